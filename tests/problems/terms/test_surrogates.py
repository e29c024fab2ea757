"""The four families against Examples 1 to 4 of Kumar, Rajawat and Palomar, and against scipy."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from toys import Bowl

from straggler.problems import L1, Partitioned, Smooth, Zero
from straggler.problems.terms.least_squares import LeastSquares
from straggler.problems.terms.smooth import Sum
from straggler.problems.terms.stress import NodeStress
from straggler.problems.terms.structured import BlockConvex, DifferenceOfConvex, Product
from straggler.problems.terms.surrogates import surrogate

RNG = np.random.default_rng(0)
AT, V = RNG.standard_normal((2, 4))
POINTS = RNG.standard_normal((12, 4))
SQUARES = LeastSquares(RNG.standard_normal((6, 4)), RNG.standard_normal(6))


class Hump(Smooth):
    """Σ √(1 + (x − center)²) + lift, which is convex with a bounded gradient."""

    curvature = 1.0

    def __init__(self, center, lift=0.0):
        self.center, self.lift = center, lift

    def value(self, x):
        return np.hypot(1, x - self.center).sum() + self.lift

    def gradient(self, x):
        return (x - self.center) / np.hypot(1, x - self.center)


ONE, TWO, SUNK = Hump(1.0), Hump(-0.5), Hump(0.0, -30)
SADDLE = Bowl(np.kron([[1.0, 3.0], [3.0, 1.0]], np.eye(2)), np.ones(4), 4.0)
STRESS = NodeStress(np.array([1.0]), np.array([1.0]), 2, 0.5)
PRODUCT = Product(ONE, TWO, 40)


def tangent(f):
    return lambda x: f.gradient(AT) @ x


#: The family, the function, and the model as the paper writes it.
CASES = {
    "linear": ("linear", SADDLE, tangent(SADDLE)),
    "difference": (
        "difference-of-convex",
        DifferenceOfConvex(SQUARES, ONE),
        lambda x: SQUARES.value(x) - tangent(ONE)(x),
    ),
    "convex": ("difference-of-convex", SQUARES, SQUARES.value),
    "any": (
        "difference-of-convex",
        SADDLE,
        lambda x: tangent(SADDLE)(x) + 2 * np.sum((x - AT) ** 2),
    ),
    "stress": (
        "difference-of-convex",
        STRESS,
        lambda x: (
            np.sum((x[:2] - x[2:]) ** 2)
            - 2
            * (AT[:2] - AT[2:])
            @ (x[:2] - x[2:])
            / np.sqrt(np.sum((AT[:2] - AT[2:]) ** 2) + 0.5)
        ),
    ),
    "product": (
        "product",
        PRODUCT,
        lambda x: ONE.value(x) * TWO.value(AT) + ONE.value(AT) * TWO.value(x),
    ),
    "negative factor": (
        "product",
        Product(ONE, SUNK, 60),
        lambda x: tangent(ONE)(x) * SUNK.value(AT) + ONE.value(AT) * SUNK.value(x),
    ),
    "blocks": (
        "block-convex",
        BlockConvex(SADDLE, [[0, 1], [2, 3]]),
        lambda x: SADDLE.value(np.r_[x[:2], AT[2:]]) + SADDLE.value(np.r_[AT[:2], x[2:]]),
    ),
    "one block of two": (
        "block-convex",
        BlockConvex(SADDLE, [[0, 1]]),
        lambda x: SADDLE.value(np.r_[x[:2], AT[2:]]) + SADDLE.gradient(AT)[2:] @ x[2:],
    ),
    "sum": (
        "product",
        Sum([PRODUCT, SADDLE], [0.5, 1.0]),
        lambda x: (
            (ONE.value(x) * TWO.value(AT) + ONE.value(AT) * TWO.value(x)) / 2 + tangent(SADDLE)(x)
        ),
    ),
}
every_case = pytest.mark.parametrize(("family", "f", "written"), CASES.values(), ids=CASES)


@every_case
def test_a_model_is_the_papers_but_for_a_constant(family, f, written):
    model = surrogate(family, f, AT)
    for x in POINTS:
        assert model.value(x) - model.value(AT) == pytest.approx(written(x) - written(AT))
        np.testing.assert_allclose(model.gradient(x), approx_fprime(x, written), atol=1e-4)


@every_case
def test_a_model_is_convex_and_has_properties_p1_to_p3(family, f, written):
    model = surrogate(family, f, AT)
    np.testing.assert_allclose(model.gradient(AT), approx_fprime(AT, f.value), atol=1e-4)
    omega = f.value(AT) - model.value(AT)
    for x, u in zip(POINTS, POINTS[::-1], strict=True):
        assert f.value(x) - model.value(x) <= f.lipschitz / 2 * np.sum((x - AT) ** 2) + omega
        change = model.gradient(x) - model.gradient(u)
        assert change @ (x - u) >= 0
        assert np.linalg.norm(change) <= (model.lipschitz + 1e-12) * np.linalg.norm(x - u)


@every_case
@pytest.mark.parametrize("strength", [0.0, 2.0])
def test_the_prox_with_a_regularizer_is_scipys_minimum(family, f, written, strength):
    def split(parts):
        u = parts[:4] - parts[4:]
        return written(u) + strength * parts.sum() + np.sum((u - V) ** 2) / 0.6

    best = minimize(split, np.zeros(8), bounds=[(0, None)] * 8, tol=1e-14).x
    model = surrogate(family, f, AT)
    found = model.prox_with(L1(strength), V, 0.3)[0] if strength else model.prox(V, 0.3)
    np.testing.assert_allclose(found, best[:4] - best[4:], atol=1e-5)


@every_case
def test_an_inexact_gradient_shifts_the_models_gradient_everywhere(family, f, written):
    exact, inexact = surrogate(family, f, AT), surrogate(family, f, AT, f.gradient(AT) + V)
    np.testing.assert_allclose(inexact.gradient(POINTS[0]) - exact.gradient(POINTS[0]), V)


def test_a_prox_reports_the_gradients_that_it_took():
    calls = []

    class Counted(Hump):
        convex, work = True, 3.0

        def gradient(self, x):
            calls.append(x)
            return super().gradient(x)

    model = surrogate("difference-of-convex", Counted(1.0), AT)
    for h in (Zero(), L1(0.1)):
        calls.clear()
        assert model.prox_with(h, V, 0.3)[1] == 3 * len(calls) > 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: surrogate("product", SQUARES, AT), "product surrogate does not fit a LeastSq"),
        (lambda: surrogate("block-convex", SADDLE, AT), "write the function as a BlockConvex"),
        (lambda: surrogate("block-convex", BlockConvex(SADDLE, [[4]]), AT), "x has 4 entries"),
        (lambda: BlockConvex(SADDLE, [[0, 1], [1]]), "position 1 more than once"),
        (lambda: BlockConvex(SADDLE, [[0.5]]), "not lists of positions"),
        (lambda: Product(ONE, TWO, 0), "curvature is 0"),
    ],
)
def test_structure_that_is_missing_or_wrong_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_partitioned_agents_f_includes_its_smooth_regularizer():
    terms = {0: (SADDLE, Zero(), [1]), 1: (SQUARES, Zero(), [0])}
    owned = {0: [0, 1], 1: [2, 3]}
    plain, local = Partitioned.build(AT, owned, terms, h_smooth={1: ONE}).locals.values()
    assert (plain.f, plain.loss, local.loss) == (SADDLE, SADDLE, SQUARES)
    assert local.f.value(V) == pytest.approx(SQUARES.value(V) + ONE.value(V[:2]))
    np.testing.assert_allclose(local.f.gradient(V), approx_fprime(V, local.f.value), atol=1e-4)
    with pytest.raises(ValueError, match="h_smooth names 2"):
        Partitioned.build(AT, owned, terms, h_smooth={2: ONE})
