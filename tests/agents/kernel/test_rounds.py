import asyncio
import math

import networkx as nx
import numpy as np
import pytest

from straggler.agents import Devices, DutyCycle, RandomSleep, ScriptedSleep, Stragglers, simulate
from straggler.network import (
    BurstyLoss,
    Network,
    Outage,
    Pareto,
    Partition,
    Periodic,
    ScriptedLoss,
    Uniform,
)

PAIR = nx.path_graph(2)
WHEEL = nx.wheel_graph(5)
JITTER = Uniform(0, 0.05)
HALVES = [nx.star_graph(4), nx.cycle_graph([1, 2, 3, 4])]


async def mix(agent):
    """Integer mixing, in which any missing, stale or repeated payload changes the result."""
    x, iterates = agent.id + 1, []
    for _ in range(12):
        heard = await agent.rounds.share(x)
        assert tuple(heard) == agent.in_neighbors
        await agent.compute()
        x = 3 * x + sum(heard.values())
        iterates.append(x)
    assert not agent.mailbox.drain()
    return iterates


def by_matrix(graph):
    step = 3 * np.eye(len(graph), dtype=int) + nx.to_numpy_array(graph, dtype=int).T
    start = np.arange(len(graph)) + 1
    rows = np.array([np.linalg.matrix_power(step, k) @ start for k in range(1, 13)])
    return dict(enumerate(rows.T.tolist()))


async def once(agent):
    await agent.rounds.share(None)
    return asyncio.get_running_loop().time()


CONDITIONS = {
    "perfect": (Network(WHEEL), None),
    "reordering": (Network(WHEEL, delay=Pareto(0.001, 0.7, max=5)), None),
    "loss without delay": (Network(WHEEL, loss=0.5), None),
    "heavy loss": (Network(WHEEL, delay=JITTER, loss=0.8), None),
    "bursts": (Network(WHEEL, delay=JITTER, loss=BurstyLoss(0.3, 8)), None),
    "every other": (Network(WHEEL, delay=0.01, loss=ScriptedLoss([0], period=2)), None),
    "capped": (Network(WHEEL, delay=0.01, loss=1, max_burst=2), None),
    "duplication": (Network(WHEEL, delay=JITTER, duplicate=0.7), None),
    "bandwidth": (Network(WHEEL, bandwidth=5, loss=0.3, fifo=True), None),
    "outages": (
        Network(WHEEL, delay=JITTER, outages=[Outage(0.1, 9), Partition(9.1, 12, [[0, 1]])]),
        None,
    ),
    "periodic": (Network(Periodic(HALVES, dwell=0.022), delay=0.02), None),
    "sleep": (Network(WHEEL, delay=JITTER, loss=0.2), Devices(sleep=RandomSleep(0.5, 0.3))),
    "deaf sleep": (Network(WHEEL, delay=JITTER), Devices(sleep=RandomSleep(0.5, 0.3, deaf=True))),
    "everything": (
        Network(WHEEL, delay=JITTER, loss=0.3, duplicate=0.3, outages=[Outage(1, 2)]),
        Devices(sleep=DutyCycle(0.3, 0.2, deaf=True), stragglers=Stragglers(0.2, 10), drift=0.3),
    ),
}


@pytest.mark.parametrize("name", CONDITIONS)
@pytest.mark.parametrize("seed", [0, 1])
def test_lock_step_iterates_do_not_depend_on_the_conditions(name, seed):
    network, devices = CONDITIONS[name]
    run = simulate(mix, network, devices=devices, seed=seed, max_time=1000)
    assert run.returns == by_matrix(WHEEL), run.message
    counts = run.messages
    assert counts.sent - counts.retransmitted - counts.acknowledgments == 12 * 16
    assert counts.sent + counts.duplicated == counts.delivered + counts.lost + counts.in_flight
    assert bool(counts.lost) == bool(counts.retransmitted)


def test_a_link_that_cannot_lose_needs_no_acknowledgments():
    run = simulate(mix, Network(WHEEL, delay=1), devices=Devices(compute=1, crash=1000))
    assert (run.time, run.messages.sent) == (24, 12 * 16)


def test_rounds_run_on_a_directed_graph_unless_acknowledgments_have_no_way_back():
    ring = nx.cycle_graph(4, nx.DiGraph)
    run = simulate(mix, Network(ring, delay=JITTER), devices=Devices(crash=1000))
    assert run.returns == by_matrix(ring)
    assert "no way back for acknowledgments" in simulate(mix, Network(ring, loss=0.1)).message


@pytest.mark.parametrize(("delay", "timeout"), [(1, 2.2), (0, 0.001)])
@pytest.mark.parametrize("drift", [0, 0.25])
def test_a_packet_is_repeated_after_a_round_trip_and_a_tenth_on_the_senders_clock(
    delay, timeout, drift
):
    links = {(0, 1): {"loss": ScriptedLoss([0, 1])}, (1, 0): {}}
    devices = Devices(agents={0: {"drift": drift}})
    run = simulate(once, Network(PAIR, delay=delay, links=links), devices=devices)
    assert run.returns[1] == pytest.approx(2 * timeout / (1 + drift) + delay)
    assert run.messages.retransmitted == 2


def test_a_sleeper_neither_repeats_nor_acknowledges():
    devices = Devices(agents={0: {"sleep": ScriptedSleep([(0.5, 10)])}})
    network = Network(PAIR, delay=1, links={(0, 1): {"loss": ScriptedLoss([0])}, (1, 0): {}})
    assert simulate(once, network, devices=devices).returns == {0: 10, 1: 11}

    network = Network(PAIR, delay=1, outages=[Outage(50, 51)])
    counts = simulate(once, network, devices=devices, max_time=9.9).messages
    assert (counts.acknowledgments, counts.retransmitted) == (1, 4)  # all are agent 1's


def test_a_long_outage_costs_few_repeats_and_little_extra_time():
    run = simulate(once, Network(PAIR, outages=[Outage(0, 1000)]))
    assert 1000 <= run.time <= 1000 * (1 + 1 / 64)
    assert run.messages.sent < 2000  # a steady pace would take two million


@pytest.mark.parametrize(
    ("conditions", "agents"),
    [
        ({"loss": 1}, {}),
        ({"loss": ScriptedLoss([0], period=1)}, {}),
        ({"outages": [Outage(0, math.inf)]}, {}),
        ({}, {1: {"crash": 0}}),
        ({"loss": 0.1}, {1: {"crash": 0}}),
        ({}, {1: {"sleep": ScriptedSleep([(0, math.inf)], deaf=True)}}),
    ],
)
def test_a_neighbor_that_is_gone_for_good_stalls_the_round(conditions, agents):
    network = Network(PAIR, delay=0.01, **conditions)
    run = simulate(once, network, devices=Devices(agents=agents), max_time=1e6)
    assert run.status == "stalled"
    assert "agent 0 waits in a round for 1" in run.message


def test_a_coordinator_can_gather_and_scatter_beside_ordinary_mail():
    async def program(agent):
        agent.broadcast("ordinary")
        if agent.id:
            return await agent.rounds.exchange({0: agent.id})
        parts = await agent.rounds.exchange({}, expect=[2, 1, 2])
        await agent.rounds.exchange({k: 10 * part for k, part in parts.items()}, expect=[])
        return list(parts), {message.payload for message in agent.mailbox.drain()}

    run = simulate(program, Network(nx.star_graph(2), delay=0.1, loss=ScriptedLoss([1, 2])))
    assert run.returns == {0: ([2, 1], {"ordinary"}), 1: {0: 10}, 2: {0: 20}}


def test_a_round_that_timed_out_can_be_awaited_again():
    async def program(agent):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(agent.rounds.share(agent.id), 1)
        return await agent.rounds.exchange({}, expect=agent.neighbors)

    assert simulate(program, Network(PAIR, delay=2)).returns == {0: {1: 1}, 1: {0: 0}}


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda rounds: rounds.exchange({}, expect=[7]), "expects 7, which has no link"),
        (lambda rounds: rounds.exchange({7: None}, expect=[]), "cannot send to 7"),
        (lambda rounds: asyncio.gather(rounds.share(1), rounds.share(2)), "in a round at once"),
    ],
)
def test_misuse_is_explained(misuse, words):
    assert words in simulate(lambda agent: misuse(agent.rounds), Network(PAIR)).message
