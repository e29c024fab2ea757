import asyncio
import sys

import networkx as nx
import pytest

from straggler.agents import Devices, ScriptedSleep, simulate
from straggler.network import Network

anyio = pytest.importorskip("anyio")
PAIR = Network(nx.empty_graph(2))


@pytest.mark.parametrize("eager", [False, True][: 1 + (sys.version_info >= (3, 12))])
def test_task_groups_streams_locks_and_cancel_scopes_run_in_virtual_time(eager):
    async def program(agent):
        if eager:
            asyncio.get_running_loop().set_task_factory(asyncio.eager_task_factory)
        send, receive = anyio.create_memory_object_stream()
        lock = anyio.Lock()

        async def produce(task_status):
            task_status.started("up")
            async with lock:
                await anyio.sleep(1)
                await send.send(anyio.current_time())
            await anyio.sleep_forever()

        with send, receive, anyio.move_on_after(10) as scope:
            async with anyio.create_task_group() as group:
                heard = [await group.start(produce) for _ in range(2)]
                await anyio.wait_all_tasks_blocked()
                heard += [len(anyio.get_running_tasks())]
                heard += [await receive.receive() for _ in range(2)]
        return heard, scope.cancelled_caught, anyio.current_time()

    run = simulate(program, PAIR, devices=Devices(agents={1: {"sleep": ScriptedSleep([(0.5, 4)])}}))
    assert run.returns == {
        0: (["up", "up", 3, 1, 2], True, 10),
        1: (["up", "up", 3, 4, 5], True, 10),
    }


def test_an_exception_in_a_task_group_stops_the_run():
    async def explode():
        await anyio.sleep(1)
        raise KeyError("boom")

    async def program(agent):
        async with anyio.create_task_group() as group:
            group.start_soon(explode)
            group.start_soon(anyio.sleep_forever)

    assert simulate(program, PAIR).message == "Agent 0 failed at 1 s with seed 0: KeyError: 'boom'"


def test_a_task_group_unwinds_at_the_time_limit():
    async def program(agent):
        async with anyio.create_task_group() as group:
            group.start_soon(anyio.sleep, 9)
            await anyio.sleep(9)

    assert simulate(program, PAIR, max_time=1).status == "time-limit"
