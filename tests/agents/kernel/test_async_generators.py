import asyncio
import gc

import networkx as nx
import pytest

from straggler.agents import Devices, ScriptedSleep, simulate
from straggler.network import Network

ALONE = Network(nx.empty_graph(1))
PAIR = Network(nx.empty_graph(2))


def now():
    return asyncio.get_running_loop().time()


async def numbers(log, lock=None):
    """Its cleanup takes two seconds."""
    async with lock or asyncio.Lock():
        try:
            yield 1
        finally:
            await asyncio.sleep(2)
            log.append(now())


def test_after_break_cleanup_can_await_and_its_lock_is_released():
    async def program(agent):
        log, lock = [], asyncio.Lock()
        await agent.sleep(1)
        async for _ in numbers(log, lock):
            break
        left = now()
        async with lock:
            return left, log, now()

    assert simulate(program, ALONE).returns == {0: (1, [3], 3)}


def test_cleanup_is_a_task_of_its_own():
    async def impatient(log):
        try:
            yield 1
        finally:
            try:
                async with asyncio.timeout(1):
                    await asyncio.sleep(9)
            except TimeoutError:
                log.append(now())

    async def program(agent):
        log = []
        async for _ in impatient(log):
            break
        await agent.sleep(5)
        return log

    assert simulate(program, ALONE).returns == {0: [1]}


@pytest.mark.parametrize("dropped_by", [0, 1])
@pytest.mark.parametrize(
    ("fate", "cleaned"), [({}, [3]), ({"sleep": ScriptedSleep([(2, 7)])}, [7]), ({"crash": 2}, [])]
)
def test_cleanup_sleeps_and_crashes_with_the_agent_that_began_it(fate, cleaned, dropped_by):
    log, held = [], []

    async def program(agent):
        if agent.id == 0:
            held.append(numbers(log))
            await anext(held[0])
        await agent.sleep(1)
        if agent.id == dropped_by:
            held.clear()
        await agent.sleep(9)

    run = simulate(program, PAIR, devices=Devices(agents={0: fate}))
    assert (run.status, log) == ("finished", cleaned)


@pytest.mark.parametrize("keep", [False, True])
def test_what_is_open_at_the_return_is_closed_without_lengthening_the_run(keep):
    log = []

    async def program(agent):
        await agent.sleep(1)
        await anext(generator := numbers(log))
        agent.kept = keep and generator

    run = simulate(program, ALONE)
    assert (run.status, run.time, log) == ("finished", 1, [3])


def test_what_is_open_at_the_time_limit_is_closed():
    log = []

    async def plain():
        try:
            yield 1
        finally:
            log.append(now())

    async def program(agent):
        agent.kept = plain()
        await anext(agent.kept)
        await agent.sleep(9)

    assert (simulate(program, ALONE, max_time=4).status, log) == ("time-limit", [4])


@pytest.mark.parametrize("collect", [False, True])
@pytest.mark.parametrize("needs_the_lock", [False, True])
def test_one_in_a_cycle_is_closed_at_the_return_or_when_nothing_else_can_happen(
    collect, needs_the_lock
):
    log = []

    async def program(agent):
        lock = asyncio.Lock()
        cycle = [numbers(log, lock)]
        cycle.append(cycle)
        await anext(cycle[0])
        del cycle
        if collect:
            gc.collect()
        await agent.sleep(5)
        if needs_the_lock:
            await lock.acquire()

    callbacks = list(gc.callbacks)
    run = simulate(program, ALONE)
    assert (run.status, run.time, log) == ("finished", 7 if needs_the_lock else 5, [7])
    assert gc.callbacks == callbacks


def test_shutdown_asyncgens_closes_only_the_callers():
    logs = [], []

    async def program(agent):
        generator = numbers(logs[agent.id])
        await anext(generator)
        await agent.sleep(1)
        if agent.id == 0:
            await asyncio.get_running_loop().shutdown_asyncgens()
            return now()
        await agent.sleep(9)
        return generator.ag_frame is not None

    assert (simulate(program, PAIR).returns, logs) == ({0: 3, 1: True}, ([3], [12]))
