import asyncio
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

from straggler.agents import Devices, simulate, simulate_async
from straggler.network import Exponential, Network, Uniform

NETWORK = Network(nx.cycle_graph(3), delay=Uniform(0, 0.1), loss=0.1)
SETTINGS = {"devices": Devices(compute=Exponential(0.1)), "seed": 5}


async def gossip(agent):
    value = float(agent.id)
    for _ in range(500):
        agent.broadcast(value)
        await asyncio.gather(agent.compute())
        value += sum(message.payload - value for message in agent.mailbox.drain()) / 50
    return value


def outcome(run):
    assert run.status == "finished", run.message
    return run.fingerprint, run.returns


@pytest.fixture(scope="module")
def expected():
    return outcome(simulate(gossip, NETWORK, **SETTINGS))


@pytest.mark.asyncio
async def test_simulate_works_inside_a_running_loop_and_hands_it_back(expected):
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert outcome(simulate(gossip, NETWORK, **SETTINGS)) == expected
    assert (asyncio.get_running_loop(), asyncio.current_task()) == (loop, task)
    assert await asyncio.create_task(asyncio.sleep(0, "alive")) == "alive"


@pytest.mark.asyncio
async def test_awaited_runs_take_turns_and_do_not_disturb_each_other(expected):
    order = []

    def marked(mark):
        async def program(agent):
            order.append(mark)
            value = await gossip(agent)
            order.append(mark)
            return value

        return program

    runs = await asyncio.gather(*(simulate_async(marked(m), NETWORK, **SETTINGS) for m in "ab"))
    assert [outcome(run) for run in runs] == [expected] * 2
    assert "".join(order[:6]) == "aaabbb"


@pytest.mark.asyncio
async def test_canceling_an_awaited_run_unwinds_its_agents():
    unwound = []

    async def program(agent):
        try:
            while True:
                await agent.sleep(1)
        finally:
            unwound.append(agent.id)

    task = asyncio.create_task(simulate_async(program, NETWORK))
    await asyncio.sleep(0)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert unwound == [0, 1, 2]


@pytest.mark.asyncio
async def test_the_outer_loop_does_not_adopt_an_agents_async_generators():
    async def program(agent):
        closed = []

        async def numbers():
            try:
                yield 1
            finally:
                closed.append(agent.id)

        async for _ in numbers():
            break
        return closed.copy()

    assert simulate(program, NETWORK).returns == {0: [0], 1: [1], 2: [2]}


def test_an_agent_can_run_a_simulation_of_its_own():
    async def program(agent):
        await agent.sleep(1)
        inner = simulate(lambda agent: asyncio.sleep(50), NETWORK)
        await asyncio.sleep(1)
        return inner.time

    run = simulate(program, NETWORK)
    assert (run.time, run.returns[0]) == (2, 50)


def test_simulate_works_outside_the_main_thread(expected):
    with ThreadPoolExecutor(1) as pool:
        assert outcome(pool.submit(simulate, gossip, NETWORK, **SETTINGS).result()) == expected
