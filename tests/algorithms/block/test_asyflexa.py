import networkx as nx
import numpy as np
import pytest

from straggler.agents import Devices, RandomSleep
from straggler.algorithms import COORDINATOR, AsyFlexa, Flexa
from straggler.algorithms.parts.step_rules import DiminishingStep
from straggler.network import Network, Uniform
from straggler.problems import Lasso, Localization
from straggler.problems.forms.best_response import SURROGATES
from straggler.scenarios import check_solver, solve
from support import shared

RNG = np.random.default_rng(0)
A = RNG.standard_normal((30, 12))
B = A @ RNG.standard_normal(12)
FAULTS = {"delay": Uniform(0.001, 0.03), "loss": 0.2, "duplicate": 0.2}
SLEEPY = Devices(compute=Uniform(0.008, 0.012), sleep=RandomSleep(0.2, 0.05, 0.2))
PASSING = {"architecture": "message-passing"}


def coordinate_step(x, i, tau=0.0):
    bend = A[:, i] @ A[:, i] + tau
    v = x[i] - A[:, i] @ (A @ x - B) / bend
    return np.sign(v) * max(abs(v) - 1 / bend, 0)


def built_around_its_solution(matrix, agents):
    x = np.zeros(matrix.shape[1])
    x[::4] = 1.0
    rhs = matrix @ (x + np.linalg.solve(matrix.T @ matrix, x))
    return Lasso(matrix, rhs, strength=1, agents=agents), x


def spied(**options):
    """A solver, and a list of the blocks and the view of each of its updates."""
    seen = []

    class Spy(AsyFlexa):
        def respond(self, local, view, blocks, gradient):
            seen.append((blocks.copy(), view.copy.x.copy()))
            return super().respond(local, view, blocks, gradient)

    return Spy(**options), seen


@pytest.mark.parametrize(
    ("options", "every"), [({}, 1), (PASSING, 1), ({"batch": 4, "together": False}, 4)]
)
def test_one_worker_without_delay_is_cyclic_coordinate_descent(options, every):
    x, expected = np.zeros(12), []
    for k in range(60):
        x[k % 12] = coordinate_step(x, k % 12)
        expected.append(x.copy())
    solver = AsyFlexa(iterations=60 // every, **options)
    result = solve(Lasso(A, B, strength=1, agents=1), solver, keep_iterates=True)
    np.testing.assert_allclose(result.iterates[0], expected[every - 1 :: every], atol=1e-12)


def test_peers_at_one_speed_take_diminishing_steps_on_what_they_last_heard():
    x, heard, gamma, expected = np.zeros(12), np.zeros(12), 0.9, []
    for _ in range(8):
        views = [np.where(np.arange(12) // 6 == i // 6, x, heard) for i in range(12)]
        best = np.array([coordinate_step(views[i], i, tau=20) for i in range(12)])
        heard, x = x, x + gamma * (best - x)
        gamma *= 1 - 0.1 * gamma
        expected.append(x)
    step = DiminishingStep(0.9, 0.1)
    solver = AsyFlexa(tau=20, step=step, batch=6, period=10, iterations=8, **PASSING)
    problem = Lasso(A, B, strength=1, agents=2)
    result = solve(problem, solver, Network(delay=15), keep_iterates=True)
    np.testing.assert_allclose(np.hstack(list(result.iterates.values())), expected, atol=1e-12)


@pytest.mark.parametrize(("pieces", "torn"), [(1, False), (3, True)])
def test_reading_piece_by_piece_gives_vectors_that_never_existed(pieces, torn):
    solver, seen = spied(blocks="shared", pieces=pieces, batch=1, tau=30, iterations=30)
    network = Network(delay=Uniform(0.001, 0.03))
    result = solve(Lasso(A, B, strength=1, agents=4), solver, network, keep_iterates=True)
    states = np.array([np.zeros(12), *result.iterates[COORDINATOR]])
    matches = [states == view for _, view in seen]
    assert all(match.any(axis=0).all() for match in matches)
    assert any(not match.all(axis=1).any() for match in matches) == torn


def test_every_write_to_a_shared_block_rests_on_that_blocks_current_value():
    solver, seen = spied(blocks="shared", order="random", batch=3, tau=30, iterations=40)
    problem = Lasso(A, B, strength=1, agents=4)
    result = solve(problem, solver, Network(**FAULTS), devices=SLEEPY, keep_iterates=True)
    offers = np.array([(i, x[i], coordinate_step(x, i, 30)) for blocks, x in seen for i in blocks])
    states = np.array([np.zeros(12), *result.iterates[COORDINATOR]])
    changes = [(i, *states[k : k + 2, i]) for k, i in np.argwhere(np.diff(states, axis=0))]
    assert len(states) - 1 == 4 * 40
    assert 100 < len(changes) < np.count_nonzero(offers[:, 1] != offers[:, 2])
    for change in changes:
        assert abs(offers - change).max(axis=1).min() < 1e-12


@pytest.mark.parametrize("order", ["cyclic", "shuffled", "random"])
def test_the_order_of_the_blocks(order):
    solver, seen = spied(order=order, iterations=36)
    solve(Lasso(A, B, agents=1), solver, tolerance=0)
    passes = np.concatenate([blocks for blocks, _ in seen]).reshape(3, 12)
    assert (np.sort(passes) == np.arange(12)).all() == (order != "random")
    assert (passes == passes[0]).all() == (order == "cyclic")


def test_a_pass_over_the_coordinates_costs_no_more_than_one_gradient():
    problem = Lasso(A, B, agents=1)
    result = solve(problem, AsyFlexa(iterations=12, tau=0), devices=Devices(compute=1.0))
    assert problem.f.work / 2 <= result.time <= 1.001 * problem.f.work


@pytest.mark.parametrize(
    ("options", "graph"),
    [
        ({}, None),
        ({"blocks": "shared", "order": "shuffled", "step": "guarded"}, None),
        (PASSING, None),
        (PASSING, nx.path_graph(4)),
        (PASSING, nx.cycle_graph(4, nx.DiGraph)),
    ],
)
@pytest.mark.long
def test_defaults_converge_on_coherent_columns_under_all_faults(options, graph):
    problem, x = built_around_its_solution(A + 1.5, agents=4)
    network = Network(graph, **FAULTS)
    result = solve(problem, AsyFlexa(**options), network, devices=SLEEPY, tolerance=1e-3)
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, x, atol=1e-3)


def test_damping_that_starts_too_low_is_raised():
    problem, _ = built_around_its_solution(A + 1.5, agents=4)
    assert solve(problem, AsyFlexa(tau=0, batch=3, **PASSING)).status == "diverged"
    assert solve(problem, AsyFlexa(damping=1, batch=3, **PASSING)).status == "converged"


def test_identical_columns_do_not_go_in_circles():
    problem = Lasso(A[:, [0, 0]], B, strength=0, agents=2)
    assert solve(problem, AsyFlexa(damping=1, **PASSING), max_time=20).status == "converged"


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_every_surrogate_finds_the_solution(surrogate):
    problem, x = built_around_its_solution(A[:, :4], agents=2)
    for solver in (AsyFlexa(surrogate=surrogate), Flexa(surrogate=surrogate)):
        np.testing.assert_allclose(solve(problem, solver).solution, x, atol=1e-6)


@pytest.mark.parametrize("approximation", ["descent-lemma", "difference-of-convex"])
def test_every_iterate_stays_out_of_a_zone(approximation):
    """The ranges place the node at (0.5, 0.5), inside the zone."""
    corners = {"a": (0, 0), "b": (1, 0), "c": (0, 1), "d": (1, 1)}
    ranges = [("n", name, 0.5**0.5) for name in corners]
    problem = Localization(ranges, corners, zones=[(0.52, 0.51, 0.2)])
    solver = AsyFlexa(approximation=approximation, blocks="shared", iterations=30)
    result = solve(problem, solver, Network(**FAULTS), keep_iterates=True)
    points = np.reshape(result.iterates[COORDINATOR], (-1, 2))
    assert 0.2 - 1e-12 <= np.linalg.norm(points - [0.52, 0.51], axis=1).min() < 0.201


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": "greedy"}, "cyclic, random, shuffled"),
        ({"blocks": "shared", **PASSING}, "need a shared memory"),
        ({"pieces": 2, **PASSING}, "no meaning"),
        ({"tau": 1, "damping": 2}, "tau fixes it"),
        ({"tau": 0, "surrogate": "linear"}, "above 0"),
        ({"batch": 0}, "1 or more"),
        ({"approximation": "outer"}, "descent-lemma"),
    ],
)
def test_bad_parameters_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        AsyFlexa(**options)


def test_a_sparse_graph_without_relay_is_refused():
    with pytest.raises(ValueError, match="turn it on"):
        solve(Lasso(A, B), AsyFlexa(relay=False, **PASSING), Network(nx.path_graph(3)))


@pytest.mark.parametrize("options", [{}, PASSING])
@pytest.mark.long
def test_it_conforms(options):
    assert check_solver(AsyFlexa(**options)) == []


def reference(name):
    if name == "nesterov":
        problem = Lasso.nesterov(200, 400, nonzeros=20)
        return problem, problem.optimum
    from scipy.io import mmread

    matrix = mmread(shared("data/mtx/well1033.mtx.gz"), spmatrix=False).tocsr()
    rhs = mmread(shared("data/mtx/well1033_rhs1.mtx.gz"), spmatrix=False).ravel()
    optimum = {0.1: 6813349.6945, 0.01: 1558195.5928}[name]
    return Lasso(matrix, rhs, relative_strength=name), optimum


@pytest.mark.slow
@pytest.mark.parametrize("name", [0.1, 0.01, "nesterov"])
@pytest.mark.parametrize(
    "solver", [Flexa(), AsyFlexa(), AsyFlexa(**PASSING)], ids=["flexa", "memory", "messages"]
)
def test_defaults_reach_the_known_objectives_under_loss_delay_and_sleep(solver, name):
    problem, optimum = reference(name)
    network = Network(delay=Uniform(0.001, 0.03), loss=0.2)
    result = solve(problem, solver, network, devices=SLEEPY, seed=1)
    near = result.history.query("objective < @optimum * (1 + 1e-6)")
    print(f"{result.status} at {result.time:.0f} s, within 1e-6 at {near.time.min():.1f} s")
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.slow
def test_forty_workers_are_at_least_25_times_as_fast_as_one():
    times, devices = {}, Devices(compute=Uniform(0.008, 0.012))
    for workers in 1, 40:
        problem = Lasso.generate(1000, 2000, nonzeros=20, agents=workers)
        goal = 1e-6 * problem.stationarity(problem.start)
        result = solve(problem, AsyFlexa(), devices=devices, tolerance=goal, max_time=10)
        assert result.status == "converged"
        times[workers] = result.time
    assert times[1] / times[40] >= 25
