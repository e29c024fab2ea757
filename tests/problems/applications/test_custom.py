import networkx as nx
import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from straggler.algorithms import CentralAdmm, SyncAdmm
from straggler.network import Network
from straggler.problems import (
    L1,
    Box,
    ConsensusProblem,
    Function,
    PartitionedProblem,
    check_gradient,
)
from straggler.scenarios import solve


def bowl(c):
    return lambda x: np.sum((x - c) ** 2) / 2, lambda x: x - c


@pytest.mark.parametrize("at", [np.zeros(3), np.ones(3), np.linspace(-2, 2, 40), 1e4 * np.ones(2)])
def test_a_right_gradient_passes_and_one_that_is_a_percent_off_does_not(at):
    assert check_gradient(rosen, rosen_der, at) < 1e-5
    with pytest.raises(ValueError, match="sign or a factor"):
        check_gradient(rosen, lambda x: 1.01 * rosen_der(x), at)


def test_a_large_constant_does_not_fail_a_right_gradient_or_hide_a_wrong_one():
    check_gradient(lambda x: 1e8 + x @ x, lambda x: 2 * x, np.ones(2))
    with pytest.raises(ValueError, match="entry 0"):
        check_gradient(lambda x: 1e8 + x @ x, lambda x: x, np.ones(2))


def test_a_wrong_gradient_is_refused_with_its_agent_and_entry():
    value, _ = bowl(1.0)
    with pytest.raises(ValueError, match=r"agent 'b'.*entry 1"):
        ConsensusProblem({"a": bowl(0.0), "b": (value, lambda x: (x - 1) * [1, -1])}, np.zeros(2))


def test_the_estimated_curvature_covers_the_largest_eigenvalue():
    a = np.diag([1.0, -7.0, 3.0])
    problem = ConsensusProblem([(lambda x: x @ a @ x / 2, lambda x: a @ x)], np.zeros(3))
    assert 7 <= problem.f.lipschitz <= 9


@pytest.mark.parametrize(
    "h",
    [L1(3), (lambda x: 3 * abs(x).sum(), lambda v, t: np.sign(v) * np.maximum(abs(v) - 3 * t, 0))],
)
def test_a_consensus_problem_reaches_the_soft_thresholded_mean(h):
    centers = np.array([[1.0, 0.5], [2.0, -1.0], [6.0, 2.0]])
    problem = ConsensusProblem(
        map(bowl, centers), np.zeros(2), h=h, metrics=lambda x: {"first": x[0]}
    )
    result = solve(problem, CentralAdmm(), Network(nx.path_graph("xyz")))
    np.testing.assert_allclose(result.solution, [2, 0], atol=1e-5)
    assert result.metrics["first"] == result.solution[0]


def test_a_callable_that_works_in_place_cannot_change_the_iterate():
    def gradient(x):
        x -= 5
        return x

    problem = ConsensusProblem([Function(bowl(5.0)[0], gradient, convex=True)], 0.0)
    np.testing.assert_allclose(solve(problem, CentralAdmm()).solution, 5, atol=1e-5)


def test_a_partitioned_problem_with_unequal_blocks_reaches_its_constrained_optimum():
    terms = {
        "pair": (
            lambda x: np.sum((x["pair"] - x["one"]) ** 2),
            lambda x: {"pair": 2 * (x["pair"] - x["one"]), "one": 2 * np.sum(x["one"] - x["pair"])},
        ),
        "one": (lambda x: (x["one"] - 4) ** 2, lambda x: {"one": 2 * (x["one"] - 4)}),
    }
    start = {"pair": np.zeros(2), "one": 0.0}
    problem = PartitionedProblem(nx.Graph([tuple(terms)]), terms, start, h={"pair": Box(high=1)})
    blocks = problem.blocks(solve(problem, SyncAdmm()).solution)
    np.testing.assert_allclose(blocks["pair"], [1, 1])
    assert blocks["one"] == pytest.approx(2, abs=1e-5)  # the least of 2(1 − u)² + (u − 4)²


def test_a_graph_of_another_size_is_refused():
    with pytest.raises(ValueError, match="differ in the agents 2"):
        solve(ConsensusProblem([bowl(0.0)] * 2, 1.0), CentralAdmm(), Network(nx.path_graph(3)))
