"""Scenarios that are too large are refused before they are built, and large ones are planned."""

import gc
import json
import os
import pickle
import subprocess
import sys

import pytest

from straggler.algorithms import AsyncAdmm, Dpg
from straggler.problems.applications.lasso import Lasso
from straggler.scenarios import solve, sweep
from straggler.scenarios.files.planning import load_scenario
from straggler.scenarios.jobs.job import Job
from support import write

CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (int(sys.argv[1]),) * 2)
from straggler.scenarios.errors import InputError
from straggler.scenarios.files.planning import load_scenario

def outcome(name):
    try:
        return f"{len(load_scenario(Path(name)).jobs)} runs"
    except InputError as error:
        return str(error)

print(json.dumps([outcome(name) for name in sys.argv[2:]]))
"""


def scenario(rest="", problem='kind = "lasso", rows = 20_000, columns = 2', solver="dgd"):
    return f'format = 1\nproblem = {{ {problem} }}\nsolver = [{{ name = "{solver}" }}]\n{rest}'


def unexpected(folder, cases, seconds):
    pytest.importorskip("resource")
    files = [write(folder / f"{n}.toml", text) for n, (text, _) in enumerate(cases)]
    env = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, str(seconds), *files]
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    outcomes = zip(cases, json.loads(done.stdout), strict=True)
    return [(words, outcome[:300]) for (_, words), outcome in outcomes if words not in outcome]


@pytest.mark.long
def test_past_a_limit_a_scenario_is_refused_within_a_cap_on_memory_and_time(tmp_path):
    many = 'kind = "lasso", rows = 5_000, columns = 2, agents = 5_000'
    axes = "".join(f"sweep.{key} = {list(range(1, 1001))}\n" for key in ("seed", "stop.hold"))
    cases = [
        (scenario(problem='kind = "field", agents = 1_000_000_000'), "limit of 100,000"),
        (scenario(problem=many), "network: a complete graph on 5,000 agents"),
        (scenario('network.topology = "complete"', many), "12,497,500 links"),
        (scenario('network.topology = { kind = "ring", reach = 999 }', many), "4,995,000 links"),
        (scenario('network.topology = { kind = "random", probability = 0.5 }', many), "sparser"),
        (scenario('network.topology = { deal = "ring", into = 5_000 }', many), "Lower into"),
        (scenario(f"network.topology.graphs = {['ring'] * 999}", many), "4,995,000 links"),
        (scenario(problem='kind = "localization", agents = 50_000'), "Lower radius"),
        (scenario(problem='kind = "lasso", rows = 9_000_000, columns = 9_000_000'), "memory"),
        (scenario("repeats = 1_000_000_000"), "1,000,000,000 runs"),
        (scenario("sweep.repeats = [1, 1_000_000_000]"), "1,000,000,001 runs"),
        (scenario(axes), "1,000,000 runs"),
        (scenario("title = " + "[" * 100_000), "nested more than 32"),
        (scenario("title = " + "[" * 40 + "]" * 40), "nested more than 32"),
        (scenario("a." * 100_000 + "a = 1"), "nested more than 32"),
        (scenario(" " * 200_000 + "\nseed = -1"), "line 5, seed"),
        (scenario("#" * 10_000_000), "limit of 10 MB"),
    ]
    assert unexpected(tmp_path, cases, 20) == []


@pytest.mark.slow
def test_ten_thousand_agents_and_thousands_of_runs_are_planned_within_the_cap(tmp_path):
    many = 'kind = "lasso", rows = 20_000, columns = 2, agents = 10_000'
    wide = 'kind = "lasso", rows = 20_000, columns = 100, agents = 2'  # 16 MB for each seed
    cases = [
        (scenario(problem='kind = "field", agents = 10_000', solver="async-admm"), "1 runs"),
        (scenario('network.topology = "grid"', many, "nids"), "1 runs"),
        (scenario("repeats = 80", wide, "central-admm"), "80 runs"),
        (
            scenario(
                f"sweep.stop.hold = {list(range(1, 3001))}",
                'kind = "field", agents = 2',
                "sync-admm",
            ),
            "3000 runs",
        ),
    ]
    assert unexpected(tmp_path, cases, 90) == []


def test_python_refuses_a_huge_default_graph_and_a_huge_sweep():
    problem = Lasso.generate(rows=1500, columns=2, agents=1500)
    with pytest.raises(ValueError, match=r"1,124,250 links.*Network\(nx.cycle_graph"):
        solve(problem, Dpg())
    with pytest.raises(ValueError, match="200,000 runs"):
        sweep(problem, Dpg(), vary={"network.loss": [0, 0.1]}, repeats=100_000)


def test_a_refusal_on_a_large_problem_sets_up_no_other_solver(monkeypatch):
    problem = Lasso.generate(rows=200, columns=2, agents=200)
    monkeypatch.setattr(Lasso, "divide", lambda *_: pytest.fail("the problem was divided"))
    monkeypatch.setattr(Lasso, "forms", ("consensus",))
    with pytest.raises(ValueError, match=r"partitioned form.*or try .*dpg.* more$"):
        solve(problem, AsyncAdmm())


def test_a_plan_holds_few_problems_and_makes_each_again_as_it_was(tmp_path):
    def alive():
        return sum(type(thing) is Lasso and thing.start.size == 17 for thing in gc.get_objects())

    text = scenario("repeats = 12", 'kind = "lasso", rows = 4, columns = 17, agents = 2')
    jobs = load_scenario(write(tmp_path / "s.toml", text)).jobs
    gc.collect()
    assert 0 < alive() <= 4
    for seed, job in enumerate(jobs):
        sent, direct = (
            pickle.loads(pickle.dumps(job)),
            Lasso.generate(agents=2, rows=4, columns=17, seed=seed),
        )
        assert type(sent) is Job
        assert sent.problem.objective(direct.start) == direct.objective(direct.start)
