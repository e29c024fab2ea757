"""A run's identity covers the user's code, and no run sees the state of another."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from straggler.algorithms import SOLVERS, Solver
from straggler.network import Network, Scipy
from straggler.problems import ConsensusProblem
from straggler.scenarios import margin, run_scenario, solve, sweep
from straggler.scenarios.files.planning import load_scenario
from straggler.scenarios.jobs.identity import Content
from straggler.scenarios.running.specimens import specimens
from support import ROOT, write

pytestmark = pytest.mark.usefixtures("no_report")

MINE = """
from straggler.algorithms import Solver
from straggler.problems import ConsensusProblem
{top}

problem = ConsensusProblem([(lambda x: (x - 9) ** 2, lambda x: 2 * (x - 9))], 0.0)

class Jump(Solver):
    form = "consensus"
    {attribute}

    async def run(self, agent, local):
        {inside}
        agent.publish(local.start + {value})
"""
SCENARIO = """
format = 1
repeats = 3
problem = { kind = "custom", source = "mine.py:problem" }
solver = [{ name = "mine.py:Jump" }]
"""
IMPORTS = {
    "a name": {"top": "from helper import far", "value": "far()"},
    "a module": {"top": "import helper", "value": "helper.far()"},
    "late": {"inside": "import helper", "value": "helper.far()"},
    "a package, late": {"inside": "from parts import deep", "value": "deep.FAR"},
}


def study(**holes):
    write("study/helper.py", "def far():\n    from parts.deep import FAR\n    return FAR\n")
    write("study/parts/__init__.py", "")
    write("study/parts/deep.py", "FAR = 1\n")
    write("study/mine.py", MINE.format(**{"top": "", "attribute": "", "inside": ""} | holes))
    return write("study/s.toml", SCENARIO)


def ends(results):
    return [float(result.solution[0]) for result in results]


@pytest.mark.parametrize("how", IMPORTS)
def test_an_edit_to_an_imported_module_makes_another_experiment(straggler, how):
    path = study(**IMPORTS[how])
    assert ends(run_scenario(path, {"repeats": 2}, out="out")) == [1, 1]
    assert ends(run_scenario(path, out="out")) == [1, 1, 1]
    write("study/parts/deep.py", "FAR = 20\n")
    outcome = straggler("run", path, "--set", "repeats=4", "--out", "out")
    assert outcome.code == 2
    assert "the module parts.deep has changed" in outcome.err
    assert "Changed: the module parts.deep" in straggler("verify", "out").out
    assert ends(run_scenario(path)) == [20, 20, 20]


def test_the_modules_travel_with_a_run_to_a_process_that_lacks_them(straggler):
    packed = [load_scenario(study(**holes)).jobs[0].packed() for holes in IMPORTS.values()]
    os.rename("study", "gone")
    script = """
import pickle, sys
from straggler.scenarios.jobs.job import run_packed
for packed in pickle.load(sys.stdin.buffer):
    print(pickle.loads(run_packed(packed)).solution[0])
    for name in "helper", "parts", "parts.deep":
        sys.modules.pop(name, None)
"""
    out = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(packed))
    assert out.split() == [b"1.0"] * len(IMPORTS)


def test_a_margin_finds_the_modules_at_every_value(straggler):
    path = study(inside="import helper", value="9 * helper.far()")
    assert margin(path, "delay", seeds=1, high=1, changes={"stop.hold": 1}).margin[0] == 1


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    "holes",
    [
        {"top": "seen = []", "inside": "seen.append(1)", "value": "len(seen)"},
        {"attribute": "seen = []", "inside": "self.seen.append(1)", "value": "len(self.seen)"},
    ],
    ids=["global", "class"],
)
def test_each_run_of_a_scenario_finds_the_users_file_as_it_was_loaded(straggler, holes, jobs):
    results = run_scenario(study(**holes), jobs=jobs)
    assert ends(results) == [1, 1, 1]
    assert [result.warnings for result in results] == [()] * 3


@dataclass(frozen=True, kw_only=True)
class Counting(Solver):
    form = "consensus"
    count: object = field(default_factory=dict)

    async def run(self, agent, local):
        if callable(self.count):
            agent.publish(local.start + self.count())
        else:
            self.count["runs"] = self.count.get("runs", 0) + 1
            agent.publish(local.start + self.count["runs"])


BOWL = ConsensusProblem([(lambda x: (x - 9) ** 2, lambda x: 2 * (x - 9))], 0.0)


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_run_of_a_sweep_has_its_own_copy_of_the_solver(jobs):
    solver = Counting()
    results = sweep(BOWL, solver, repeats=3, jobs=jobs)
    assert (ends(results), solver.count) == ([1, 1, 1], {})
    assert [result.warnings for result in results] == [()] * 3


@pytest.mark.parametrize("jobs", [1, 2])
def test_state_that_cannot_be_copied_is_warned_of(jobs):
    seen = []
    results = sweep(BOWL, Counting(count=lambda: seen.append(1) or len(seen)), repeats=2, jobs=jobs)
    assert all("The solver's code changed a variable" in r.warnings[0] for r in results)


def adding(amount):
    return lambda x: x + amount


def variants():
    """No two of these are the same."""
    weighted = nx.path_graph(3)
    weighted.edges[0, 1]["weight"] = 2
    long = np.zeros(5000)
    yield from (1, "1", 1.5, True, None, [1], (1,), {1}, {1: 1}, [[1], 2], [1, [2]])
    yield from (nx.path_graph(3), weighted, nx.path_graph(3, nx.DiGraph), nx.path_graph([1, 0, 2]))
    yield from (long, long.reshape(2, -1), long.astype(np.float32), 1.0 * (np.arange(5000) == 2500))
    yield from (sparse.eye_array(3), 2 * sparse.eye_array(3), {"a", "b", "c"})
    yield from (pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]}), pd.DataFrame({"a": [2]}))
    yield from (adding(1), adding(2), lambda x: x + 1, lambda x: x - 1, np.sin, np.cos)
    yield from (partial(max, 1), partial(max, 2), long.sum, long.max)
    yield from (np.random.default_rng(1), np.random.default_rng(2), Counting(), Counting(count=1))
    for law in stats.gamma(2), stats.gamma(3), stats.chi2(2):
        yield Network(delay=Scipy(law, max=1))
    yield from specimens().values()


def test_different_things_differ_and_each_is_the_same_in_another_process():
    here = [Content(thing).digest for thing in variants()]
    assert len(set(here)) == len(here)
    script = "from test_identity import *; print(*(Content(t).digest for t in variants()))"
    folders = [str(ROOT / "tests"), str(ROOT / "tests" / "scenarios" / "jobs"), *sys.path]
    there = subprocess.check_output(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(folders)},
        text=True,
    )
    assert there.split() == here


@pytest.mark.parametrize("name", specimens())
@pytest.mark.long
def test_solving_a_problem_does_not_change_what_it_is(name):
    problem = specimens.__wrapped__()[name]
    before = Content(problem)
    for kind in SOLVERS.values():
        with suppress(ValueError):
            solve(problem, kind(iterations=1), max_time=1)
    assert (Content(problem).digest, before.own_code) == (before.digest, False)
