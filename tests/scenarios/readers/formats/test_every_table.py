"""However a table was saved or typed, every reader gives what the clean one holds."""

import hashlib
import io
import re
import unicodedata
import zipfile
from datetime import date

import openpyxl
import pytest

from straggler.scenarios.errors import InputError
from straggler.scenarios.files.inputs import Inputs
from straggler.scenarios.readers.data.arrays import read_array
from straggler.scenarios.readers.data.datasets import read_dataset
from straggler.scenarios.readers.data.field import read_edges, read_values
from straggler.scenarios.readers.data.localization import read_positions, read_ranges
from straggler.scenarios.readers.data.ratings import read_ratings
from straggler.scenarios.readers.networks.delivery import read_ratios
from straggler.scenarios.readers.networks.graphs import read_graph
from straggler.scenarios.readers.networks.latency import read_matrix

A, B, C = "007", "NA", "Évry Sud"
PAIRS = [[A, B, 0.5], [B, C, 0.25], [C, "7", 1]]


def dataset(path):
    found = read_dataset(path)
    return found.features.tolist(), found.targets.tolist()


def latency(path):
    matrix, names = read_matrix(path)[:2]
    return {(a, b): matrix[i, j] for i, a in enumerate(names) for j, b in enumerate(names)}


def edges(path):
    return list(read_graph(path, directed=True).edges)


TIMES = [[A, 0, 1.5, 2], [B, 3, 0, 4.25], [C, 5, 6, 0]]
TABLES = {
    "ranges": (read_ranges, [["source", "target", "distance"], *PAIRS], [(*p, 1) for p in PAIRS]),
    "positions": (
        read_positions,
        [["node", "x", "y"], [A, 0.5, 1], [B, 2, -3.25], [C, 0, 0]],
        {A: (0.5, 1), B: (2, -3.25), C: (0, 0)},
    ),
    "data set": (
        dataset,
        [["id", "height", "label"], [A, 0.5, C], [B, 2, "b"], [C, -1.25, C]],
        ([[0.5], [2], [-1.25]], [C, "b", C]),
    ),
    "array": (
        lambda path: read_array(path).tolist(),
        [["id", "height", "note"], [A, 0.5, C], [B, -2, "b"]],
        [[0.5], [-2]],
    ),
    "ratings": (
        read_ratings,
        [["user", "movie", "score"], *PAIRS],
        ([A, B, C], [B, C, "7"], [0.5, 0.25, 1]),
    ),
    "values": (
        read_values,
        [["sensor", "reading"], [A, 0.5], [B, 2], [C, 3]],
        {A: 0.5, B: 2, C: 3},
    ),
    "field edges": (read_edges, [["from", "to", "weight"], *PAIRS], list(map(tuple, PAIRS))),
    "latency": (
        latency,
        [["from", A, B, C], *TIMES],
        {(a, b): t for a, *row in TIMES for b, t in zip([A, B, C], row, strict=True)},
    ),
    "delivery": (read_ratios, [["src", "dst", "pdr"], *PAIRS], {(a, b): p for a, b, p in PAIRS}),
    "edge list": (edges, [["source", "target", "km"], *PAIRS], [(a, b) for a, b, _ in PAIRS]),
}


def typed(rows, separator=",", *, mark=".", end="\n", quoted=False):
    def cell(value):
        text = value if isinstance(value, str) else str(value).replace(".", mark)
        return f'"{text}"' if quoted or separator in text else text

    return "".join(separator.join(map(cell, row)) + end for row in rows)


def workbook(*sheets, edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, start=1):
        sheet = book.create_sheet(f"Day {number}")
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rewritten(data, pattern, replacement):
    """A workbook as another program would have written it."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return out.getvalue()


FORMS = {
    "clean": typed,
    "mark": lambda rows: typed(rows, end="\r\n").encode("utf-8-sig"),
    "utf-16": lambda rows: typed(rows, "\t", end="\r\n").encode("utf-16"),
    "code page": lambda rows: typed(rows, end="\r").encode("cp1252"),
    "semicolons": lambda rows: typed(rows, ";", mark=","),
    "quoted decimal commas": lambda rows: typed(rows, mark=","),
    "spaces and decimal commas": lambda rows: typed(rows, " ", mark=","),
    "declared separator": lambda rows: "sep=;\n" + typed(rows, ";"),
    "all quoted": lambda rows: typed(rows, quoted=True),
    "capitals": lambda rows: typed(
        [[c if c in (A, B, C) else c.upper() for c in rows[0]], *rows[1:]]
    ),
    "order": lambda rows: typed([[row[0], *row[:0:-1]] for row in rows]),
    "stray spaces": lambda rows: typed(rows, " ,\xa0", end="  \n"),
    "empty rows": lambda rows: "\n" + typed(rows, end="\n,,\n\n"),
    "title": lambda rows: "Survey of 2024\n\n" + typed(rows),
    "title with a comma": lambda rows: "Survey, second floor\n" + typed(rows, "\t"),
    "trailing separator": lambda rows: typed(rows, end=",\n"),
    "margin": lambda rows: typed([["", *row] for row in rows]),
    "combining accents": lambda rows: unicodedata.normalize("NFD", typed(rows)),
    "sheet": workbook,
    "sheet with a title": lambda rows: workbook([], [["Survey"], [], *([None, *r] for r in rows)]),
}


@pytest.fixture
def file(tmp_path):
    def write(content, sheet=""):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "table.xlsx").write_bytes(data)
        return tmp_path / f"table.xlsx{sheet}"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_reader_takes_every_form(file, form):
    for name, (read, rows, expected) in TABLES.items():
        assert read(file(FORMS[form](rows))) == expected, name


def test_ids_in_a_sheet_are_as_they_are_shown(file):
    def pad(book):
        book.active["A2"].number_format = "000"

    ids = [7, 7.0, "7.0", "#1", 'the "hub", east', date(2024, 3, 1), 12345678901234]
    rows = [["id", "value"], *([node, 1.234] for node in ids)]
    names = ["007", "7", "7.0", "#1", 'the "hub", east', "2024-03-01", "12345678901234"]
    assert read_values(file(workbook(rows, edit=pad))) == dict.fromkeys(names, 1.234)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (date(2024, 5, 3), "line 3, column value: '2024-05-03' is not a finite number"),
        ("=1+2", "cell B3: the formula has no saved result"),
        ("#DIV/0!", "cell B3: .*#DIV/0!"),
        (None, "line 3, column value: the cell is empty"),
    ],
)
def test_a_cell_that_is_no_number_is_refused_by_its_place(file, cell, words):
    with pytest.raises(InputError, match=words):
        read_values(file(workbook([["id", "value"], ["a", 1], ["b", cell]])))


def test_a_formula_gives_its_saved_result_unless_that_is_a_placeholder(file):
    data = workbook([["id", "value"], ["a", "=1+2"]])
    empty = rb"<v ?/>|<v></v>"
    assert read_values(file(rewritten(data, empty, b"<v>3</v>"))) == {"a": 3}
    zero = rewritten(data, empty, b"<v>0</v>")
    with pytest.raises(InputError, match="no saved result"):
        read_values(file(zero))
    assert read_values(file(rewritten(zero, rb'fullCalcOnLoad="1"', b""))) == {"a": 0}


def test_a_sheet_is_read_past_the_size_it_declares(file):
    data = rewritten(workbook([[1, 2], [3, 4]]), rb'ref="A1:B2"', b'ref="A1:A1"')
    assert read_array(file(data)).tolist() == [[1, 2], [3, 4]]


def test_one_of_several_sheets_must_be_named(file, tmp_path):
    data = workbook([[1, 2]], [[3, 4]])
    with pytest.raises(InputError, match=r"several sheets: 'Day 1', 'Day 2'.*xlsx#Day 1"):
        read_array(file(data))
    with pytest.raises(InputError, match="no sheet 'Night' among"):
        read_array(file(data, "#Night"))
    inputs = Inputs(tmp_path)
    assert inputs.read_named(read_array, "table.xlsx#day 2", "matrix").tolist() == [[3, 4]]
    assert inputs.hashes == {"table.xlsx": hashlib.sha256(data).hexdigest()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x y 0,5\ny z 1,5\n", [("x", "y"), ("y", "z")]),
        ("Links\nb,a\ny,x\nz,y\n", [("x", "y"), ("y", "z")]),
        ("bay#4\tEast Wing\n", [("bay#4", "East Wing")]),
        ("a b\nb c\n", [("a", "b"), ("b", "c")]),
        ("x source\nsource target\n", [("x", "source"), ("source", "target")]),
        ('x,"rack # 1"\nx,y # spare\n', [("x", "rack # 1"), ("x", "y")]),
    ],
)
def test_edge_lists_that_invite_a_misreading(file, text, expected):
    assert edges(file(text)) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source target\nNorth Hall x\n", "line 2: the header has 2 columns"),
        ("x #1\n#1 y\n", "line 2: this may be a comment, or a link"),
    ],
)
def test_an_ambiguous_edge_list_is_refused(file, text, words):
    with pytest.raises(InputError, match=words):
        edges(file(text))
