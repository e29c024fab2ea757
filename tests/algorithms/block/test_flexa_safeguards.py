"""Cases in which a plain reading of the updates goes wrong."""

import numpy as np
import pytest

from straggler.algorithms import AsyFlexa, DAsyFlexa
from straggler.network import Network
from straggler.problems import BlockProblem, Box, Function, Lasso
from straggler.scenarios import solve

BOWL = (lambda x: np.sum((x - 3) ** 2) / 2, lambda x: x - 3)


def test_a_partial_step_does_not_land_on_a_bump_that_the_full_step_jumps_over():
    def bump(x):
        return np.exp(-4 * np.sum((x - 1.5) ** 2))

    constraint = (lambda x: 2 * bump(x) - 1, lambda x: -16 * (x - 1.5) * bump(x))
    problem = BlockProblem(BOWL, np.zeros(1), constraints=[constraint], agents=1)
    result = solve(problem, AsyFlexa(step=0.5), keep_iterates=True, max_time=5)
    assert max(constraint[0](x) for xs in result.iterates.values() for x in xs) <= 1e-9


def test_a_start_outside_a_convex_constraint_is_refused():
    with pytest.raises(ValueError, match="start of block 0 lies outside"):
        BlockProblem(BOWL, np.zeros(2), h=Box(1, 2))


def test_second_order_steps_are_damped_where_newton_overshoots():
    f = Function(lambda x: np.logaddexp(x, -x).sum(), np.tanh, curvature=1, convex=True)
    problem = BlockProblem(f, np.full(2, 3.0), agents=2)
    result = solve(problem, AsyFlexa(surrogate="second-order"), max_time=5)
    np.testing.assert_allclose(result.solution, 0, atol=1e-5)


def test_waiting_for_the_first_messages_is_not_an_update():
    problem = Lasso.generate(12, 8, agents=4)
    assert solve(problem, DAsyFlexa(period=0), Network(delay=1), max_time=0.9).updates == 0
