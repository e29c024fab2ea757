"""With their defaults, block solvers behave alike in any units and about any origin."""

import numpy as np
import pytest

from straggler.algorithms import ARock, AsyFlexa, AsySpcd, Fista, Flexa, GRock, Sparsa
from straggler.algorithms.parts.tau_tuning import coupling
from straggler.problems import BlockProblem, Box, Function, Lasso
from straggler.problems.forms.best_response import best_responses
from straggler.scenarios import solve

RNG = np.random.default_rng(0)
A = 0.7 * RNG.standard_normal((20, 1)) + RNG.standard_normal((20, 6))
B = A @ RNG.standard_normal(6) + RNG.standard_normal(20)
BEST = np.linalg.lstsq(A, B)[0]
KINDS = [Flexa, Fista, Sparsa, GRock, AsyFlexa, AsySpcd, ARock]
#: A factor on the objective, the unit of x, and its origin.
CHANGES = [(1e-6, 1, 0), (1e6, 1, 0), (1, 1e-5, 0), (1, 1, 1e7)]


def least_squares(factor=1, unit=1, origin=0):
    matrix, start = A * factor**0.5 / unit, np.full(6, float(origin))
    problem = Lasso(matrix, B * factor**0.5 + matrix @ start, strength=0, agents=2)
    problem.start = start
    return problem


def log_cosh(factor, unit, origin):
    def errors(x):
        return A @ (x - origin) / unit - B

    f = Function(
        lambda x: factor * np.logaddexp(errors(x), -errors(x)).sum(),
        lambda x: factor / unit * A.T @ np.tanh(errors(x)),
        curvature=factor / unit**2 * np.linalg.norm(A, 2) ** 2,
        check=False,
    )
    return BlockProblem(f, np.full(6, float(origin)), sizes=6).divide("block").shared


def solution(problem, solver):
    return solve(problem, solver, tolerance=0, max_time=1e6).solution


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_iterations_are_the_same(kind):
    usual = solution(least_squares(), kind(iterations=12))
    for factor, unit, origin in CHANGES:
        found = solution(least_squares(factor, unit, origin), kind(iterations=12))
        np.testing.assert_allclose((found - origin) / unit, usual, atol=1e-5)


@pytest.mark.parametrize(("factor", "unit"), [(1, 1), (1e-6, 1), (1e6, 1), (1, 1e-5)])
def test_flexa_is_about_as_quick_in_any_units(factor, unit):
    found = solution(least_squares(factor, unit), Flexa(iterations=110))
    np.testing.assert_allclose(found / unit, BEST, atol=2e-5)


@pytest.mark.parametrize("solver", [Flexa(iterations=550), Fista(iterations=400)])
def test_the_rounding_of_a_far_x_is_not_taken_for_a_rise(solver):
    np.testing.assert_allclose(solution(least_squares(origin=1e7), solver) - 1e7, BEST, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_linear_objective_reaches_its_corner(kind):
    slope = np.array([1e-6, -2e-6])
    f = Function(lambda x: slope @ x, lambda x: slope, curvature=0, convex=True)
    problem = BlockProblem(f, np.zeros(2), h=Box(-1, 1), agents=2)
    np.testing.assert_allclose(solution(problem, kind(iterations=8)), [-1, 1], atol=1e-5)


@pytest.mark.parametrize(("factor", "unit", "origin"), [*CHANGES, (1, 1e-7, 0)])
def test_differences_of_gradients_find_the_hessian(factor, unit, origin):
    hessian = A.T @ (A / np.cosh(B)[:, None] ** 2)
    shared = log_cosh(factor, unit, origin)
    expected = np.linalg.solve(hessian, A.T @ np.tanh(B))
    copy, gradient = shared.working_copy(), shared.f.gradient(shared.start)
    found, _ = best_responses("second-order", shared, copy, shared.blocks, gradient, 0.0)
    np.testing.assert_allclose((found - origin) / unit, expected, atol=0.02 * abs(expected).max())

    # With a curvature that is too low, moving all blocks overshoots by the Hessian over it.
    shared.f.curvature = factor / unit**2
    assert coupling(shared) == pytest.approx(np.linalg.eigvalsh(hessian)[-1], rel=0.02)
