"""An experiment can grow in its folder, which never repeats, discards or mistakes a run."""

import json
import math
import shutil
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from straggler.algorithms import AsyncAdmm, Nids, SyncAdmm
from straggler.network import Network, Uniform
from straggler.problems import ConsensusProblem, Field, Lasso
from straggler.scenarios import InputError, load_results, run_scenario, save_results, sweep
from straggler.scenarios.jobs.job import Job
from support import ROOT, strict_json, write

pytestmark = pytest.mark.usefixtures("no_report")

SCENARIO = """
format = 1
repeats = 2
problem = { kind = "field", agents = 3 }
network.delay = { kind = "uniform", min = 0.001, max = 0.03 }
solver = [{ name = "async-admm" }]
stop.max_time = 0.05
sweep."network.loss" = [0.1, 0.3]
"""


@pytest.fixture
def started(monkeypatch):
    """The label and seed of each run that is made."""
    made, run = [], Job.run

    def counting(job, watch=None):
        made.append((job.label, job.options["seed"]))
        return run(job, watch)

    monkeypatch.setattr(Job, "run", counting)
    return made


def runs_of(folder):
    """Each run's summary, with the content of its files in place of their paths."""
    return [
        run | {name: Path(folder, run[name]).read_bytes() for name in ("history", "solution")}
        for run in strict_json(Path(folder, "summary.json"))["runs"]
    ]


@pytest.mark.parametrize(
    ("old", "new", "added"),
    [
        ("repeats = 2", "repeats = 5", 6),
        ("repeats = 2", 'repeats = 2\ntitle = "A better title"', 0),
        ("[0.1, 0.3]", '[0.3, 0.2, "10%"]', 2),
        ("[0.1, 0.3]", '[0.1, 0.3]\nsweep."network.duplicate" = [0.5, 0]', 4),
        ("solver = [", 'solver = [{ name = "sync-admm" }, ', 4),
        ('"async-admm" }', '"async-admm", label = "free" }, { name = "async-admm", rho = 30 }', 4),
    ],
    ids=["seeds", "title", "values", "key", "solver", "label"],
)
def test_a_grown_experiment_equals_a_new_one_and_repeats_no_run(
    straggler, started, old, new, added
):
    straggler("run", write("s.toml", SCENARIO))
    kept = {path: path.read_bytes() for path in Path("results/s").glob("runs/*/arrays.npz")}
    started.clear()
    assert straggler("run", write("s.toml", SCENARIO.replace(old, new))).code == 0
    assert (len(kept), len(started)) == (4, added)
    assert {path: path.read_bytes() for path in kept} == kept
    straggler("run", "s.toml", "--out", "new")
    assert runs_of("results/s") == runs_of("new")
    pd.testing.assert_frame_equal(load_results("results/s").table, load_results("new").table)
    assert straggler("verify", "results/s").code == 0


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ("repeats = 2", "repeats = 1", 2),
        ("[0.1, 0.3]", "[0.1, 0.4]", 2),
        ("max = 0.03", "max = 0.04", 4),
        ("agents = 3", "agents = 3, noise = 0.5", 4),
        ("max_time = 0.05", "max_time = 0.05\nstop.tolerance = 1e-6", 4),
    ],
)
def test_a_change_that_would_drop_a_run_is_refused(straggler, old, new, lost):
    straggler("run", write("s.toml", SCENARIO), "--out", "out")
    before = runs_of("out")
    outcome = straggler("run", write("s.toml", SCENARIO.replace(old, new)), "--out", "out")
    assert outcome.code == 2
    assert f"differs in {lost} of the 4 runs" in outcome.err
    assert runs_of("out") == before


def test_a_setting_that_does_not_reach_a_solver_keeps_its_own_rows(straggler, started):
    text = SCENARIO.replace("solver = [", 'solver = [{ name = "sync-admm" }, ')
    path = write("s.toml", text.replace('"network.loss" = [0.1, 0.3]', '"solver.max_age" = [1, 2]'))
    run_scenario(path, out="out")
    results = run_scenario(path, {"repeats": 3}, out="out")
    assert (len(started), len(results), len(results.summary)) == (12, 12, 4)


def test_failed_runs_have_no_figures_and_are_retried_only_if_asked(straggler, monkeypatch):
    path, run = write("s.toml", SCENARIO), AsyncAdmm.run

    async def faulty(self, agent, local):
        await agent.sleep(0.01)
        raise MemoryError

    run_scenario(path, {"repeats": 1}, out="out")
    monkeypatch.setattr(AsyncAdmm, "run", faulty)
    assert straggler("run", path, "--out", "out", "--replay").code == 1
    monkeypatch.setattr(AsyncAdmm, "run", run)
    assert straggler("run", path, "--out", "out").code == 1
    results = load_results("out")
    assert results.table[["time", "objective", "updates"]].count().tolist() == [2, 2, 2]
    assert results.table["time"].median() == 0.05
    assert math.isnan(results[1].objective)
    assert [run["time"] for run in runs_of("out")] == [0.05, None, 0.05, None]
    assert straggler("run", path, "--out", "out", "--retry-failed").code == 0
    straggler("run", path, "--out", "new")
    assert runs_of("out") == runs_of("new")


def bowls(center):
    return ConsensusProblem([(lambda x: (x - center) ** 2, lambda x: 2 * (x - center))] * 3, 0.0)


@pytest.mark.parametrize(
    ("problem", "solver", "other"),
    [
        (lambda seed: Field.generate(3, seed=seed), SyncAdmm(), lambda: Field.generate(3, seed=9)),
        (bowls(1.0), Nids(), bowls(2.0)),
    ],
    ids=["bundled", "closures"],
)
def test_a_python_sweep_grows_in_its_folder(tmp_path, started, problem, solver, other):
    def study(problem, repeats, **options):
        vary = {"network.delay": [Uniform(0, 0.01), Uniform(0, 0.02)]}
        return sweep(problem, solver, vary=vary, repeats=repeats, max_time=0.05, **options)

    study(problem, 2, out=tmp_path / "out")
    grown = study(problem, 5, out=tmp_path / "out")
    assert sorted(seed for _, seed in started) == sorted([*range(5)] * 2)
    assert grown.table.fingerprint.tolist() == study(problem, 5).table.fingerprint.tolist()
    with pytest.raises(InputError, match="the sweep differs in 10 of the 10 runs"):
        study(other, 5, out=tmp_path / "out")
    with pytest.raises(ValueError, match="without out"):
        study(problem, 5, retry_failed=True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_graphs_that_print_alike_are_different_settings(tmp_path, jobs):
    graphs = [nx.path_graph(4), nx.star_graph(3), nx.path_graph([0, 2, 1, 3])]
    problem = Lasso.generate(20, 4)
    results = sweep(
        problem, Nids(), Network(), vary={"network.graph": graphs}, max_time=0.1, jobs=jobs
    )
    save_results(results, tmp_path / "out")
    names = results.summary["network.graph"].tolist()
    assert len(set(names)) == 3
    assert all(name.startswith("4 nodes, 3 links #") for name in names)
    assert load_results(tmp_path / "out").summary["network.graph"].tolist() == names
    assert list(results[1].settings["network.graph"].edges) == [(0, 1), (0, 2), (0, 3)]


def test_graphs_that_release_0_1_0_saved_alike_are_not_pooled(straggler):
    shutil.copytree(ROOT / "tests" / "format-1" / "results", "old")
    first = strict_json("old/runs/0001/run.json")
    for path in Path("old").glob("runs/*/run.json"):
        same = {"label": first["label"], "settings": {"network.graph": "Graph"}}
        path.write_text(json.dumps(strict_json(path) | same))
    assert load_results("old").summary["network.graph"].tolist() == ["Graph #1", "Graph #2"]
    outcome = straggler("run", ROOT / "tests" / "format-1" / "scenario.toml", "--out", "old")
    assert "without a record of all that decided them" in outcome.err
