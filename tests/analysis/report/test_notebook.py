"""Results in a notebook, and the tutorial in a real kernel."""

import base64
import dataclasses
import sys
from functools import cache
from xml.etree import ElementTree

import pytest

from straggler.algorithms import CentralAdmm
from straggler.analysis import Results
from straggler.problems import Lasso
from straggler.scenarios import solve
from support import ROOT


@cache
def result():
    problem = Lasso.generate(12, 3, relative_strength=0.1, agents=2)
    return solve(problem, CentralAdmm(), max_time=0.05)


def shown(page):
    """The table's rows, the remarks below it, and whether a picture follows."""
    text, _, image = page.removesuffix("</div>").partition('<img src="data:image/png;base64,')
    root = ElementTree.fromstring(text + "</div>")
    header, *rows = ([cell.text for cell in row] for row in root.iter("tr"))
    drawn = base64.b64decode(image[:8]).startswith(b"\x89PNG")
    return (
        [dict(zip(header, r, strict=True)) for r in rows],
        [p.text for p in root.iter("p")],
        drawn,
    )


def test_a_result_shows_as_a_table_and_a_plot_in_which_text_stays_text():
    text = "<b>$x_$</b> & co"
    mine = dataclasses.replace(result(), label=text, settings={text: text}, message=text)
    (row,), remarks, drawn = shown(mine._repr_html_())
    assert (row["label"], row[text], row["status"]) == (text, text, "time-limit")
    assert float(row["objective"]) == pytest.approx(mine.objective, rel=1e-5)
    assert remarks == [f"{text}: {text}"]
    assert drawn


def test_a_large_sweep_is_summarized_and_says_what_it_leaves_out():
    runs = Results(
        dataclasses.replace(result(), seed=seed, settings={"n": n})
        for n in range(50)
        for seed in range(2)
    )
    rows, remarks, drawn = shown(runs._repr_html_())
    assert [(row["n"], row["runs"]) for row in rows] == [(str(n), "2") for n in range(40)]
    assert "40 of 50 rows" in remarks[-2]
    assert not drawn
    assert Results([])._repr_html_() == "<p>No runs.</p>"


def test_a_run_with_no_history_shows_its_reason():
    failed = dataclasses.replace(
        result(), status="failed", message="No memory.", history=result().history[:0]
    )
    assert shown(failed._repr_html_())[1:] == ([f"{failed.label}: No memory."], False)


@pytest.mark.long
def test_the_tutorial_runs_in_a_real_kernel(tmp_path, monkeypatch):
    for name in "IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR":
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("JUPYTER_PLATFORM_DIRS", "1")
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    check = f"import sys; assert sys.prefix == {sys.prefix!r}"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300, startup_timeout=300)

    _, replay, bundled, mine, results = (cell.outputs[-1].data for cell in cells)
    assert replay["text/html"].startswith("<iframe")
    assert "30% loss" in replay["text/html"]
    assert "converged" in mine["text/plain"]
    for output, labels in (bundled, ["central-admm"]), (results, ["mine", "bundled"] * 2):
        rows, _, drawn = shown(output["text/html"])
        assert [(row["label"], row["status"]) for row in rows] == [(n, "converged") for n in labels]
        assert drawn
