import asyncio
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from toys import LOSSY, UNEVEN, Smoothing

from straggler.agents import Devices
from straggler.algorithms import AsyncAdmm, Solver, SyncAdmm
from straggler.network import Network
from straggler.problems import ConsensusProblem
from straggler.scenarios import solve

RING = Smoothing(nx.cycle_graph(4))


@dataclass(frozen=True, kw_only=True)
class Script(Solver):
    """Publishes 1 + offset(t) at t = 1, 2, ... seconds."""

    form = "partitioned"
    offset: object

    async def run(self, agent, local):
        for step in self.steps():
            await asyncio.sleep(1)
            agent.publish(np.array([1 + self.offset(step + 1)]))


def follow(offset, iterations=None, **options):
    """A run on ½x² − x from 0, where stationarity is the distance from 1."""
    return solve(
        Smoothing(nx.empty_graph(1)), Script(offset=offset, iterations=iterations), **options
    )


@pytest.mark.parametrize(
    ("solver", "network", "devices", "status"),
    [
        (AsyncAdmm(), LOSSY, UNEVEN, "converged"),
        (SyncAdmm(), LOSSY, UNEVEN, "converged"),
        (SyncAdmm(), Network(), Devices(compute=0.25), "converged"),
        (SyncAdmm(iterations=3), LOSSY, UNEVEN, "finished"),
        (SyncAdmm(), LOSSY, Devices(agents={0: {"crash": 0.2}}), "stalled"),
        (AsyncAdmm(rho=0.1), LOSSY, UNEVEN, "diverged"),
    ],
    ids=["async", "sync", "samples at the instants of updates", "finished", "stalled", "diverged"],
)
def test_sampling_does_not_alter_a_run(solver, network, devices, status):
    def outcome(every):
        run = solve(RING, solver, network, devices=devices, tolerance=1e-2, sample_every=every)
        return run.status, run.message, run.time, run.fingerprint, run.solution.tolist()

    assert outcome(None)[0] == status
    assert outcome(None) == outcome(0.25) == outcome(0.013)


def test_a_longer_run_extends_a_shorter_one():
    short, long = (
        solve(RING, AsyncAdmm(), LOSSY, devices=UNEVEN, max_time=limit).history for limit in (1, 2)
    )
    assert len(short) > 20
    assert short[:-1].equals(long[: len(short) - 1])


def test_a_sample_shows_the_state_at_its_time_and_the_last_row_is_the_end():
    history = follow(lambda t: 2.0**-t, sample_every=1.5, max_time=5).history
    assert history["time"].tolist() == [0, 1.5, 3, 4.5, 5]
    assert history["updates"].tolist() == [0, 1, 3, 4, 5]
    assert history["stationarity"].tolist() == [1, 1 / 2, 1 / 8, 1 / 16, 1 / 32]


def test_the_time_to_tolerance_is_found_within_two_percent_from_a_short_history():
    result = follow(lambda t: 1 / t, tolerance=1 / 2999.5, max_time=10_000)
    assert result.status == "converged"
    assert 3000 <= result.time <= 3061
    assert len(result.history) < 300


def test_the_tolerance_met_between_checks_counts_at_the_end():
    assert follow(lambda t: float(t < 400), iterations=400).status == "converged"
    assert follow(lambda t: float(t < 400), iterations=399).status == "finished"


def test_a_start_that_is_good_enough_ends_the_run_at_once():
    result = solve(Smoothing(nx.cycle_graph(4), start=RING.optimum), AsyncAdmm())
    assert (result.status, result.time, result.updates) == ("converged", 0, 0)
    assert len(result.history) == 1


@pytest.mark.parametrize("offset", [1e11, np.inf, np.nan])
def test_a_blow_up_is_divergence(offset):
    result = follow(lambda t: offset if t == 3 else 0.5)
    assert (result.status, result.time) == ("diverged", 3)


@pytest.mark.parametrize(
    ("offset", "stuck"),
    [(lambda t: 0.5 * (-1) ** t, True), (lambda t: 1 / t, False), (lambda t: 1 - t / 1e3, False)],
    ids=["swinging", "converging", "creeping downhill"],
)
def test_a_time_limit_says_whether_the_run_was_stuck(offset, stuck):
    result = follow(offset, max_time=100)
    assert result.status == "time-limit"
    assert f"Stationarity is {abs(offset(100)):.3g}, against a tolerance of 1e-06" in result.message
    assert ("no progress" in result.message) == ("larger penalty" in result.message) == stuck


def test_waiting_for_a_crashed_agent_is_not_blamed_on_rho():
    devices = Devices(agents={0: {"crash": 4.0}})
    result = solve(RING, SyncAdmm(), LOSSY, devices=devices, tolerance=0)
    assert len(result.history) > 20
    assert result.status == "stalled"
    assert "Crashed: 0" in result.message
    assert "rho" not in result.message


def test_progress_hears_every_check_and_cannot_spoil_the_history():
    times = []
    result = follow(lambda t: 1 / t, max_time=4, progress=lambda row: times.append(row.pop("time")))
    assert times == result.history["time"].tolist() == [0, 1, 2, 3, 4]


def test_a_run_that_only_passes_through_the_solution_has_not_converged():
    class Swing(Solver):
        form = "consensus"

        async def run(self, agent, local):
            for x in (0.0, -2.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0, 8.0):
                await agent.sleep(1)
                agent.publish(np.array([x]))

    result = solve(ConsensusProblem([(lambda x: x * x / 2, lambda x: x)], 1.0), Swing())
    assert (result.status, result.time) == ("converged", 8)
