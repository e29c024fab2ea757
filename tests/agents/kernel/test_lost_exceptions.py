"""What asyncio would log fails the run, whatever the garbage collector does."""

import asyncio
import contextlib
import contextvars
import gc
import logging
import sys
import weakref

import networkx as nx
import pytest

from straggler.agents import Devices, simulate
from straggler.network import Network

ALONE = Network(nx.empty_graph(1))
TRIO = Network(nx.empty_graph(3))


async def explode(after=1):
    await asyncio.sleep(after)
    raise KeyError("boom")


async def a_gather():
    return asyncio.gather(explode(), asyncio.sleep(2))


async def a_shield():
    return asyncio.shield(explode())


async def a_canceled_shield():
    asyncio.shield(explode()).cancel()


async def a_task():
    return asyncio.create_task(explode())


async def a_direct_task():
    return asyncio.Task(explode())


async def a_direct_task_in_an_empty_context():
    return asyncio.Task(explode(), context=contextvars.Context())


async def a_task_from_a_factory():
    loop = asyncio.get_running_loop()
    loop.set_task_factory(lambda loop, coro, **kwargs: asyncio.Task(coro, loop=loop, **kwargs))
    return asyncio.create_task(explode(), name="named")


async def a_task_that_was_waited_for():
    return await asyncio.wait([asyncio.create_task(explode())])


async def failing(future):
    await asyncio.sleep(1)
    future.set_exception(KeyError("boom"))
    return future


async def a_future():
    return await failing(asyncio.get_running_loop().create_future())


async def a_direct_future():
    return await failing(asyncio.Future())


async def a_future_of_a_subclass():
    class Mine(asyncio.Future):
        pass

    return await failing(Mine())


async def a_callback():
    asyncio.get_running_loop().call_later(1, {}.pop, "boom", context=contextvars.Context())


async def a_done_callback():
    asyncio.create_task(asyncio.sleep(1)).add_done_callback(lambda task: {}.pop("boom"))


async def a_report():
    await asyncio.sleep(1)
    context = {"message": "look", "exception": KeyError("boom")}
    asyncio.get_running_loop().call_exception_handler(context)


async def a_generator():
    async def numbers():
        try:
            yield 1
        finally:
            await explode()

    async for _ in numbers():
        break


LOSERS = [value for name, value in list(globals().items()) if name.startswith("a_")]


@contextlib.contextmanager
def collecting(threshold):
    """Never, or at every allocation. What exists already is left out, to keep that quick."""
    before = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(threshold, 1, 1)
    try:
        yield
    finally:
        gc.set_threshold(*before)
        gc.unfreeze()


@pytest.mark.parametrize("loser", LOSERS)
def test_asyncio_itself_logs_each_of_these(loser, caplog):
    async def main():
        loop = asyncio.get_running_loop()
        call_later = loop.call_later
        loop.call_later = lambda delay, *args, **kwargs: call_later(delay / 100, *args, **kwargs)
        await loser()
        await asyncio.sleep(3)
        while len(asyncio.all_tasks()) > 1:
            await asyncio.sleep(1)

    with caplog.at_level(logging.ERROR, "asyncio"), collecting(0):
        asyncio.run(main())
        gc.collect()
    assert "KeyError: 'boom'" in caplog.text


@pytest.mark.parametrize("loser", LOSERS)
def test_a_lost_exception_fails_the_run_alike_however_it_is_collected(loser):
    def outcome(fate, threshold):
        kept = []

        async def program(agent):
            gc.set_threshold(threshold)
            if agent.id == 1:
                holder = [await loser()]
                if fate == "kept":
                    kept.append(holder)
                elif fate == "in a cycle":
                    holder.append(holder)
                del holder
            await agent.sleep(2)
            if threshold:
                gc.collect()
            await agent.sleep(2)

        with collecting(threshold):
            run = simulate(program, TRIO)
        return run.status, run.message, run.time, run.fingerprint

    outcomes = {outcome(fate, n) for fate in ("kept", "dropped", "in a cycle") for n in (0, 1)}
    assert [found[:2] for found in outcomes] == [
        ("failed", "Agent 1 failed at 1 s with seed 0: KeyError: 'boom'")
    ]


def test_the_first_to_fail_is_named_though_another_is_freed_sooner():
    async def program(agent):
        await agent.sleep(agent.id)
        future = await a_direct_future()
        await agent.sleep(10 - 3 * agent.id)
        del future

    error = simulate(program, TRIO).error
    assert (error.agent, error.time) == (0, 1)


@pytest.mark.parametrize("maker", [a_gather, a_shield, a_direct_task, a_future, a_direct_future])
def test_an_exception_that_is_heard_late_is_no_failure_and_is_freed(maker):
    async def program(agent):
        future = await maker()
        await agent.sleep(5)
        assert isinstance(future.exception(), KeyError)
        reference = weakref.ref(future)
        del future
        gc.collect()
        return reference() is None

    with collecting(0):
        run = simulate(program, ALONE)
    assert (run.status, run.returns) == ("finished", {0: True})


def test_a_gather_that_is_canceled_by_the_return_is_no_failure():
    async def program(agent):
        agent.work = asyncio.gather(agent.sleep(9), agent.sleep(9))
        await agent.sleep(1)

    assert simulate(program, ALONE).status == "finished"


@pytest.mark.parametrize("start", [asyncio.create_task, asyncio.Task])
@pytest.mark.parametrize("work", [0, 200])
def test_an_exception_in_cleanup_after_the_last_return_fails_the_run(start, work):
    def outcome(raises):
        async def helper(agent):
            try:
                await agent.sleep(9)
            finally:
                if work:
                    await agent.compute(work)
                if raises:
                    raise KeyError("boom")

        async def program(agent):
            start(helper(agent))
            await agent.sleep(1)

        return simulate(program, ALONE)

    bad, good = outcome(True), outcome(False)
    assert (bad.status, bad.error.agent, bad.error.time) == ("failed", 0, 1 + work / 100)
    assert (good.status, good.time, good.timeline.agents[0].computing) == ("finished", 1, 0)
    assert (bad.time, bad.fingerprint) == (1, good.fingerprint)


def test_a_task_that_will_not_be_canceled_does_not_hang_the_end():
    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(9)
        while True:
            await asyncio.sleep(1)

    async def program(agent):
        agent.task = asyncio.create_task(stubborn())
        await agent.sleep(1)

    run = simulate(program, ALONE)
    assert (run.status, run.time) == ("finished", 1)


def test_an_exception_in_cleanup_at_the_time_limit_counts_unless_the_agent_had_crashed():
    async def program(agent):
        try:
            await agent.sleep(9)
        finally:
            if agent.id == 1:
                raise KeyError("boom")

    run = simulate(program, TRIO, max_time=2)
    assert run.message == "Agent 1 failed at 2 s with seed 0: KeyError: 'boom'"
    crashing = Devices(agents={1: {"crash": 1}})
    assert simulate(program, TRIO, devices=crashing, max_time=2).status == "time-limit"


@pytest.mark.parametrize("loser", LOSERS)
def test_an_exception_handler_hears_only_its_own_agent(loser):
    heard = []

    def outcome(unlucky):
        async def program(agent):
            if agent.id == 0:
                loop = asyncio.get_running_loop()
                loop.set_exception_handler(lambda loop, context: heard.append(context["exception"]))
            if agent.id == unlucky:
                await loser()
            await agent.sleep(3)

        return simulate(program, TRIO)

    assert (outcome(1).error.agent, heard) == (1, [])
    assert (outcome(0).status, list(map(repr, heard))) == ("finished", ["KeyError('boom')"])


@pytest.mark.parametrize("loser", [a_task, a_callback])
@pytest.mark.parametrize(
    ("handler", "error"),
    [
        (lambda loop, context: loop.default_exception_handler(context), KeyError),
        (lambda loop, context: 1 / 0, ZeroDivisionError),
    ],
)
def test_a_handler_that_passes_it_on_or_raises_fails_the_run(loser, handler, error):
    async def program(agent):
        asyncio.get_running_loop().set_exception_handler(handler)
        await loser()
        await agent.sleep(3)

    run = simulate(program, ALONE)
    assert (run.error.agent, run.error.time, type(run.error.__cause__)) == (0, 1, error)


@pytest.mark.skipif(sys.version_info < (3, 12), reason="eager tasks came with Python 3.12")
@pytest.mark.parametrize("direct", [False, True])
def test_an_eager_task_that_fails_at_once_fails_the_run(direct):
    async def at_once():
        raise KeyError("boom")

    async def program(agent):
        loop = asyncio.get_running_loop()
        loop.set_task_factory(asyncio.eager_task_factory)
        await agent.sleep(1)
        if agent.id == 1 and direct:
            asyncio.Task(at_once(), loop=loop, eager_start=True)
        elif agent.id == 1:
            assert asyncio.create_task(at_once()).done()
        await agent.sleep(1)

    assert simulate(program, TRIO).message == "Agent 1 failed at 1 s with seed 0: KeyError: 'boom'"
