import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from straggler.problems import L1, Ball, Box, SquaredDistance, Zero
from straggler.problems.proximal.regularizers import Separable

CENTER = np.array([1.0, -2.0, 0.5])
points = st.lists(st.floats(-3, 3), min_size=3, max_size=3).map(np.array)
steps = st.floats(0.1, 3)


def numerical_prox(h, v, t, **constraints):
    def objective(u):
        return t * h(u) + np.sum((u - v) ** 2) / 2

    return minimize(objective, np.zeros(3), method="SLSQP", tol=1e-13, **constraints).x


@pytest.mark.parametrize(
    ("h", "value", "constraints"),
    [
        (Zero(), lambda u: 0, {}),
        (SquaredDistance(0.7, CENTER), lambda u: 0.7 * np.sum((u - CENTER) ** 2), {}),
        (Box([-1, 0, 2], [1, np.inf, 2]), lambda u: 0, {"bounds": [(-1, 1), (0, None), (2, 2)]}),
        (Ball(1.5), lambda u: 0, {"constraints": {"type": "ineq", "fun": lambda u: 2.25 - u @ u}}),
        (
            Separable([([0], Box(0, 1)), ([2], SquaredDistance(2.0))]),
            lambda u: 2 * u[2] ** 2,
            {"bounds": [(0, 1), (None, None), (None, None)]},
        ),
    ],
    ids=["zero", "squared distance", "box", "ball", "separable"],
)
@given(v=points, t=steps)
def test_prox_is_scipys_minimizer_in_a_new_array(h, value, constraints, v, t):
    u = h.prox(v, t)
    np.testing.assert_allclose(u, numerical_prox(value, v, t, **constraints), atol=1e-5)
    assert h.value(u) == pytest.approx(value(u))
    assert not np.shares_memory(u, v)


@given(v=points, t=steps)
def test_l1_prox_is_scipys_minimizer_over_positive_and_negative_parts(v, t):
    def objective(parts):
        return t * 0.6 * parts.sum() + np.sum((parts[:3] - parts[3:] - v) ** 2) / 2

    parts = minimize(objective, np.zeros(6), method="SLSQP", bounds=[(0, None)] * 6, tol=1e-13).x
    np.testing.assert_allclose(L1(0.6).prox(v, t), parts[:3] - parts[3:], atol=1e-5)


def test_l1_shrinks_the_modulus_of_complex_entries():
    v = np.array([3 + 4j, 0.5j, 0])
    np.testing.assert_allclose(L1(2.0).prox(v, 0.5), [2.4 + 3.2j, 0, 0])
    assert L1(2.0).value(v) == 11


@pytest.mark.parametrize("h", [Box(-1, 1), Ball(1)])
def test_a_constraint_is_infinite_outside_but_forgives_rounding(h):
    assert h.value(np.array([1.001])) == np.inf
    assert h.value(np.array([1 + 1e-14])) == 0


def test_a_box_keeps_its_own_bounds():
    high = np.ones(2)
    box = Box(0, high)
    high[:] = 5
    assert box.prox(np.full(2, 3.0), 1.0).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: L1(-1), "strength is -1; give a number from 0 up"),
        (lambda: L1(True), "strength is True"),
        (lambda: Ball(0), "radius is 0; give a number above 0"),
        (lambda: Box(1, 0), "the box is empty"),
        (lambda: Box(np.inf), "the box is empty"),
        (lambda: Box(0, np.nan), "NaN bound"),
        (lambda: SquaredDistance(np.inf), "strength is inf"),
        (lambda: SquaredDistance(1, [0, np.nan]), r"center holds NaN or infinity at index \[1\]"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
