import asyncio
import math
import pickle
import signal
import sys

import networkx as nx
import pytest

from straggler.agents import AgentError, Devices, ScriptedSleep, simulate
from straggler.network import Network

ALONE = Network(nx.empty_graph(1))
PAIR = Network(nx.path_graph(2), delay=0.5)


async def greet(agent):
    agent.broadcast("hello")
    return (await agent.receive()).payload


async def tick(agent):
    while True:
        await agent.sleep(1)
        agent.publish(agent.clock.now())


def test_a_run_finishes_when_the_last_agent_returns():
    run = simulate(greet, PAIR, seed=3)
    assert (run.status, run.message, run.error) == ("finished", "Every agent returned.", None)
    assert (run.time, run.seed, run.returns) == (0.5, 3, {0: "hello", 1: "hello"})


def test_one_agent_can_run_alone():
    async def program(agent):
        agent.broadcast(1)
        return await agent.rounds.share(1), await agent.receive(timeout=2)

    run = simulate(program, ALONE)
    assert (run.status, run.time, run.messages.sent) == ("finished", 2, 0)
    assert run.returns == {0: ({}, None)}


@pytest.mark.parametrize(("max_time", "updates"), [(0, 0), (2.5, 2), (3, 3)])
def test_the_time_limit_includes_its_last_instant(max_time, updates):
    run = simulate(tick, ALONE, max_time=max_time)
    assert (run.status, run.time, run.updates) == ("time-limit", max_time, updates)
    assert run.message == f"The time limit of {max_time} s was reached."


def test_returning_exactly_at_the_time_limit_counts_as_finished():
    assert simulate(greet, PAIR, max_time=0.5).status == "finished"


def test_a_deadlock_says_who_waits():
    run = simulate(lambda agent: agent.receive(), Network(nx.cycle_graph(6)), max_time=100)
    assert (run.status, run.time) == ("stalled", 0)
    assert "agent 0 waits for a message; agent 1 waits" in run.message
    assert "and 2 more" in run.message


def test_total_loss_stalls_and_says_that_nothing_was_delivered():
    run = simulate(greet, Network(nx.path_graph(2), loss=1))
    assert run.status == "stalled"
    assert "No message was delivered: 2 of 2 were lost." in run.message


def test_an_isolated_node_is_named():
    graph = nx.Graph([(0, 1)])
    graph.add_node("hermit")
    run = simulate(greet, Network(graph))
    assert (run.status, list(run.returns)) == ("stalled", [0, 1])
    assert "agent 'hermit' waits for a message but has no neighbors" in run.message
    assert "Isolated, with no neighbors: 'hermit'." in run.message


def test_other_endless_waits_are_explained():
    assert "endless sleep" in simulate(lambda agent: agent.sleep(math.inf), ALONE).message
    devices = Devices(sleep=ScriptedSleep([(1.5, math.inf)]))
    assert "agent 0 is asleep for good" in simulate(tick, ALONE, devices=devices).message


class Picky(Exception):
    """It cannot be rebuilt from its `args`."""

    def __init__(self, *, reason):
        super().__init__(f"because {reason}")


def test_an_exception_stops_the_run_and_carries_the_agent_time_and_seed(caplog):
    raised = Picky(reason="so")

    async def program(agent):
        if agent.id == 0:
            await tick(agent)
        await agent.sleep(2.5)
        raise raised

    run = simulate(program, PAIR, seed=7)
    assert (run.status, run.time, run.updates) == ("failed", 2.5, 2)
    assert run.message == "Agent 1 failed at 2.5 s with seed 7: Picky: because so"
    assert isinstance(run.error, AgentError)
    assert run.error.__cause__ is raised
    assert "raise raised" in caplog.text
    error = pickle.loads(pickle.dumps(run.error))
    assert (error.agent, error.time, error.seed, str(error)) == (1, 2.5, 7, run.message)


async def explode():
    await asyncio.sleep(1)
    raise KeyError("boom")


async def in_a_group(agent):
    async with asyncio.TaskGroup() as group:
        group.create_task(explode())


async def in_a_callback(agent):
    asyncio.get_running_loop().call_later(1, {}.pop, "boom")
    await agent.sleep(5)


async def in_a_forgotten_task(agent):
    agent.task = asyncio.create_task(explode())
    await agent.sleep(5)


async def in_a_task_canceled_too_late(agent):
    await in_a_forgotten_task(agent)
    agent.task.cancel()


async def in_a_task_at_the_last_instant(agent):
    agent.task = asyncio.create_task(explode())
    await asyncio.sleep(0)
    await asyncio.sleep(1)


@pytest.mark.parametrize(
    "program",
    [
        in_a_group,
        in_a_callback,
        in_a_forgotten_task,
        in_a_task_canceled_too_late,
        in_a_task_at_the_last_instant,
    ],
)
def test_no_exception_goes_unreported(program):
    run = simulate(program, ALONE)
    assert run.status == "failed"
    assert run.message == "Agent 0 failed at 1 s with seed 0: KeyError: 'boom'"


def test_an_exception_that_the_agent_handles_later_is_no_failure():
    async def program(agent):
        await in_a_forgotten_task(agent)
        with pytest.raises(KeyError):
            await agent.task

    assert simulate(program, ALONE).status == "finished"


@pytest.mark.parametrize("kind", [SystemExit, asyncio.CancelledError, BaseException])
def test_exceptions_outside_the_usual_family_fail_the_run_too(kind):
    async def program(agent):
        raise kind

    run = simulate(program, ALONE)
    assert run.message == f"Agent 0 failed at 0 s with seed 0: {kind.__name__}"


def test_exit_in_a_second_task_does_not_end_the_process():
    async def leave():
        sys.exit(3)

    assert "SystemExit: 3" in simulate(lambda agent: asyncio.gather(leave()), ALONE).message


def test_a_program_without_async_is_explained():
    assert "define it with async def" in simulate(lambda agent: None, ALONE).message


async def sleeps_too_little(agent):
    await agent.sleep(1e9)
    while True:
        await agent.sleep(1e-9)


async def yields_to_asyncio(agent):
    while True:
        await asyncio.sleep(0)


async def polls_the_mailbox(agent):
    while not agent.mailbox:
        pass


async def watches_the_clock(agent):
    while agent.clock.now() < 1:
        pass


async def publishes(agent):
    while True:
        agent.publish(0)


async def plays_ping_pong(agent):
    while True:
        await greet(agent)


@pytest.mark.parametrize(
    "program",
    [sleeps_too_little, yields_to_asyncio, polls_the_mailbox, publishes, plays_ping_pong],
)
def test_spinning_without_time_passing_is_an_error(program, monkeypatch):
    monkeypatch.setattr(
        "straggler.agents.kernel.world._SPIN_LIMIT", 0
    )  # 1,000 turns an agent remain
    run = simulate(program, Network(nx.path_graph(2)), max_time=2e9)
    assert run.status == "failed"
    assert "spinning without time passing" in run.message


def test_spinning_is_caught_at_the_real_limit():
    assert "spinning without time passing" in simulate(watches_the_clock, ALONE).message


def test_turns_at_different_instants_do_not_add_up_to_spinning(monkeypatch):
    monkeypatch.setattr("straggler.agents.kernel.world._SPIN_LIMIT", 0)
    assert simulate(tick, ALONE, max_time=3000).status == "time-limit"


@pytest.fixture
def keyboard():
    """Python's own Ctrl-C handler, which a process started in the background lacks."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    after = signal.signal(signal.SIGINT, before)
    assert after is signal.default_int_handler


@pytest.mark.usefixtures("keyboard")
@pytest.mark.parametrize(("presses", "completed"), [(1, [0]), (2, [])])
def test_ctrl_c_ends_the_run_with_its_results_and_a_second_breaks_in(presses, completed):
    steps = []

    async def program(agent):
        if agent.id == 1:
            await tick(agent)
        await agent.sleep(2.5)
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        steps.append(agent.id)
        await agent.sleep(1)

    run = simulate(program, PAIR, max_time=100)
    assert (run.status, run.time, run.estimates, steps) == ("interrupted", 2.5, {1: 2}, completed)
    assert run.message == "Interrupted from the keyboard."


def test_cleanup_runs_at_the_end_but_is_no_part_of_the_run():
    cleaned = []

    async def program(agent):
        try:
            await agent.sleep(100)
        finally:
            agent.broadcast("too late")
            agent.publish("too late")
            cleaned.append(agent.id)

    run = simulate(program, PAIR, max_time=1)
    assert (cleaned, run.messages.sent, run.estimates, run.returns) == ([0, 1], 0, {}, {})


def test_an_agent_that_has_returned_does_nothing_more():
    async def program(agent):
        if agent.id == 1:
            return await agent.receive(timeout=10)
        agent.task = asyncio.create_task(tick(agent))
        asyncio.get_running_loop().call_later(5, agent.broadcast, "from beyond")
        return await agent.sleep(2.5)

    run = simulate(program, PAIR)
    assert (run.status, run.updates, run.returns[1]) == ("finished", 2, None)
