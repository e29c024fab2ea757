import asyncio
import dataclasses
import os
import subprocess
import sys
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from toys import LOSSY, UNEVEN, Smoothing

from straggler.agents import Devices
from straggler.algorithms import AsyncAdmm, Solver, SyncAdmm
from straggler.network import Network
from straggler.problems import Localization
from straggler.scenarios import solve, solve_async
from straggler.scenarios.readers.data.localization import read_positions, read_ranges
from support import ROOT, shared

both_solvers = pytest.mark.parametrize("kind", [SyncAdmm, AsyncAdmm])
RING = Smoothing(nx.cycle_graph(4))
ANCHORS = {"a": (0, 0), "b": (6, 0), "c": (0, 8)}
RANGES = [("p", "a", 5), ("p", "b", 5), ("p", "c", 5)]  # p is at (3, 4)
POINT = Localization(RANGES, ANCHORS, start={"p": (2, 2)})


def measured(name, ranges="ranges.csv"):
    folder = shared(f"data/{name}")
    anchors, truth = (read_positions(folder / f"{part}.csv") for part in ("anchors", "truth"))
    return Localization(read_ranges(folder / ranges), anchors, truth=truth)


@both_solvers
@pytest.mark.parametrize("ranges", ["ranges.csv", "samples.csv"])
@pytest.mark.long
def test_seven_real_radios_reach_the_centralized_fit(kind, ranges):
    result = solve(measured("uwb7", ranges), kind(), LOSSY, devices=UNEVEN, seed=1, tolerance=2e-3)
    assert result.status == "converged"
    assert result.metrics["stress"] == pytest.approx(1.4442, abs=5e-5)
    assert result.metrics["rmse"] == pytest.approx(0.332, abs=5e-4)


@pytest.mark.slow
def test_an_office_of_44_real_radios_comes_within_a_thousandth_of_the_centralized_fit():
    result = solve(measured("office44"), AsyncAdmm(), LOSSY, devices=UNEVEN, seed=1, tolerance=5)
    assert result.status == "converged"
    assert result.metrics["stress"] == pytest.approx(1337.157, rel=1e-3)


@pytest.mark.long
def test_other_processes_and_hash_seeds_repeat_a_run_and_another_seed_does_not():
    script = f"""
from straggler.algorithms import AsyncAdmm, SyncAdmm
from straggler.problems import Localization
from straggler.scenarios import solve
from toys import LOSSY, UNEVEN
problem = Localization({[*RANGES, ("q", "p", 2), ("q", "a", 4)]}, {ANCHORS}, start="random")
for solver in SyncAdmm(), AsyncAdmm(frequency=0.8, max_age=2), AsyncAdmm(wait_for="all"):
    for seed in 1, 2:
        result = solve(problem, solver, LOSSY, devices=UNEVEN, seed=seed, max_time=0.7)
        print(result.fingerprint, result.solution.tobytes().hex())
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=ROOT / "tests",
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            text=True,
        ).split()
        for hash_seed in ("1", "2")
    )
    assert first == second
    assert len(set(first[::2])) == 6
    assert first[5] != first[7]


@pytest.mark.parametrize(
    ("solver", "status"),
    [
        (SyncAdmm(), "stalled"),
        (AsyncAdmm(), "time-limit"),
        (AsyncAdmm(wait_for="all"), "time-limit"),
    ],
)
def test_total_loss_is_named(solver, status):
    result = solve(RING, solver, Network(loss=1.0), max_time=2)
    assert result.status == status
    assert "No message was delivered" in result.message


@pytest.mark.parametrize("solver", [SyncAdmm(), AsyncAdmm(), AsyncAdmm(wait_for="all")])
def test_one_agent_solves_its_problem_alone(solver):
    result = solve(Smoothing(nx.empty_graph(1)), solver, LOSSY)
    assert (result.status, result.messages.sent) == ("converged", 0)
    assert result.solution == pytest.approx([1], abs=1e-6)


@both_solvers
@pytest.mark.parametrize("update", ["proximal", "majorized"])
def test_an_isolated_anchor_is_named_and_does_no_harm(kind, update):
    problem = Localization(RANGES, ANCHORS | {"far": (9, 9)}, start={"p": (2, 2)})
    result = solve(problem, kind(update=update), tolerance=1e-2)
    assert result.status == "converged"
    assert "Isolated, with no neighbors: 'far'" in result.message
    np.testing.assert_allclose(result.solution[[0, -1]], [(3, 4), (9, 9)], atol=1e-2)


@both_solvers
def test_too_small_a_rho_diverges_with_advice(kind):
    result = solve(POINT, kind(rho=0.2))
    assert result.status == "diverged"
    assert "Try a larger rho." in result.message


def test_an_exception_in_a_solver_carries_agent_time_and_seed():
    class Faulty(Solver):
        form = "partitioned"

        async def run(self, agent, local):
            agent.publish(np.array([0.25]))
            await agent.sleep(1.5)
            await agent.sleep(1 / (agent.id - 2) ** 2)

    result = solve(RING, Faulty(), seed=7)
    assert (result.status, result.solver) == ("failed", "Faulty")
    assert "Agent 2 failed at 1.5 s with seed 7: ZeroDivisionError" in result.message
    assert isinstance(result.error.__cause__, ZeroDivisionError)
    assert result.solution.tolist() == [0.25] * 4


def test_a_deadlock_says_who_waits():
    class Polite(Solver):
        form = "partitioned"

        async def run(self, agent, local):
            await agent.receive()

    result = solve(RING, Polite())
    assert result.status == "stalled"
    assert "agent 0 waits for a message" in result.message


def test_running_out_of_iterations_is_not_success():
    result = solve(RING, SyncAdmm(iterations=3))
    assert (result.status, result.updates, result.messages.sent) == ("finished", 12, 3 * 2 * 8)
    assert result.iterates is None
    assert result.stationarity == pytest.approx(np.linalg.norm(RING.f.a @ result.solution - RING.c))


def test_overflow_warnings_are_silenced_only_inside_the_run():
    before = np.geterr()
    assert solve(POINT, SyncAdmm(rho=1e-300)).status == "diverged"
    assert np.geterr() == before


@pytest.mark.asyncio
async def test_solve_works_inside_a_running_loop_and_equals_solve_async():
    arguments, options = (RING, AsyncAdmm(), LOSSY), {"devices": UNEVEN, "max_time": 1}
    loop = asyncio.get_running_loop()
    blocking = solve(*arguments, **options)
    assert asyncio.get_running_loop() is loop
    for result in await asyncio.gather(*(solve_async(*arguments, **options) for _ in range(2))):
        assert result.fingerprint == blocking.fingerprint
        assert result.history.equals(blocking.history)


@pytest.mark.asyncio
async def test_solve_async_lets_others_run_and_can_be_canceled():
    rows = []
    task = asyncio.create_task(solve_async(RING, AsyncAdmm(), tolerance=0, progress=rows.append))
    while len(rows) < 3:
        await asyncio.sleep(0)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task


@both_solvers
def test_links_that_the_problem_does_not_need_stay_unused(kind):
    own, complete = (
        solve(RING, kind(iterations=5), Network(graph)) for graph in (None, nx.complete_graph(4))
    )
    assert complete.messages == own.messages
    assert complete.solution.tolist() == own.solution.tolist()


@dataclass(frozen=True, kw_only=True)
class Formless(Solver):
    async def run(self, agent, local):
        pass


class Averaging(Formless):
    form = "consensus"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": RANGES}, "is not a Problem"),
        ({"solver": AsyncAdmm}, "is not a Solver; .* with the parentheses"),
        ({"network": nx.path_graph(3)}, "is not a Network"),
        ({"devices": {}}, "is not a Devices"),
        ({"solver": Formless()}, "Formless does not say what it solves; set .* form"),
        (
            {"solver": Averaging(), "problem": Smoothing(nx.path_graph(3))},
            "Averaging needs a problem in the consensus form, and this one offers partitioned; "
            "choose another problem, or use .*sync-admm, async-admm",
        ),
        ({"solver": SyncAdmm(rho={"p": 9})}, "differ in the agents 'a', 'b', 'c'; .* one for all$"),
        ({"network": Network(nx.star_graph("pabz"))}, "differ in the nodes 'c', 'z'"),
        (
            {"network": Network(nx.path_graph("apbc"))},
            "couples 'p' and 'c', but the graph does not",
        ),
        ({"network": Network(nx.DiGraph({"p": ["a", "b", "c"]}))}, "does not link them both ways"),
        ({"network": dataclasses.replace(LOSSY, links={("a", "b"): {"loss": 1}})}, "has no link"),
        ({"devices": Devices(agents={"z": {"speed": 2}})}, "there is no agent 'z'"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"max_time": -1}, "max_time is -1"),
        ({"sample_every": 0}, "sample_every is 0"),
        ({"seed": 1.5}, "seed is 1.5"),
    ],
)
def test_what_does_not_fit_is_refused_before_the_run(change, message):
    rows = []
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**{"problem": POINT, "solver": SyncAdmm(), "progress": rows.append} | change)
    assert not rows
