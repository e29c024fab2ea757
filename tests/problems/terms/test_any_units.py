"""A user's function is judged the same in any units, at any offset and in single precision."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from straggler.problems import Box, ConsensusProblem, Constraint, Function, Zero, check_gradient
from straggler.problems.proximal.constraints import subject_to
from straggler.problems.terms.callables import as_smooth

# A loss of the residuals, with its first and second derivative.
LOSSES = {
    "square": (lambda r: r * r / 2, lambda r: r, lambda r: 1 + 0 * r),
    "log1p": (
        lambda r: np.log1p(r * r),
        lambda r: 2 * r / (1 + r * r),
        lambda r: 2 * (1 - r * r) / (1 + r * r) ** 2,
    ),
    "logistic": (
        lambda r: np.logaddexp(0, r),
        lambda r: (1 + np.tanh(r / 2)) / 2,
        lambda r: (1 - np.tanh(r / 2) ** 2) / 4,
    ),
    "quartic": (lambda r: r**4, lambda r: 4 * r**3, lambda r: 12 * r * r),
    "cosh": (np.cosh, np.sinh, np.cosh),
    "cosine": (np.cos, lambda r: -np.sin(r), lambda r: -np.cos(r)),
    "huber": (
        lambda r: np.where(abs(r) < 1, r * r / 2, abs(r) - 0.5),
        lambda r: np.clip(r, -1, 1),
        lambda r: 1.0 * (abs(r) < 1),
    ),
}
# Whether the value, the gradient and the second of the two terms are in single precision.
PRECISIONS = {
    "double": (False, False, False),
    "single": (True, True, True),
    "cast back": (True, True, True),
    "gradient only": (False, True, True),
    "one term": (True, True, False),
}


@dataclass
class Drawn:
    """height · (loss(A u − b) + loss(u − center)) for u = (x − offset) / unit."""

    seed: int
    precision: str

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        size = rng.choice([1, 2, 5, 30], p=[0.2, 0.4, 0.3, 0.1])
        self.a = rng.normal(size=(3 * size + 3, size)) / size**0.5
        self.b = rng.normal(size=len(self.a))
        self.losses = [LOSSES[name] for name in rng.choice(list(LOSSES), 2)]
        self.u = rng.choice([0, 0.5]) * rng.normal(size=size)
        # About its center, a quartic is too flat to be missed.
        self.center = 0.5 if self.losses[1] is LOSSES["quartic"] else 0.0
        self.height, self.unit = 10.0 ** rng.choice([-6, -3, 0, 3, 6], 2)
        self.offset = min(rng.choice([0, 1e2, 1e4, 1e7]), 1e9 * self.unit)
        self.start = self.offset + self.unit * self.u
        self.single = PRECISIONS[self.precision]

    def terms(self, x, order):
        single = self.single[order]
        kinds = [np.float32 if s else float for s in (single, single and self.single[2])]
        u, v = (((x - self.offset) / self.unit).astype(kind) for kind in kinds)
        a, b = self.a.astype(kinds[0]), self.b.astype(kinds[0])
        first, second = self.losses[0][order](a @ u - b), self.losses[1][order](v - self.center)
        terms = (a.T @ first, second) if order else (first.sum(), second.sum())
        if self.precision == "cast back":
            terms = [term.astype(float) for term in terms]
        return [term * float(self.height / self.unit**order) for term in terms]

    def value(self, x):
        return sum(self.terms(x, 0))

    def gradient(self, x):
        return sum(self.terms(x, 1))

    def mistakes(self):
        one = np.where(np.arange(len(self.u)) == abs(self.gradient(self.start)).argmax(), 1.03, 1)
        return {
            "sign": lambda x: -self.gradient(x),
            "factor": lambda x: 2 * self.gradient(x),
            "missing term": lambda x: self.terms(x, 1)[0],
            "one entry": lambda x: one * self.gradient(x),
        }

    def curvature(self, u):
        first = self.a.T * self.losses[0][2](self.a @ u - self.b) @ self.a
        hessian = first + np.diag(self.losses[1][2](u - self.center))
        return np.linalg.norm(hessian, 2) * self.height / self.unit**2


def accepts(drawn, gradient):
    try:
        check_gradient(drawn.value, gradient, drawn.start)
    except ValueError:
        return False
    return True


def estimate(value, gradient, start):
    return ConsensusProblem([Function(value, gradient, check=False)], start).f.lipschitz


def curvature_is_right(drawn):
    """It covers the Hessian at the start, and is not far above the largest one nearby."""
    nearby = drawn.u + np.random.default_rng(0).uniform(-1, 1, (30, len(drawn.u)))
    found = estimate(drawn.value, drawn.gradient, drawn.start)
    return drawn.curvature(drawn.u) <= found <= 2 * max(map(drawn.curvature, [drawn.u, *nearby]))


def faults(precision, seeds):
    found = []
    for drawn in (Drawn(seed, precision) for seed in seeds):
        verdicts = {name: not accepts(drawn, wrong) for name, wrong in drawn.mistakes().items()}
        verdicts |= {"right": accepts(drawn, drawn.gradient), "bend": curvature_is_right(drawn)}
        found += [(drawn.seed, name) for name, good in verdicts.items() if not good]
    return found


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.long
def test_gradients_are_judged_and_curvatures_found_in_any_units(precision):
    assert faults(precision, range(10)) == []


@pytest.mark.slow
@pytest.mark.parametrize("precision", PRECISIONS)
def test_of_many_functions_no_right_one_is_refused_and_rounding_hides_few_mistakes(precision):
    names = [name for _, name in faults(precision, range(200))]
    assert set(names) <= {"missing term", "one entry"}
    assert len(names) <= (0 if precision == "double" else 4)


@pytest.mark.parametrize("offset", [0, 5e6])
@pytest.mark.parametrize("kind", [float, np.float32])
def test_the_manuals_robust_distance_bends_by_two_at_any_offset(offset, kind):
    value, slope, _ = LOSSES["log1p"]
    center = offset + np.array([1.0, 1.1])
    term = (
        lambda x: value((x - center).astype(kind)).sum(),
        lambda x: slope((x - center).astype(kind)),
    )
    assert ConsensusProblem([term], offset + np.ones(2)).f.lipschitz == pytest.approx(2.4, rel=0.02)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("value_kind", [float, np.float32])
@pytest.mark.parametrize("size", [1, 1e3])
def test_least_squares_in_single_precision_is_judged_even_at_its_minimum(noise, value_kind, size):
    rng = np.random.default_rng(0)
    a = rng.normal(size=(200, 4)).astype(np.float32)
    b = (a @ (size + rng.normal(size=4)) + noise * rng.normal(size=200)).astype(np.float32)

    def value(x):
        return np.sum((a @ x.astype(value_kind) - b) ** 2) / 2

    def gradient(x):
        return a.T @ (a @ x.astype(np.float32) - b)

    for at in np.zeros(4), np.linalg.lstsq(a.astype(float), b)[0]:
        found = ConsensusProblem([(value, gradient)], at).f.lipschitz
        assert 1 <= found / np.linalg.norm(a, 2) ** 2 <= 1.5
        with pytest.raises(ValueError, match="sign or a factor"):
            check_gradient(value, lambda x: gradient(x) * [1, 1.03, 1, 1], at)


def test_an_estimate_in_ordinary_units_is_that_of_the_first_release():
    assert estimate(np.sum, lambda x: 4 * (x - 1.01) ** 3, np.ones(3)) == pytest.approx(
        0.33142740694796907, rel=1e-9
    )


def test_probes_that_leave_the_domain_do_not_refuse_a_right_gradient():
    barrier = (lambda x: -math.log(x[0]) - math.log(x[1]), lambda x: -1 / x)
    assert ConsensusProblem([barrier], [0.01, 50]).f.lipschitz >= 1e4
    with pytest.raises(ValueError, match="the value is inf at the start"):
        check_gradient(lambda x: math.inf, np.ones_like, [1.0])


SETTINGS = [(0, 1, np.float32), (1e7, 1, float), (0, 1e-6, float), (0, 1e6, np.float32)]


@pytest.mark.parametrize(("offset", "unit", "kind"), SETTINGS)
def test_steps_along_a_constraint_stay_feasible_and_a_point_outside_is_not(offset, unit, kind):
    def u(x):
        return ((x - offset) / unit).astype(kind)

    outside_the_disk = Constraint(concave=(lambda x: 1 - u(x) @ u(x), lambda x: -2 * u(x) / unit))
    x, target = offset + unit * np.array([[1, 1], [0.3, 0.4]])
    h = subject_to(Zero(), [outside_the_disk], x, "x")
    for _ in range(40):
        x = h.convexified(x).prox(x + 0.7 * (target - x), unit**2)
        assert h.value(x) == 0
    np.testing.assert_allclose(u(x), [0.6, 0.8], atol=1e-6)
    assert h.value(offset + (1 - 3e-5) * (x - offset)) == math.inf


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e7, 1), (0, 1e-9), (0, 1e6)])
def test_a_box_forgives_rounding_and_no_more(offset, unit):
    edge = np.array([offset + unit])
    assert Box(offset, edge).value(edge * (1 + 1e-15)) == 0
    assert Box(offset, edge).value(edge + 1e-5 * unit) == math.inf


def test_the_inner_solver_stops_at_the_floor_of_single_precision():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(20, 5)).astype(np.float32), rng.normal(size=20).astype(np.float32)
    pair = (
        lambda x: np.sum((a @ x - b) ** 2) / 2,
        lambda x: a.T @ (a @ x.astype(np.float32) - b),
    )
    for v in rng.normal(size=(5, 5)):
        u, gradients = as_smooth("f", pair, np.zeros(5)).prox_and_work(v, 1.0)
        np.testing.assert_allclose(u, np.linalg.solve(a.T @ a + np.eye(5), a.T @ b + v), atol=1e-5)
        assert gradients < 250
