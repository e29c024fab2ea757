"""dgd, next, pg-extra, nids and gradient-tracking against their updates and outside optima."""

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import block_diag
from sklearn.linear_model import Lasso as Reference

from straggler.agents import Devices
from straggler.algorithms import (
    Dgd,
    DiminishingStep,
    GradientTracking,
    GuardedStep,
    Next,
    Nids,
    PgExtra,
)
from straggler.algorithms.parts.mixing import Mixing
from straggler.network import Network, Periodic, Uniform
from straggler.problems import Lasso
from straggler.scenarios import check_solver, solve

N, STRENGTH, STEP, COUNT = 4, 2.0, 0.01, 8
RNG = np.random.default_rng(0)
A = RNG.standard_normal((N, 10, 3))
B = A @ [1.0, 0.0, -2.0] + 0.3 * RNG.standard_normal((N, 10))
LASSO = Lasso(A.reshape(-1, 3), B.ravel(), strength=STRENGTH, agents=N)
SMOOTH = Lasso(A.reshape(-1, 3), B.ravel(), strength=0, agents=N)
PATH = nx.path_graph(N)
W = np.array([[2, 1, 0, 0], [1, 1, 1, 0], [0, 1, 1, 1], [0, 0, 1, 2]]) / 3
LAZY = (np.eye(N) + W) / 2
GRAPHS = [nx.Graph([(0, 1), (2, 3)]), nx.Graph([(1, 2)])]
TURNS = [
    np.kron(np.eye(2), np.full((2, 2), 0.5)),
    np.array([[2, 0, 0, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 2]]) / 2,
]
ONE_WAY = nx.cycle_graph(N, nx.DiGraph)
ONE_WAY_W = (np.eye(N) + np.roll(np.eye(N), 1, axis=0)) / 2
START = np.zeros((N, 3))


def gradients(x):
    return np.einsum("nrc,nr->nc", A, np.einsum("nrc,nc->nr", A, x) - B)


def shrink(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t * STRENGTH, 0)


def follows(expected, solver, network, problem=LASSO):
    result = solve(problem, solver, network, tolerance=0, keep_iterates=True)
    found = np.array([result.iterates[i] for i in range(N)]).swapaxes(0, 1)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("decay", [0, 0.5])
@pytest.mark.parametrize(
    ("lock_step", "network", "weights", "matrices"),
    [
        (True, Network(PATH, loss=0.3), "metropolis", [W]),
        (True, Network(Periodic(GRAPHS)), "metropolis", TURNS),
        (False, Network(PATH, delay=0.002), "metropolis", [W]),
        (False, Network(ONE_WAY, delay=0.002), ONE_WAY_W, [ONE_WAY_W]),
    ],
)
def test_dgd_follows_its_update(lock_step, network, weights, matrices, decay):
    xs = [START]
    for k in range(COUNT):
        step = STEP / (k + 1) ** decay
        xs.append(shrink(matrices[k % len(matrices)] @ xs[-1] - step * gradients(xs[-1]), step / N))
    solver = Dgd(step=STEP, decay=decay, lock_step=lock_step, weights=weights, iterations=COUNT)
    follows(xs[1:], solver, network)


def test_pg_extra_follows_the_recursion_over_two_iterates():
    z = W @ START - STEP * gradients(START)
    xs = [START, shrink(z, STEP / N)]
    for _ in range(COUNT - 1):
        old, x = xs[-2:]
        z = z + W @ x - LAZY @ old - STEP * (gradients(x) - gradients(old))
        xs.append(shrink(z, STEP / N))
    follows(xs[1:], PgExtra(step=STEP, iterations=COUNT), Network(PATH))


def test_nids_follows_its_update():
    z = START - STEP * gradients(START)
    xs = [START, shrink(z, STEP / N)]
    for _ in range(COUNT - 1):
        old, x = xs[-2:]
        z = z - x + LAZY @ (2 * x - old - STEP * (gradients(x) - gradients(old)))
        xs.append(shrink(z, STEP / N))
    follows(xs[1:], Nids(step=STEP, iterations=COUNT), Network(PATH))


def test_gradient_tracking_follows_its_update_on_graphs_in_turn():
    xs, y = [START], gradients(START)
    for k in range(COUNT):
        xs.append(TURNS[k % 2] @ xs[-1] - STEP * y)
        y = TURNS[k % 2] @ y + gradients(xs[-1]) - gradients(xs[-2])
    solver = GradientTracking(step=STEP, iterations=COUNT)
    follows(xs[1:], solver, Network(Periodic(GRAPHS)), SMOOTH)


@pytest.mark.parametrize("guarded", [False, True])
def test_next_follows_its_update_on_graphs_in_turn(guarded):
    xs, y, gamma, tau = [START], gradients(START), np.full((N, 1), 0.9), 200
    for k in range(COUNT):
        x = xs[-1]
        others = N * y - gradients(x)
        best = shrink(x - (gradients(x) + others) / tau, 1 / tau)
        far = np.abs(x - shrink(x - N * y, 1)).max(axis=1, keepdims=True) if guarded else 1
        xs.append(TURNS[k % 2] @ (x + gamma * (best - x)))
        y = TURNS[k % 2] @ y + gradients(xs[-1]) - gradients(x)
        gamma = gamma * (1 - np.minimum(1, 1 / far) * 0.1 * gamma)
    rule = GuardedStep(0.9, 0.1, 1.0) if guarded else DiminishingStep(0.9, 0.1)
    follows(xs[1:], Next(tau=tau, step=rule, iterations=COUNT), Network(Periodic(GRAPHS)))


@pytest.mark.parametrize(
    ("solver", "graph"),
    [
        (PgExtra(), PATH),
        (Nids(), PATH),
        (Next(), PATH),
        (Next(), Periodic(GRAPHS)),
        (GradientTracking(), PATH),
        (GradientTracking(), Periodic(GRAPHS)),
        pytest.param(GradientTracking(weights=ONE_WAY_W), ONE_WAY, marks=pytest.mark.slow),
    ],
)
def test_the_defaults_reach_an_outside_optimum(solver, graph):
    rows, rhs = A.reshape(-1, 3), B.ravel()
    if isinstance(solver, GradientTracking):
        problem, optimum = SMOOTH, np.linalg.lstsq(rows, rhs)[0]
    else:
        reference = Reference(STRENGTH / len(rhs), fit_intercept=False, tol=1e-12)
        problem, optimum = LASSO, reference.fit(rows, rhs).coef_
    result = solve(problem, solver, Network(graph), tolerance=1e-5)
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum, atol=1e-5)


@pytest.mark.parametrize(
    ("graph", "least"),
    [
        (nx.star_graph(19), 0),
        (nx.star_graph(599), 0),
        (nx.cycle_graph(20), -1 / 3),
        (nx.complete_bipartite_graph(4, 4), -3 / 5),
    ],
)
def test_default_steps_follow_the_least_eigenvalue_of_the_weights(graph, least):
    assert Mixing([graph]).headroom == pytest.approx(1 + least, abs=1e-6)


@pytest.mark.parametrize("kind", [GradientTracking, Next])
def test_a_hub_does_not_make_the_default_step_crawl(kind):
    problem = Lasso(A.reshape(-1, 3), B.ravel(), strength=0, agents=8)
    result = solve(problem, kind(iterations=500), Network(nx.star_graph(7)), tolerance=1e-4)
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("graph", "weights"), [(PATH, W), (Periodic(GRAPHS, dwell=0.03), np.mean(TURNS, axis=0))]
)
def test_free_running_dgd_settles_at_the_fixed_point_of_its_weights(graph, weights):
    system = np.kron(np.eye(N) - weights, np.eye(3)) + 0.02 * block_diag(*(a.T @ a for a in A))
    fixed = np.linalg.solve(system, -0.02 * gradients(START).ravel()).reshape(N, 3)
    network = Network(graph, loss=0.3, delay=Uniform(0.001, 0.01))
    solver = Dgd(step=0.02, lock_step=False, iterations=250)
    result = solve(SMOOTH, solver, network, keep_iterates=True)
    np.testing.assert_allclose([result.iterates[i][-1] for i in range(N)], fixed, atol=1e-6)
    assert result.messages.sent == 250 * 2 * PATH.number_of_edges()


def test_free_running_dgd_does_not_flood_a_narrow_link():
    solver = Dgd(step=0.02, lock_step=False, iterations=150)
    narrow = solve(SMOOTH, solver, Network(PATH, bandwidth=30))
    assert narrow.messages.in_flight <= 2 * PATH.number_of_edges()
    wide = solve(SMOOTH, solver, Network(PATH))
    np.testing.assert_allclose(narrow.solution, wide.solution, atol=1e-6)


def peers_error(n, lock_step, loss):
    """The agents' mean relative distance from the solution, on tvopt's and decent-bench's task."""
    rng = np.random.default_rng(0)
    truth, a = rng.standard_normal(10), rng.standard_normal((n, 20, 10))
    rhs = (a @ truth + 0.1 * rng.standard_normal((n, 20))).ravel()
    optimum = np.linalg.lstsq(a.reshape(-1, 10), rhs)[0]
    result = solve(
        Lasso(a.reshape(-1, 10), rhs, strength=0, agents=n),
        Dgd(step=0.005, lock_step=lock_step, iterations=200),
        Network(nx.watts_strogatz_graph(n, 4, 0), loss=loss, delay=0.001),
        devices=Devices(compute=0.01),
        keep_iterates=True,
    )
    last = np.array([result.iterates[i][199] for i in range(n)])
    error = np.linalg.norm(last - optimum, axis=1).mean() / np.linalg.norm(optimum)
    print(n, lock_step, loss, error)
    return error


@pytest.mark.parametrize("lock_step", [True, False])
@pytest.mark.parametrize(
    ("n", "expected"), [(25, 0.00623023), pytest.param(100, 0.00825925, marks=pytest.mark.slow)]
)
def test_dgd_gives_the_values_of_two_other_libraries(n, expected, lock_step):
    assert peers_error(n, lock_step, 0.0) == pytest.approx(expected, abs=5e-9)


@pytest.mark.parametrize("lock_step", [pytest.param(True, marks=pytest.mark.slow), False])
@pytest.mark.parametrize("n", [25, pytest.param(100, marks=pytest.mark.slow)])
def test_dgd_stays_close_when_a_tenth_of_the_messages_is_lost(n, lock_step):
    assert peers_error(n, lock_step, 0.1) < 0.01


def test_free_running_dgd_conforms():
    assert check_solver(Dgd(lock_step=False)) == []


@pytest.mark.parametrize(
    ("solver", "graph", "words"),
    [
        (GradientTracking(), PATH, "no proximal step"),
        (PgExtra(), Periodic(GRAPHS), "does not change"),
        (Nids(step=0.1), Periodic(GRAPHS), "does not change"),
        (PgExtra(weights=ONE_WAY_W), ONE_WAY, "symmetric weights"),
        (Nids(weights=ONE_WAY_W), ONE_WAY, "symmetric weights"),
        (Dgd(lock_step=False), Periodic(GRAPHS), "give them a dwell"),
        (Dgd(weights=(1 - np.eye(N)) / 3), nx.complete_graph(N), "no default step"),
    ],
)
def test_what_a_method_cannot_do_is_refused(solver, graph, words):
    with pytest.raises(ValueError, match=words):
        solve(LASSO, solver, Network(graph))


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        (Dgd, "decay", 2),
        (Dgd, "lock_step", "no"),
        (Nids, "step", 0),
        (Next, "tau", -1),
        (Next, "step", 2),
    ],
)
def test_a_bad_parameter_is_named(kind, key, value):
    with pytest.raises((TypeError, ValueError), match=f"{key} is"):
        kind(**{key: value})
