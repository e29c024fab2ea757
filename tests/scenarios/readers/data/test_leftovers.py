"""What is dropped from a data set, or kept in doubt, is said, and the advice gives the data."""

import re

import numpy as np
import pandas as pd
import pytest

from straggler.scenarios import InputError, notices
from straggler.scenarios.readers.data.datasets import read_dataset

DATA = np.random.default_rng(0).normal(size=(14, 3)).round(3)
FRAME = pd.DataFrame(DATA, columns=["p", "q", "y"])
NAMED = FRAME.rename(lambda i: f"s{i}").rename_axis("id")
SHUFFLED = [7, 2, 11, 0, 5, 13, 9, 1, 4, 12, 3, 8, 10, 6]


@pytest.fixture
def read(tmp_path):
    def read(content, label=None):
        with (tmp_path / "data").open("wb") as file:
            file.write(content.encode()) if isinstance(content, str) else np.save(file, content)
        with notices.collected() as heard:
            data = read_dataset(tmp_path / "data", label)
        return np.c_[data.features, data.targets].tolist(), heard

    return read


def objection(read, content):
    try:
        (warning,) = read(content)[1]
    except InputError as error:
        return str(error)
    return warning


def bare(array):
    return pd.DataFrame(array).to_csv(header=False, index=False)


LAST, FIRST = (r"[^\n]*\n\Z", ""), (r"\A[^\n]*\n", "")
HEADED = r"\A", "id,p,q,y\n"
CASES = {
    "shuffled index": (FRAME.set_axis(SHUFFLED).to_csv(header=False), "Head it 'id'", HEADED),
    "filtered index": (FRAME.set_axis(range(3, 45, 3)).to_csv(header=False), "'id'", HEADED),
    "counting index": (FRAME.to_csv(header=False), "Head it 'id'", HEADED),
    "joined frames": (FRAME.set_axis([*range(7)] * 2).to_csv(), "Head it 'id'", (r"\A", "id")),
    "saved twice": (FRAME.reset_index(names="level_0").to_csv(), "'id'", ("level_0", "id")),
    "dropped feature": (FRAME.to_csv().replace("p", "Id"), "Rename it 'value'", ("Id", "value")),
    "odd ids": (FRAME.set_axis(DATA[:, 0]).to_csv(index_label="id"), "'note'", ("id", "note")),
    "sum": (bare([*DATA, DATA.sum(axis=0)]), "the sum of the others. Delete it", LAST),
    "mean": (bare([*DATA, DATA.mean(axis=0).round(3)]), "the mean of the others. Delete it", LAST),
    "median": (NAMED.to_csv() + "Median,0,0,0\n", "Delete it", LAST),
    "grand total": (NAMED.to_csv() + "Grand Total,0,0,0\n", "Delete it", LAST),
    "statistics": (
        pd.concat([NAMED, NAMED.agg(["mean", "std", "min", "max"])]).to_csv(),
        "Delete them",
        ("(?s)mean.*", ""),
    ),
    "total on top": (
        NAMED.to_csv().replace("\n", "\nTotal,1,2,3\n", 1),
        "Delete it",
        ("Tot.*", ""),
    ),
    "renamed": (NAMED.to_csv().replace("s3", "all"), "rename it if it is a sample", ("all", "s3")),
    "hash": (NAMED.to_csv().replace("s3", "#3"), "first cell in quotes", ("#3", '"#3"')),
    "comment": (NAMED.to_csv() + "#x,1,2,3\n", "a space after that sign", ("#", "# ")),
    "numbered columns": (pd.DataFrame(DATA).to_csv(index=False), "Delete it", FIRST),
    "text feature": (NAMED.to_csv().replace("id", "site"), "head it 'id'", ("site", "id")),
    "two targets": (FRAME.to_csv().replace("q", "class"), "Rename one", ("class", "q")),
    "gap": (FRAME.to_csv() + "14,1,,2\n", "delete the row", LAST),
    "remark": (FRAME.to_csv() + "end of data\n", "start a remark with #", ("end", "# end")),
    "units": (
        FRAME.to_csv().replace("\n", "\n,m,m,kg\n", 1),
        "any other with #",
        ("\n,m", "\n# ,m"),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_advice_leads_to_the_data(read, case):
    text, words, edit = CASES[case]
    assert words in objection(read, text)
    assert read(re.sub(*edit, text)) == (DATA.tolist(), [])


@pytest.mark.parametrize("form", [bare, np.asarray])
def test_what_only_looks_like_a_leftover_is_kept_once_it_is_moved(read, form):
    indexed = np.c_[SHUFFLED, DATA]
    assert "move it to the right" in objection(read, form(indexed))
    assert read(form(moved := indexed[:, [1, 0, 2, 3]])) == (moved.tolist(), [])
    summed = np.r_[DATA, [DATA.sum(axis=0)]]
    assert "move it up" in objection(read, form(summed))
    assert read(form(summed[::-1])) == (summed[::-1].tolist(), [])


def test_numbered_columns_above_whole_numbers_are_noticed(read):
    counts = np.random.default_rng(0).integers(50, size=(5, 4))
    text = pd.DataFrame(counts).to_csv(index=False)
    assert "write its first number as 0.0" in objection(read, text)
    assert read(text.replace("0", "0.0", 1)) == ([[0, 1, 2, 3], *counts.tolist()], [])
    assert read(re.sub(*FIRST, text)) == (counts.tolist(), [])


def test_label_settles_which_column_holds_the_targets(read):
    text = FRAME.to_csv().replace("y", "price")
    assert "`label`, one of '1', 'p', 'q', 'price'" in objection(read, text)
    assert read(text, "price") == (DATA.tolist(), [])
    classes = np.arange(14) % 2
    assert "as `label`, counting from 1" in objection(read, bare(np.c_[classes, DATA]))
    assert read(bare(np.c_[classes, DATA]), 1) == (np.c_[DATA, classes].tolist(), [])


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(),
        FRAME.set_axis(SHUFFLED).to_csv(),
        NAMED.to_csv().replace("s13", "Max"),
        "# 1,2,3\n" + bare(DATA),
    ],
    ids=range(4),
)
def test_a_healthy_file_gives_no_warning(read, text):
    assert read(text) == (DATA.tolist(), [])
