import asyncio

import networkx as nx
import pytest

from straggler.agents import Devices, Message, ScriptedSleep, simulate
from straggler.network import Network, Uniform

PAIR = nx.path_graph(2)

# Mail takes a different way inside for plain links, other links, and receivers that may miss it.
WAYS = pytest.mark.parametrize(
    ("link", "devices"),
    [({}, None), ({"fifo": True}, None), ({}, Devices(sleep=ScriptedSleep([], deaf=True)))],
    ids=["plain", "fifo", "deaf"],
)


def received(sender, receiver, devices=None, **link):
    def program(agent):
        return receiver(agent) if agent.id else sender(agent)

    run = simulate(program, Network(PAIR, **link), devices=devices)
    assert run.status == "finished", run.message
    return run.returns[1]


async def count_to_three(agent):
    for n in range(3):
        agent.send(1, n)
        await agent.sleep(1)


def test_a_message_names_its_sender_number_and_time_on_the_senders_clock():
    async def receiver(agent):
        return [await agent.receive() for _ in range(3)]

    last = received(count_to_three, receiver, Devices(agents={0: {"offset": 100}}), delay=7)[2]
    assert isinstance(last, Message)
    assert (last.sender, last.payload, last.seq, last.sent_at) == (0, 2, 2, 102)


def test_seq_counts_each_link_separately():
    async def program(agent):
        if agent.id == 0:
            agent.send(1, None)
            agent.broadcast(None)
        await agent.sleep(1)
        return [message.seq for message in agent.mailbox.drain()]

    assert simulate(program, Network(nx.star_graph(2))).returns == {0: [], 1: [0, 1], 2: [0]}


@WAYS
def test_mail_is_out_of_sight_until_it_arrives(link, devices):
    async def receiver(agent):
        await agent.sleep(2)
        early = len(agent.mailbox), agent.mailbox.drain(), agent.mailbox.latest()
        await agent.sleep(1.5)
        return early, len(agent.mailbox), [m.payload for m in agent.mailbox.drain()]

    assert received(count_to_three, receiver, devices, delay=2.5, **link) == (
        (0, [], {}),
        2,
        [0, 1],
    )


@WAYS
def test_receive_times_out_but_a_message_at_the_deadline_wins(link, devices):
    async def receiver(agent):
        missed = await agent.receive(timeout=1), agent.clock.now()
        return missed, (await agent.receive(timeout=1)).payload, agent.clock.now()

    assert received(count_to_three, receiver, devices, delay=2, **link) == ((None, 1), 0, 2)


@WAYS
def test_agents_that_wake_together_do_not_see_each_others_next_move(link, devices):
    async def program(agent):
        await agent.sleep(1)
        agent.broadcast(None)
        await asyncio.sleep(0)
        at_once = len(agent.mailbox.drain())
        await agent.sleep(0)
        return at_once, len(agent.mailbox.drain()), agent.clock.now()

    run = simulate(program, Network(nx.complete_graph(3), **link), devices=devices)
    assert list(run.returns.values()) == [(0, 2, 1)] * 3


@pytest.mark.parametrize("drain_first", [False, True])
def test_latest_is_the_newest_by_seq_and_is_remembered(drain_first):
    async def sender(agent):
        for n in range(60):
            agent.send(1, n)
            await agent.sleep(0.1)

    def watch(newest):
        async def receiver(agent):
            seen = []
            for _ in range(40):
                await agent.sleep(0.25)
                seen.append(newest(agent.mailbox))
            return seen

        return received(sender, receiver, delay=Uniform(0, 2), loss=0.3, duplicate=0.3)

    def latest(mailbox):
        if drain_first:
            mailbox.drain()
        newest = mailbox.latest()
        assert not mailbox
        return newest.pop(0).payload if newest else -1

    batches = watch(lambda mailbox: [message.payload for message in mailbox.drain()])
    arrivals = [n for batch in batches for n in batch]
    assert arrivals != sorted(arrivals)
    so_far = [max((n for b in batches[: k + 1] for n in b), default=-1) for k in range(40)]
    assert watch(latest) == so_far


def test_two_waiting_tasks_get_one_message_each():
    async def receiver(agent):
        return [m.payload for m in await asyncio.gather(agent.receive(), agent.receive())]

    assert sorted(received(count_to_three, receiver, delay=0.5)) == [0, 1]


def test_a_canceled_receive_loses_no_message():
    async def receiver(agent):
        got = []
        while len(got) < 3:
            try:
                async with asyncio.timeout(0.5):  # expires just as each message arrives
                    got.append((await agent.receive()).payload)
            except TimeoutError:
                pass
        return got

    assert received(count_to_three, receiver, delay=0.5) == [0, 1, 2]
