"""CPython's own tests of asyncio, each run as an agent."""

import asyncio
import importlib
import inspect
import sys
import unittest
import warnings
from types import SimpleNamespace

import networkx as nx
import pytest

from straggler.agents import simulate
from straggler.network import Network

MODULES = "locks", "queues", "taskgroups", "timeouts", "waitfor"


def cases(name):
    try:
        with warnings.catch_warnings(action="ignore"):
            module = importlib.import_module(f"test.test_asyncio.test_{name}")
    except (ImportError, unittest.SkipTest) as error:
        skip = pytest.mark.skip(reason=f"this Python came without its own tests: {error}")
        return [pytest.param(None, id=name, marks=skip)]
    suites = unittest.defaultTestLoader.loadTestsFromModule(module)
    return [pytest.param(case, id=case.id().split(".", 2)[2]) for suite in suites for case in suite]


def as_agent(*steps):
    async def program(agent):
        for step in steps:
            if inspect.isawaitable(result := step()):
                await result

    run = simulate(program, Network(nx.empty_graph(1)))
    if run.error:
        raise run.error.__cause__
    assert run.status == "finished", run.message


@pytest.mark.parametrize("case", [case for name in MODULES for case in cases(name)])
def test_cpythons_test_passes_as_an_agent(case, monkeypatch):
    method = getattr(case, case._testMethodName)
    if case.__module__.endswith("waitfor"):  # it pairs asyncio.sleep with the wall clock
        clock = SimpleNamespace(monotonic=lambda: asyncio.get_running_loop().time())
        monkeypatch.setattr(sys.modules[case.__module__], "time", clock)
    if "loop.run_until_complete" in inspect.getsource(method):  # what it runs is the agent
        loop = SimpleNamespace(run_until_complete=lambda coro: as_agent(lambda: coro))
        monkeypatch.setattr(asyncio, "get_event_loop", lambda: loop)
        method()
        return
    try:
        as_agent(case.setUp, case.asyncSetUp, method, case.asyncTearDown, case.tearDown)
    finally:
        for function, args, kwargs in reversed(case._cleanups):
            function(*args, **kwargs)
