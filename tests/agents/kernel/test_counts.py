import math
from collections import Counter

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from straggler.agents import Devices, RandomSleep, ScriptedSleep, simulate
from straggler.network import Network, Outage, ScriptedLoss, Uniform


@given(
    loss=st.sampled_from([0, 0.3, 1]),
    duplicate=st.sampled_from([0, 0.4, 1]),
    fifo=st.booleans(),
    sleep=st.sampled_from([None, RandomSleep(0.3, 0.2), RandomSleep(0.3, 0.2, deaf=True)]),
    outage=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_counts_agree_with_the_actors_own(loss, duplicate, fifo, sleep, outage, seed):
    def tally(max_time):
        sent, read = [], Counter()

        async def program(agent):
            for n in range(15):
                agent.broadcast(np.zeros(3))
                sent.extend((agent.id, other, n) for other in agent.neighbors)
                await agent.sleep(0.1)
            while message := await agent.receive():
                read[message.sender, agent.id, message.seq] += 1

        network = Network(
            nx.cycle_graph(4),
            delay=Uniform(0, 1),
            loss=loss,
            duplicate=duplicate,
            fifo=fifo,
            outages=[Outage(0.3, 0.6)] * outage,
        )
        run = simulate(program, network, devices=Devices(sleep=sleep), seed=seed, max_time=max_time)
        counts = run.messages
        assert (counts.sent, counts.scalars) == (len(sent), 3 * len(sent))
        assert counts.delivered - counts.unread == read.total()
        assert counts.sent + counts.duplicated == counts.delivered + counts.lost + counts.in_flight
        return counts, sent, read

    tally(max_time=1.7)
    counts, sent, read = tally(max_time=math.inf)
    assert counts.in_flight == counts.unread == 0
    assert set(read) <= set(sent)
    if not (sleep and sleep.deaf):  # or one copy of two may be missed
        assert counts.lost == len(set(sent) - set(read))
        assert counts.duplicated == read.total() - len(read)


def test_every_fate_is_counted_in_a_scripted_run():
    async def program(agent):
        for _ in range(7 if agent.id == 0 else 0):
            agent.send(1, None)
            await agent.sleep(1)
        await agent.receive()
        await agent.sleep(100)

    # Sent at 0 to 6: read, lost on the link, missed in a nap, unread, unread, and two on the way.
    network = Network(nx.path_graph(2), delay=2.5, loss=ScriptedLoss([1]))
    devices = Devices(agents={1: {"sleep": ScriptedSleep([(4, 5)], deaf=True)}})
    counts = simulate(program, network, devices=devices, max_time=6.5).messages
    assert (counts.sent, counts.delivered, counts.unread) == (7, 3, 2)
    assert (counts.lost, counts.in_flight) == (2, 2)


def test_mail_that_piles_up_unread_is_reported():
    async def chatter(agent):
        for _ in range(1500):
            agent.broadcast(0.0)
            await agent.sleep(1)

    assert "3,000 messages were never read" in simulate(chatter, Network(nx.path_graph(2))).message
