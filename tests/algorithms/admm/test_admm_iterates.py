"""Both solvers, iterate by iterate, against Kumar, Jain and Rajawat's equations in plain numpy.

In the transcription, x[k, j] and y[k, j] are node k's copy of position j and its dual.
"""

import dataclasses
import itertools
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from toys import LOSSY, UNEVEN, Smoothing

from straggler.agents import Devices, ScriptedSleep, Stragglers
from straggler.algorithms import AsyncAdmm, SyncAdmm
from straggler.network import Network, Outage, Uniform
from straggler.problems import Localization, Partitioned, Smooth, Zero
from straggler.scenarios import solve

both_updates = pytest.mark.parametrize("update", ["proximal", "majorized"])
NODES, ANCHORS, EPSILON = 7, 4, 1e-4


def gradients(at, ranges, weights, epsilon):
    """Entry [k, j] is the derivative of g_k in position j, at node k's view at[k]: (13), (84)."""
    own = np.arange(len(at))
    gaps = at[own, own][:, None] - at
    distances = np.sqrt((gaps**2).sum(axis=2) + epsilon)
    result = (2 * weights * (ranges - distances) / distances)[:, :, None] * gaps
    result[own, own] = -result.sum(axis=1)
    return result


def majorized(at, z, y, rho, ranges, weights, epsilon):
    """Equation (25) with the majorizer (28), by a dense linear solve for each node."""
    x = np.empty_like(y)
    for k, w in enumerate(weights):
        laplacian = np.diag(w)
        laplacian[k, :] = laplacian[:, k] = -w
        laplacian[k, k] = w.sum()
        gaps = at[k, k] - at[k]
        distances = np.sqrt((gaps**2).sum(axis=1) + epsilon)
        concave = (2 * w * ranges[k] / distances)[:, None] * gaps
        concave[k] = -concave.sum(axis=0)
        x[k] = np.linalg.solve(2 * laplacian + rho[k] * np.eye(len(w)), rho[k] * z - y[k] - concave)
    return x


def transcription(start, ranges, weights, epsilon, rho, prox, update, *, moves=None, fresh=None):
    """Yield z after each slot of Algorithm 2, which by default is Algorithm 1.

    `prox(j, v, t)` minimizes h_j(u) + |u - v|^2 / 2t. `moves(slot)` says which nodes update z
    (the set S of equation 16) and `fresh(slot)` which take a new gradient. Slots count from 0.
    """
    n = len(start)
    near = ((weights > 0) | np.eye(n, dtype=bool))[:, :, None]
    rho = np.broadcast_to(np.asarray(rho, dtype=float), n)
    r = rho[:, None, None]
    total = (near * r).sum(axis=0)
    z = start.copy()
    x = np.tile(z, (n, 1, 1))
    y = np.zeros_like(x)
    at = x.copy()
    for slot in itertools.count():
        mean = (near * (r * x + y)).sum(axis=0) / total
        moved = np.array([prox(j, mean[j], 1 / total[j, 0]) for j in range(n)])  # (9)
        z = moved if moves is None else np.where(moves(slot)[:, None], moved, z)  # (16)
        at[slice(None) if fresh is None else fresh(slot)] = z
        if update == "proximal":
            x = z - (gradients(at, ranges, weights, epsilon) + y) / r  # (14), (17)
        else:
            x = majorized(at, z, y, rho, ranges, weights, epsilon)
        y = y + r * (x - z)  # (15)
        yield z


class Instance:
    """One weighted, incomplete network, for straggler and for the transcription."""

    def __init__(self, dimension=2, anchor_weight=None):
        rng = np.random.default_rng(0)
        self.truth = rng.random((NODES, dimension))
        self.start = self.truth.copy()
        self.start[ANCHORS:] += 0.2 * rng.standard_normal((NODES - ANCHORS, dimension))
        self.ranges, self.weights = np.zeros((2, NODES, NODES))
        rows = []
        for a, b in itertools.combinations(range(NODES), 2):
            if (a + b) % 3:
                length = np.linalg.norm(self.truth[a] - self.truth[b]) * rng.uniform(0.8, 1.2)
                rows.append((b, a, length, rng.uniform(0.5, 1.5)))
                self.ranges[[a, b], [b, a]], self.weights[[a, b], [b, a]] = rows[-1][2:]
        self.anchor_weight = anchor_weight
        self.problem = Localization(
            rows,
            dict(enumerate(self.truth[:ANCHORS])),
            start=dict(enumerate(self.start)),
            anchor_weight=anchor_weight,
            epsilon=EPSILON,
        )

    def prox(self, j, v, t):
        if j >= ANCHORS:
            return v
        if self.anchor_weight is None:
            return self.truth[j]
        return (v / t + 2 * self.anchor_weight * self.truth[j]) / (1 / t + 2 * self.anchor_weight)

    def expected(self, slots, rho, update, **schedule):
        """z by node and slot."""
        data = self.start, self.ranges, self.weights, EPSILON
        steps = transcription(*data, rho, self.prox, update, **schedule)
        return np.stack(list(itertools.islice(steps, slots)), axis=1)

    def run(self, solver, network=None, **options):
        result = solve(self.problem, solver, network, tolerance=0, keep_iterates=True, **options)
        assert result.status == "finished"
        return result


def by_node(result):
    return np.array([result.iterates[k] for k in range(NODES)])


class Spy:
    """Stands in for f or h, and notes each use of it."""

    def __init__(self, inner, note):
        self._inner, self._note = inner, note

    def __getattr__(self, name):
        if name in ("prox", "linearized", "majorizer", "gradient"):
            return lambda *arguments: self._note() or getattr(self._inner, name)(*arguments)
        return getattr(self._inner, name)


def spied_on(**parameters):
    """An async-admm, and the times at which each agent updates z and takes a new model of f."""
    moves, models = defaultdict(list), defaultdict(list)

    class Watched(AsyncAdmm):
        async def run(self, agent, local):
            f = Spy(local.f, lambda: models[agent.id].append(agent.clock.now()))
            h = Spy(local.h, lambda: moves[agent.id].append(agent.clock.now()))
            await super().run(agent, dataclasses.replace(local, f=f, h=h))

    return Watched(**parameters), moves, models


def table(times, slots):
    """Whether each node acted in each slot of one second."""
    return np.array([np.isin(range(slots), np.floor(times[k])) for k in range(NODES)])


@both_updates
@pytest.mark.parametrize(
    ("dimension", "anchor_weight", "rho"),
    [(2, None, 10.0), (2, 3.0, 10.0), (3, 3.0, {k: 8.0 + k for k in range(NODES)})],
    ids=["fixed anchors", "anchors under a penalty", "rho by agent in 3-D"],
)
def test_sync_admm_is_algorithm_1(update, dimension, anchor_weight, rho):
    instance = Instance(dimension, anchor_weight)
    result = instance.run(SyncAdmm(rho=rho, update=update, iterations=30))
    expected = instance.expected(30, [*rho.values()] if isinstance(rho, dict) else rho, update)
    assert np.abs(expected[:, -1] - instance.start).max() > 0.05
    np.testing.assert_allclose(by_node(result), expected, rtol=0, atol=1e-12)


@both_updates
def test_loss_delay_and_sleep_change_no_bit_of_sync_admm(update):
    instance, solver = Instance(anchor_weight=3.0), SyncAdmm(update=update, iterations=20)
    perfect = instance.run(solver)
    harsh = instance.run(solver, dataclasses.replace(LOSSY, duplicate=0.1), devices=UNEVEN)
    assert harsh.messages.retransmitted > 100
    assert harsh.time > 10 * perfect.time
    np.testing.assert_array_equal(by_node(harsh), by_node(perfect))


@both_updates
@pytest.mark.parametrize(
    ("network", "devices"),
    [
        (Network(), Devices()),
        (
            Network(delay=Uniform(0.001, 0.03), bandwidth=100),
            Devices(stragglers=Stragglers(0.3, 9)),
        ),
    ],
    ids=["perfect", "slow but never late"],
)
def test_the_papers_waiting_rule_reduces_to_sync_admm(update, network, devices):
    instance = Instance(anchor_weight=3.0)
    shared = {"update": update, "iterations": 20, "rho": {k: 8.0 + k for k in range(NODES)}}
    slotted = instance.run(AsyncAdmm(wait_for="all", **shared), network, devices=devices)
    np.testing.assert_array_equal(by_node(slotted), by_node(instance.run(SyncAdmm(**shared))))


@both_updates
def test_skipped_updates_and_old_gradients_follow_algorithm_2(update):
    instance = Instance(anchor_weight=3.0)
    solver, moves, models = spied_on(
        wait_for="all", slot=1.0, rho=15.0, update=update, frequency=0.6, max_age=3, iterations=40
    )
    result = instance.run(solver)
    moved, fresh = table(moves, 40), table(models, 40)
    assert 0.4 < moved.mean() < 0.8
    assert 0.2 < fresh.mean() < 0.6
    expected = instance.expected(
        40, 15.0, update, moves=lambda t: moved[:, t], fresh=lambda t: fresh[:, t]
    )
    for k in range(NODES):
        np.testing.assert_allclose(result.iterates[k], expected[k, moved[k]], rtol=0, atol=1e-12)


def test_a_lost_vote_skips_the_update_of_that_slot_alone():
    instance = Instance()
    solver, moves, _ = spied_on(wait_for="all", slot=1.0, rho=10.0, iterations=8)
    result = instance.run(solver, Network(outages=[Outage(2.9, 3.9, [(5, 6)])]))
    moved = table(moves, 8)
    assert np.argwhere(~moved).tolist() == [[5, 3], [6, 3]]
    expected = instance.expected(8, 10.0, "proximal", moves=lambda t: moved[:, t])
    np.testing.assert_allclose(result.solution, expected[:, -1], rtol=0, atol=1e-12)


def test_a_sleeper_stops_its_neighbors_updates_only_under_the_papers_rule():
    instance = Instance()
    devices = Devices(compute=1.0, agents={6: {"sleep": ScriptedSleep([(2.9, 5.9)])}})
    solver, moves, _ = spied_on(wait_for="all", slot=1.0, timeout=0.01, iterations=6)
    instance.run(solver, devices=devices)
    stopped = ~table(moves, 6)[:6, 3:].any(axis=1)
    np.testing.assert_array_equal(stopped, instance.weights[6, :6] > 0)

    solver, moves, _ = spied_on(iterations=15)
    instance.run(solver, devices=devices)
    assert table(moves, 6)[:6, 3:].all()


@pytest.mark.parametrize("wait_for", ["latest", "all"])
def test_frequency_is_the_share_of_iterations_that_update_z(wait_for):
    result = Instance().run(AsyncAdmm(wait_for=wait_for, frequency=0.75, iterations=150))
    trials = 150 * NODES
    assert result.updates / trials == pytest.approx(0.75, abs=4 * np.sqrt(0.75 * 0.25 / trials))


@pytest.mark.parametrize("wait_for", ["latest", "all"])
@pytest.mark.parametrize("max_age", [0, 3])
def test_max_age_is_the_greatest_age_of_a_gradient(wait_for, max_age):
    solver, moves, models = spied_on(wait_for=wait_for, max_age=max_age, iterations=40)
    Instance().run(solver)
    last_ages = set()
    for k in range(NODES):
        taken_in = np.searchsorted(moves[k], models[k], side="right")
        last_ages.update(np.diff(taken_in) - 1)
    assert last_ages == set(range(max_age + 1))


def test_an_old_gradient_stays_old_even_if_f_returns_its_argument():
    class Identity(Smooth):
        curvature = 1.0

        def __init__(self, passing):
            self._passing = passing

        def value(self, x):
            return float(x @ x) / 2

        def gradient(self, x):
            return self._passing(x)

    def solution(passing):
        problem = Smoothing(nx.empty_graph(1), start=np.ones(1))
        terms = {0: (Identity(passing), Zero(), [])}
        problem.partitioned = lambda agents: Partitioned.build(problem.start, {0: [0]}, terms)
        return solve(problem, AsyncAdmm(max_age=4, iterations=12)).solution

    assert solution(lambda x: x) == solution(np.copy)
