import numpy as np
import pytest
from scipy.optimize import minimize

from straggler.problems import Smooth
from straggler.problems.terms.stress import NetworkStress, NodeStress

pytestmark = pytest.mark.parametrize("dimension", [2, 3])
RANGES, WEIGHTS, EPSILON = np.array([0.5, 2.0, 0.0]), np.array([1.0, 0.3, 2.5]), 1e-3
STAR = np.array([(0, 1), (2, 0), (0, 3)])


def star_stress(x):
    points = x.reshape(4, -1)
    distances = np.sqrt(np.sum((points[1:] - points[0]) ** 2, axis=1) + EPSILON)
    return WEIGHTS @ (RANGES - distances) ** 2


def springs(x, at):
    """The star's stress with −d replaced by its tangent at `at`."""
    gaps, old = (p.reshape(4, -1)[1:] - p.reshape(4, -1)[0] for p in (x, at))
    tangent = (np.sum(gaps * old, axis=1) + EPSILON) / np.sqrt(np.sum(old**2, axis=1) + EPSILON)
    return WEIGHTS @ (RANGES**2 + np.sum(gaps**2, axis=1) + EPSILON - 2 * RANGES * tangent)


def differences(function, x, step=1e-6):
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([np.ravel(function(x + e) - function(x - e)) / (2 * step) for e in moves])


def samples(dimension):
    """Each function, the times that it counts a pair, and a point."""
    for x in np.random.default_rng(0).standard_normal((5, 4, dimension)):
        yield NodeStress(RANGES, WEIGHTS, dimension, EPSILON), 1, x.ravel()
        yield NetworkStress(4, STAR, RANGES, WEIGHTS, EPSILON), 2, x


def test_values_and_gradients_match_the_formula_and_its_finite_differences(dimension):
    for f, times, x in samples(dimension):
        assert f.value(x) == pytest.approx(times * star_stress(x))
        expected = times * differences(star_stress, x).reshape(x.shape)
        np.testing.assert_allclose(f.gradient(x), expected, atol=1e-6)


def test_curvature_bounds_the_hessian(dimension):
    for f, _, x in samples(dimension):
        bound = np.diag(np.broadcast_to(f.curvature, x.shape).ravel())
        assert np.linalg.eigvalsh(bound - differences(f.gradient, x)).min() > -1e-6


def test_the_gradient_is_finite_where_nodes_coincide(dimension):
    for f, _, x in samples(dimension):
        assert not f.gradient(0 * x).any()


@pytest.mark.parametrize("model", ["springs", "descent lemma", "linear"])
def test_the_prox_of_each_model_is_scipys_minimizer(dimension, model):
    f = NodeStress(RANGES, WEIGHTS, dimension, EPSILON)
    at, v, *others = np.random.default_rng(1).standard_normal((50, 4 * dimension))
    slope = differences(star_stress, at).ravel()

    def linear(x):
        return star_stress(at) + slope @ (x - at)

    surrogate, value = {
        "springs": (f.majorizer(at), lambda x: springs(x, at)),
        "descent lemma": (
            Smooth.majorizer(f, at),
            lambda x: linear(x) + f.curvature @ (x - at) ** 2 / 2,
        ),
        "linear": (f.linearized(at), linear),
    }[model]
    best = minimize(lambda x: value(x) + np.sum((x - v) ** 2) / 0.6, v, jac="3-point", tol=1e-9)
    np.testing.assert_allclose(surrogate.prox(v, 0.3), best.x, atol=1e-6)
    assert value(at) == pytest.approx(f.value(at))
    assert model == "linear" or all(value(x) >= f.value(x) for x in others)
