from collections import Counter
from math import inf

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import scripted_run

from straggler.agents import Devices, RandomSleep, recorder, simulate
from straggler.network import Network, ScriptedLoss, Uniform


def rows(run):
    return [
        (m.sender, m.receiver, m.kind, m.written, m.sent, m.arrival, m.fate, m.read)
        for m in run.recording.messages
    ]


def test_a_scripted_run_is_recorded_event_by_event():
    run = scripted_run()
    assert rows(run) == [
        (0, 1, "message", 0, 0, 0.4, "mail", 1.5),
        (0, 1, "message", 1, 1, inf, "lost", inf),
        (1, 2, "message", 1.5, 1.5, 1.9, "missed", inf),
        (0, 1, "message", 2, 2, 2.4, "mail", 3),
    ]
    assert run.recording.updates == [(0, 0, 1), (0, 1, 5), (0, 2, 0), (1, 0, 2), (1.5, 1, 6.5)]
    assert run.recording.clocks == [(0, 1), (10, 1.25), (0, 1)]
    assert run.recording.end == 4
    assert scripted_run(record=False).recording is None


def test_repeats_and_acknowledgments_of_a_round_are_recorded():
    async def program(agent):
        if agent.id == 0:
            await agent.rounds.exchange({1: "x"}, expect=[])
            await agent.sleep(9)
        else:
            await agent.sleep(8)
            await agent.rounds.exchange({}, expect=[0])

    network = Network(nx.path_graph(2), delay=1.0, loss=ScriptedLoss([0]))
    expected = [
        (0, 1, "round", 0, 0, inf, "lost", inf),
        (0, 1, "repeat", 0, 2.2, 3.2, "mail", 8),
        (1, 0, "acknowledgment", 3.2, 3.2, inf, "lost", inf),
        (0, 1, "repeat", 0, 4.4, 5.4, "absorbed", inf),
        (1, 0, "acknowledgment", 5.4, 5.4, 6.4, "absorbed", inf),
    ]
    assert rows(simulate(program, network, record=True)) == [pytest.approx(r) for r in expected]


async def chatter(agent):
    """Reads in every way, and returns what it read and when."""
    heard = []
    for turn in range(6):
        agent.broadcast(agent.rng.random())
        await agent.compute()
        mail = [await agent.receive(timeout=0.01)] if turn % 2 else agent.mailbox.drain()
        heard += [(m.sender, agent.id, m.seq, agent.clock.now()) for m in mail if m]
        agent.publish(sum((await agent.rounds.share(len(heard))).values()))
    return heard


@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    delay=st.sampled_from([0.0, 0.01, Uniform(0, 0.05)]),
    loss=st.sampled_from([0.0, 0.3]),
    duplicate=st.sampled_from([0.0, 0.3]),
    sleep=st.sampled_from([None, RandomSleep(fraction=0.3, mean=0.02, max=0.1, deaf=True)]),
)
def test_recording_changes_nothing_and_agrees_with_the_agents(seed, delay, loss, duplicate, sleep):
    network = Network(nx.cycle_graph(3), delay=delay, loss=loss, duplicate=duplicate)
    plain, run = (
        simulate(chatter, network, devices=Devices(sleep=sleep), seed=seed, record=record)
        for record in (False, True)
    )
    for name in "fingerprint", "returns", "estimates", "messages", "timeline":
        assert getattr(run, name) == getattr(plain, name)
    messages, counts = run.recording.messages, run.messages
    assert len(messages) == counts.sent + counts.duplicated
    assert sum(m.fate in ("lost", "missed") for m in messages) == counts.lost
    read = [m for m in messages if m.read < inf]
    assert all(m.arrival <= m.read for m in read)
    assert Counter(
        (m.sender, m.receiver, m.seq, m.read) for m in read if m.kind == "message"
    ) == Counter(entry for heard in run.returns.values() for entry in heard)
    assert sum(m.kind != "message" for m in read) == 3 * 2 * 6


@pytest.mark.parametrize(
    ("limit", "most"), [("MOST_MESSAGES", 21), ("MOST_UPDATES", 21), ("_MOST_SCALARS", 63)]
)
def test_a_long_run_keeps_only_whole_instants_at_its_start(monkeypatch, limit, most):
    async def program(agent):
        for _ in range(50):
            agent.broadcast(0)
            agent.publish(np.zeros(3))
            await agent.sleep(1)

    network = Network(nx.path_graph(2), delay=0.5)
    monkeypatch.setattr(recorder, limit, most)
    run = simulate(program, network, record=True)
    assert 9.99 < run.recording.end < 10
    assert len(run.recording.messages) == len(run.recording.updates) == 20
    assert run.fingerprint == simulate(program, network).fingerprint
