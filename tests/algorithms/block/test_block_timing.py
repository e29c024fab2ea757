"""Block solvers pay for the products that they make and the vectors that they add, and no more."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from straggler.agents import Devices
from straggler.algorithms import ARock, AsyFlexa, AsySpcd, Fista, Flexa, GRock, Sparsa
from straggler.network import Network, Uniform
from straggler.problems import Dictionary, Lasso, Mri
from straggler.scenarios import solve
from straggler.scenarios.running.specimens import specimens

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((30, 40)), RNG.standard_normal(30)
#: With these, a product with one column of A takes a second: a gradient is 10 units, and 80 such.
COLUMN_A_SECOND = Devices(compute=8.0)
FAULTS = {"delay": Uniform(0.001, 0.03), "loss": 0.2, "duplicate": 0.2}
PASSING = {"architecture": "message-passing"}


def timed(solver, network=None, agents=4):
    """Without an l1 term, every coordinate moves in every iteration."""
    problem = Lasso(A, B, strength=0, agents=agents)
    return solve(problem, solver, network, devices=COLUMN_A_SECOND, tolerance=0, max_time=1e6)


@pytest.mark.parametrize("kind", [Flexa, Fista, Sparsa])
def test_sixteen_workers_make_the_same_iterations_ten_times_faster_than_one(kind):
    one, many = (
        solve(Lasso.generate(200, 2000, agents=agents), kind(iterations=10), tolerance=0)
        for agents in (1, 16)
    )
    print(f"{kind.name}: {one.time / many.time:.1f}")
    assert (one.updates, many.updates) == (10, 160)
    assert 10 <= one.time / many.time <= 16
    np.testing.assert_allclose(many.solution, one.solution, atol=1e-10)


def test_values_of_f_are_split_where_they_take_a_pass_over_the_data():
    one, many = (
        solve(Mri.generate(agents, size=8, frames=4), Sparsa(iterations=4), tolerance=0)
        for agents in (1, 8)
    )
    assert one.time / many.time == pytest.approx(8)
    np.testing.assert_allclose(many.solution, one.solution, atol=1e-12)


@pytest.mark.parametrize(("split", "move"), [(True, 10 + 3), (False, 40)])
def test_every_solver_pays_the_same_for_an_iteration(split, move):
    """A worker has 10 columns. It adds the products of 3 others, or else makes them again."""
    fixed = {"tau": 1e3, "step": 1.0, "split": split}
    makers = [
        lambda k: Flexa(selection=0, adaptive=False, iterations=k, **fixed),
        lambda k: AsyFlexa(batch=10, pieces=4, iterations=k, **fixed),
        lambda k: AsyFlexa(batch=10, iterations=k, **fixed, **PASSING),
        lambda k: AsySpcd(batch=10, pieces=4, iterations=k, split=split),
        lambda k: ARock(batch=10, iterations=k, split=split, **PASSING),
    ]
    for make in makers:
        # Once under way, each reads what all the others did in one iteration.
        short, long = (timed(make(k)).timeline.agents[0].computing for k in (4, 6))
        assert (long - short) / 2 == pytest.approx(10 + move)


def test_the_products_are_sent_and_counted():
    options = {"selection": 0, "adaptive": False, "tau": 1e3, "iterations": 1}
    split, whole = (timed(Flexa(split=flag, **options)).messages for flag in (True, False))
    assert split.scalars - whole.scalars == 12 * (len(A) + 1)  # each names its sender

    options = {"batch": 10, "tau": 1e3, "iterations": 1}
    split, whole = (timed(AsyFlexa(split=flag, **options, **PASSING)) for flag in (True, False))
    assert split.messages.scalars - whole.messages.scalars == 12 * len(A)

    # A worker reads two pieces, and writes to one of them, which it names.
    split, whole = (timed(AsyFlexa(split=flag, **options)) for flag in (True, False))
    assert split.messages.scalars - whole.messages.scalars == 4 * (3 * len(A) + 1)


@pytest.mark.parametrize("kind", [Flexa, Fista, Sparsa, GRock])
def test_splitting_changes_no_bit(kind):
    problems = [Lasso(A, B, penalty="group", groups=2, agents=4), specimens()["mri"]]
    ring = Network(nx.cycle_graph(4), **FAULTS)
    for problem in problems:
        split = solve(problem, kind(split=True, iterations=5), ring, tolerance=0)
        whole = solve(problem, kind(split=False, iterations=5), ring, tolerance=0)
        assert split.messages.sent > whole.messages.sent
        assert np.array_equal(split.solution, whole.solution)


@pytest.mark.parametrize(
    ("network", "quicker"),
    [(Network(), True), (Network(delay=100), False), (Network(bandwidth=0.1), False)],
)
def test_by_default_work_is_split_only_where_that_is_quicker(network, quicker):
    times = {flag: timed(Fista(split=flag, iterations=3), network).time for flag in (True, False)}
    assert times[quicker] < times[not quicker]
    assert timed(Fista(iterations=3), network).time == times[quicker]
    if not network.delay:
        for options in {}, PASSING:
            result = timed(AsyFlexa(batch=10, iterations=1, **options), network)
            assert result.parameters["split"] == quicker


@pytest.mark.parametrize("matrix", [A, sparse.csr_array(A * (RNG.random(A.shape) < 0.3))])
@pytest.mark.parametrize(
    ("options", "graph"),
    [
        ({}, None),
        ({"blocks": "shared", "order": "random", "pieces": 3}, None),
        (PASSING, None),
        (PASSING, nx.path_graph(4)),
    ],
)
def test_a_readers_gradient_is_that_of_the_x_that_it_read(matrix, options, graph):
    errors = []

    class Spy(AsyFlexa):
        def respond(self, local, view, blocks, gradient):
            errors.append(abs(gradient - (matrix.T @ (matrix @ view.copy.x - B))[blocks]).max())
            return super().respond(local, view, blocks, gradient)

    problem = Lasso(matrix, B, relative_strength=0.01, agents=4)
    solve(problem, Spy(split=True, batch=7, iterations=20, **options), Network(graph, **FAULTS))
    assert len(errors) == 80
    assert max(errors) < 1e-12


@pytest.mark.parametrize("name", ["mri", "dictionary", "sparse dictionary", "matrix-completion"])
def test_the_terms_add_up_to_f(name):
    problem = specimens().get(name) or Dictionary(sparse.csr_array(A * (A > 1)), atoms=3)
    copy = problem.divide("block").shared.working_copy()
    copy.move(np.arange(copy.x.size), RNG.standard_normal(copy.x.size))
    parts = copy.value_of(slice(3)), copy.value_of(slice(3, copy.terms))
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(problem.f.value(copy.x.reshape(copy.shape)))


@pytest.mark.parametrize("kind", [Flexa, AsyFlexa])
def test_split_is_a_flag(kind):
    with pytest.raises((TypeError, ValueError), match="split"):
        kind(split="yes")
