import numpy as np
import pytest
from scipy.optimize import minimize

from straggler.problems import Lasso
from straggler.problems.forms.best_response import SURROGATES, best_response, best_responses
from straggler.problems.proximal.regularizers import Box, Zero
from straggler.problems.terms.least_squares import LeastSquares
from straggler.problems.terms.smooth import Smooth, Sum
from straggler.problems.terms.structured import BlockConvex, DifferenceOfConvex

RNG = np.random.default_rng(0)
A, B, X = RNG.standard_normal((6, 4)), RNG.standard_normal(6), RNG.uniform(-0.3, 0.3, 4)
PULL, OWN, TAU = np.array([0.5, -6.0]), slice(1, 3), 0.7


class Softplus(Smooth):
    convex, curvature = True, 9 / 4

    def value(self, x):
        return np.logaddexp(0, 3 * x).sum()

    def gradient(self, x):
        return 3 / (1 + np.exp(-3 * x))


SQUARES, SOFT = LeastSquares(A, B), Softplus()
DIFFERENCE = DifferenceOfConvex(SQUARES, SOFT)
BOTH = Sum([SQUARES, SOFT])
HESSIAN = A.T @ A + np.diag(9 / 4 / np.cosh(1.5 * X) ** 2)


@pytest.mark.parametrize("h", [Zero(), Box(-0.4, 0.4)])
@pytest.mark.parametrize(
    ("family", "f", "kept"),
    [
        ("linear", BOTH, lambda x: 0.0),
        ("diagonal", BOTH, lambda x: BOTH.lipschitz * x @ x / 2),
        ("second-order", BOTH, lambda x: x @ HESSIAN @ x / 2),
        ("second-order", Sum([SOFT], [-1.0]), lambda x: 0.0),
        ("block-convex", BOTH, BOTH.value),
        ("block-convex", BlockConvex(Sum([BOTH, SOFT], [1, -1]), [[1, 2]]), SQUARES.value),
        ("difference-of-convex", DIFFERENCE, SQUARES.value),
        ("sum-utility", Sum([SOFT, Sum([SQUARES], [-1.0])], [2, 1]), lambda x: 2 * SOFT.value(x)),
    ],
)
def test_a_response_minimizes_the_familys_model(family, f, kept, h):
    gradient = f.gradient(X)[OWN] + PULL

    def held(d):
        return kept(X + np.array([0, *d, 0]))

    slope = np.array([held(1e-5 * e) - held(-1e-5 * e) for e in np.eye(2)]) / 2e-5
    bounds = [(-0.4 - x, 0.4 - x) for x in X[OWN]] if isinstance(h, Box) else None
    expected = minimize(
        lambda d: held(d) + (gradient - slope) @ d + TAU * d @ d / 2,
        np.zeros(2),
        bounds=bounds,
        tol=1e-14,
    )
    response, _ = best_response(family, f, h, X, OWN, gradient, TAU)
    np.testing.assert_allclose(response, X[OWN] + expected.x, atol=1e-5)


def test_block_convexity_must_be_declared():
    with pytest.raises(ValueError, match="BlockConvex"):
        best_response("block-convex", DIFFERENCE, Zero(), X, OWN, PULL, TAU)


@pytest.mark.parametrize("family", SURROGATES)
def test_the_lassos_responses_are_soft_thresholds_and_leave_the_copy_alone(family):
    shared = Lasso(A, B, strength=0.3).divide("block", [0]).shared
    copy, blocks = shared.working_copy(), np.array([3, 0, 2])
    copy.move(np.arange(4), X)
    gradient = A.T @ (A @ X - B)
    bend = TAU + (family != "linear") * (A * A).sum(axis=0)
    v = X - gradient / bend
    responses, _ = best_responses(family, shared, copy, blocks, gradient[blocks], TAU)
    expected = np.sign(v) * np.maximum(abs(v) - 0.3 / bend, 0)
    np.testing.assert_allclose(responses, expected[blocks], atol=1e-7)
    assert np.array_equal(copy.x, X)
    np.testing.assert_allclose(copy.gradient(np.arange(4)), gradient)
