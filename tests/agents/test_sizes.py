import array
import asyncio
import ctypes
import datetime
import enum
import random
from collections import OrderedDict, UserDict, UserList, namedtuple
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from straggler.agents import simulate, simulate_async
from straggler.algorithms import Solver
from straggler.network import Network
from straggler.problems import Lasso
from straggler.scenarios import solve

LINK = nx.DiGraph([(0, 1)])


class Plain:
    def __init__(self, **attributes):
        vars(self).update(attributes)


class Slotted:
    __slots__ = ("__hidden", "unset")

    def __init__(self, value):
        self.__hidden = value


class Both(Slotted):
    def __init__(self, value, more):
        super().__init__(value)
        self.more = more


class Like:
    def __array__(self, dtype=None, copy=None):
        return np.zeros((10, 100))


class Tensor:
    shape, dtype = (4, 5), "float32"

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("it has a gradient")


class Tagged(list):
    pass


class Touchy:
    @property
    def size(self):
        raise KeyError("size")


@dataclass
class Derived:
    x: np.ndarray

    def __post_init__(self):
        self.double = 2 * self.x


def tagged():
    values = Tagged([1, 2])
    values.tag = np.zeros(3)
    return values


def clique(n, **more):
    nodes = [Plain(x=np.zeros(10), **more) for _ in range(n)]
    for node in nodes:
        node.others = list(nodes)
    return nodes[0]


def doubled(times):
    nest = [1.0]
    for _ in range(times):
        nest = [nest, nest]
    return nest


def sent(payload, rounds=False, **link):
    async def program(agent):
        if rounds:
            return await agent.rounds.share(payload)
        agent.broadcast(payload)
        return await agent.receive() if agent.id else None

    run = simulate(program, Network(LINK, **link))
    assert run.status == "finished", run.message
    return run


X = np.zeros(7)
SIZES = {
    "plain": (Plain(values=[0.5] * 1000), 1000),
    "nested": (Plain(a=Plain(x=X), b={"k": (X, 1j)}, c=None), 16),
    "slots": (Slotted(X), 7),
    "slots and dict": (Both(X, [1, 2]), 9),
    "namespace": (SimpleNamespace(x=X, k=1), 8),
    "dataclass": (Derived(X), 14),
    "named tuple": (namedtuple("Pair", "x k")(X, 1), 8),
    "subclass": (tagged(), 5),
    "wrappers": ([UserList([1, 2]), UserDict(a=X), OrderedDict(a=X)], 16),
    "array-like": (Like(), 1000),
    "tensor": (Tensor(), 20),
    "bytes": (bytes(8000), 1000),
    "odd bytes": (bytearray(9), 2),
    "view of bytes": (memoryview(bytes(80)), 10),
    "typed view": (memoryview(np.zeros((2, 3), np.float32)), 6),
    "array": (array.array("h", range(50)), 50),
    "ctypes": ((ctypes.c_double * 12)(), 12),
    "structured": (np.zeros(5, [("x", float, 3), ("z", complex), ("in", [("k", int)])]), 30),
    "one record": (np.zeros(5, [("x", float, 3), ("k", int)])[0], 4),
    "objects": (np.array([X, None, [1, 2]], object), 9),
    "array of bytes": (np.array([b"x" * 80] * 2), 20),
    "array of text": (np.array(["a", "bc"]), 2),
    "complex sparse": (sparse.eye_array(5, format="csr") * 1j, 10),
    "lil": (sparse.lil_array(np.eye(5)), 5),
    "dok": (sparse.dok_array(np.eye(5)), 5),
    "table": (pd.DataFrame({"a": [1.0, 2], "z": [1j, 2], "x": [X, X], "s": ["u", "v"]}), 22),
    "odd columns": (pd.DataFrame({"scalars": [9], "nnz": [9], "dtype": [9]}), 3),
    "series": (pd.Series([1j, 2, 3]), 6),
    "range": (range(0, 1000, 2), 500),
    "graph": (nx.path_graph(4), 4 + 6),
    "singles": ([Fraction(1, 3), Decimal(1), enum.Enum("E", "a").a, datetime.date.min], 4),
    "shared": ([X, X, Plain(x=X)], 21),
    "much shared": (doubled(40), 2**40),
    "cycles": (clique(30), 300),
    "stated": (Plain(x=np.zeros(1000), scalars=32), 32),
    "size": (Plain(x=X, size=7), 7),
}


@pytest.mark.parametrize("name", SIZES)
def test_any_payload_counts_as_the_numbers_in_it(name):
    payload, size = SIZES[name]
    run = sent(payload, bandwidth=10)
    assert (run.messages.scalars, run.time, run.warnings) == (size, size / 10, ())


def test_a_view_is_copied_when_it_is_sent():
    values = np.ones(3)
    received = sent(memoryview(values)).returns[1].payload
    values[:] = 0
    assert received.tolist() == [1, 1, 1]


@pytest.mark.parametrize("rounds", [False, True])
@pytest.mark.parametrize(
    ("part", "kind"),
    [
        (lambda x: x, "function"),
        (np.random.default_rng(0), "Generator"),
        (random.Random(0), "Random"),
        ("1.5," * 100, "str"),
        (Plain(x=np.zeros(1000), size=3), "Plain"),
        (clique(30, size=1), "Plain"),
        (Touchy(), "Touchy"),
    ],
    ids=["function", "generator", "subclass", "text", "size", "size in a cycle", "raises"],
)
def test_what_cannot_be_counted_is_warned_of_once(part, kind, rounds, caplog):
    run = sent((X, [part], part), rounds)
    (warning,) = run.warnings
    assert f" {kind} " in warning
    assert "`scalars`" in warning
    assert caplog.messages == [f"Warning: {warning}"]
    assert run.messages.scalars >= 9


@dataclass(frozen=True, kw_only=True)
class SendsFunctions(Solver):
    form = "consensus"

    async def run(self, agent, local):
        agent.broadcast(lambda x: x)


def test_the_warning_reaches_a_result_and_an_awaited_run(caplog):
    result = solve(Lasso.generate(12, 3, agents=2), SendsFunctions())
    run = asyncio.run(simulate_async(lambda a: SendsFunctions().run(a, None), Network(LINK)))
    assert result.warnings == run.warnings
    assert caplog.messages == [f"Warning: {run.warnings[0]}"] * 2
