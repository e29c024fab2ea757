"""Run as a script, this file prints what the first test compares between processes."""

import asyncio
import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from straggler.agents import Devices, RandomSleep, Stragglers, simulate
from straggler.agents.kernel.world import World
from straggler.agents.observer import Observer
from straggler.agents.simulation import run_now, slices
from straggler.network import BurstyLoss, Exponential, Network, Partition, Uniform

DEVICES = Devices(
    compute=Exponential(0.05),
    stragglers=Stragglers(0.3, 3),
    sleep=RandomSleep(0.2, 0.1, deaf=True),
    drift=0.01,
    offset=1,
)
NETWORK = Network(nx.cycle_graph(4), delay=Uniform(0, 0.1), loss=0.2, duplicate=0.1)


@dataclass(frozen=True)
class Site:
    tags: frozenset


LABELS = {
    "strings": list("abcde"),
    "tuples": [(letter, (1, letter)) for letter in "abcde"],
    "frozensets": [frozenset(pair) for pair in ("ab", "bc", "cd", "de", "ea")],
    "dataclasses": [Site(frozenset(pair)) for pair in ("ab", "bc", "cd", "de", "ea")],
    "mixed": [1, "1", (1,), frozenset("xyz"), b"1"],
}


async def tangle(agent):
    """Every order that could follow hashes or addresses feeds into the value."""
    value = agent.rng.random()

    def stir(number):
        nonlocal value
        value = math.sin(3 * value + number)

    async def linger(number):
        try:
            await agent.sleep(100)
        finally:
            stir(number)

    for _ in range(4):
        for neighbor in agent.neighbors:
            agent.send(neighbor, agent.rng.random() + value)
        done, _ = await asyncio.wait([asyncio.create_task(asyncio.sleep(0, n)) for n in range(9)])
        for task in done:
            stir(task.result())
        try:
            async with asyncio.timeout(0.02), asyncio.TaskGroup() as group:
                for number in range(9):
                    group.create_task(linger(number))
        except TimeoutError:
            await agent.compute(1 + value**2)
        for message in agent.mailbox.latest().values():
            stir(message.payload)
        for other in (await agent.rounds.share(value)).values():
            stir(other)
    return value


def outcomes(seed):
    found = {}
    for kind, labels in LABELS.items():
        edges = {frozenset((labels[k - 1], labels[k])) for k in range(5)}
        network = Network(
            nx.Graph([tuple(edge) for edge in edges]),
            delay=Uniform(0, 0.1),
            loss=BurstyLoss(0.2, 2),
            duplicate=0.1,
            outages=[Partition(0.1, 0.3, [set(labels[:2])])],
        )
        run = simulate(tangle, network, devices=DEVICES, seed=seed)
        found[kind] = [run.fingerprint, run.time, [run.returns[label] for label in labels]]
    return found


def test_a_seed_fixes_the_run_in_any_process_under_any_hash_seed():
    here = outcomes(seed=1)
    for hash_seed in ("0", "1", "4242"):
        child = subprocess.run(
            [sys.executable, __file__],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
            capture_output=True,
            text=True,
            check=False,
        )
        assert child.stderr == ""
        assert json.loads(child.stdout) == here
    for kind, other in outcomes(seed=2).items():
        assert all(theirs != ours for theirs, ours in zip(other, here[kind], strict=True))


def gossip(log):
    async def program(agent):
        value = agent.rng.random()
        while True:
            agent.broadcast(value)
            await agent.compute()
            value += sum(m.payload - value for m in agent.mailbox.drain()) / 9
            agent.publish(value)
            log.append((asyncio.get_running_loop().time(), agent.id, value))

    return program


@given(cut=st.floats(0, 2), seed=st.integers(0, 2**32))
def test_a_longer_run_extends_a_shorter_one(cut, seed):
    short, long = [], []
    simulate(gossip(short), NETWORK, devices=DEVICES, seed=seed, max_time=cut)
    simulate(gossip(long), NETWORK, devices=DEVICES, seed=seed, max_time=3)
    assert short == [entry for entry in long if entry[0] <= cut] != long


@given(seed=st.integers(0, 2**32))
def test_two_programs_meet_the_same_sleep_schedule(seed):
    def schedules(program, network):
        run = simulate(program, network, devices=DEVICES, seed=seed, max_time=3)
        return [run.timeline.agents[label].naps for label in range(4)]

    busy = schedules(gossip([]), NETWORK)
    assert busy == schedules(lambda agent: agent.sleep(9), Network(nx.empty_graph(6)))
    assert len(set(busy)) > 1


@given(every=st.floats(0.004, 1), updates=st.integers(1, 9), seed=st.integers(0, 2**32))
def test_watching_does_not_alter_a_run(every, updates, seed):
    class Sampler(Observer):
        due = 0.0

        def look(self, time):
            samples.append((time, world.updates))
            self.due, self.due_updates = time + every, world.updates + updates

    samples, watched, unwatched = [], [], []
    world = World(NETWORK, DEVICES, seed)
    run = run_now(slices(world, gossip(watched), 2, Sampler()), world)
    plain = simulate(gossip(unwatched), NETWORK, devices=DEVICES, seed=seed, max_time=2)
    assert (run.fingerprint, run.messages, watched) == (
        plain.fingerprint,
        plain.messages,
        unwatched,
    )
    assert len(samples) >= 2 / every
    assert all(seen == sum(entry[0] <= time for entry in watched) for time, seen in samples)


def test_each_agent_has_a_random_stream_of_its_own():
    async def program(agent):
        return agent.rng.random()

    def draws(agents, seed):
        return list(simulate(program, Network(nx.path_graph(agents)), seed=seed).returns.values())

    assert draws(3, seed=0) == draws(5, seed=0)[:3]
    assert len({*draws(3, seed=0), *draws(3, seed=1)}) == 6


def fingerprint(to=1, payload=1.0, work=1, publishes=True, rest=1, **link):
    async def program(agent):
        if agent.id == 0:
            agent.send(to, payload)
            await agent.compute(work)
            if publishes:
                agent.publish(payload)
        await agent.sleep(rest)

    return simulate(program, Network(nx.star_graph(2), **link)).fingerprint


def test_the_fingerprint_covers_events_but_not_values():
    changes = [{"to": 2}, {"payload": (1, 2)}, {"work": 2}, {"publishes": False}, {"rest": 2}]
    changes += [{"delay": 0.1}, {"loss": 1}, {"duplicate": 1}, {}]
    assert len({fingerprint(**change) for change in changes}) == len(changes)
    assert fingerprint(payload=2.0) == fingerprint()


def test_the_shortcut_for_plain_links_gives_the_same_run_as_the_general_way():
    def outcome(**link):
        log, network = [], Network(nx.cycle_graph(4), delay=Uniform(0, 0.1), loss=0.2, **link)
        run = simulate(gossip(log), network, max_time=1)
        return run.fingerprint, run.messages, log

    assert outcome() == outcome(bandwidth=math.inf)


if __name__ == "__main__":
    print(json.dumps(outcomes(seed=1)))
