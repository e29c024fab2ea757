"""Lasso's penalties and generators."""

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn import linear_model

from straggler.algorithms import Flexa
from straggler.problems import Classification, Lasso
from straggler.problems.proximal.regularizers import GroupNorm
from straggler.scenarios import solve

TEXTBOOK = {
    "exponential": lambda t, s, theta: s * (1 - np.exp(-theta * t)),
    "logarithmic": lambda t, s, theta: s * np.log(1 + theta * t) / np.log(1 + theta),
    "scad": lambda t, s, a: np.select(
        [t <= s, t <= a * s],
        [s * t, (2 * a * s * t - t**2 - s**2) / (2 * (a - 1))],
        s**2 * (a + 1) / 2,
    ),
    "mcp": lambda t, s, g: np.where(t <= g * s, s * t - t**2 / (2 * g), g * s**2 / 2),
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.parametrize("theta", [1.5, 6])
def test_a_penalty_is_its_textbook_formula(name, theta):
    problem = Lasso(np.zeros((1, 1)), [0], strength=0.7, penalty=name, theta=theta)
    points = np.linspace(-5, 5, 401)[:, None]
    expected = TEXTBOOK[name](np.abs(points[:, 0]), 0.7, theta)
    assert [problem.objective(x) for x in points] == pytest.approx(expected)
    f = problem.f
    slopes = np.array([f.gradient(x)[0] for x in points])
    differences = [(f.value(x + 1e-7) - f.value(x - 1e-7)) / 2e-7 for x in points]
    assert slopes == pytest.approx(differences, abs=1e-5)
    bends = -np.diff(slopes) / 0.025
    assert bends.min() >= -1e-9
    assert 0.8 * f.lipschitz < bends.max() <= f.lipschitz + 1e-9


@pytest.mark.parametrize("t", [0.7, np.repeat([0.1, 3, 1], [3, 1, 4]), np.geomspace(1e-3, 5, 8)])
@pytest.mark.parametrize("scale", [0, 0.3, 1, 30])
def test_the_group_prox_meets_its_optimality_conditions(t, scale):
    v = scale * np.random.default_rng(0).standard_normal(8)
    u = GroupNorm(0.8, np.array([3, 1, 4])).prox(v, t)
    for part, pull in zip(np.split(u, [3, 4]), np.split((v - u) / t, [3, 4]), strict=True):
        if part.any():
            assert pull == pytest.approx(0.8 * part / np.linalg.norm(part))
        else:
            assert np.linalg.norm(pull) <= 0.8


@pytest.mark.parametrize("name", ["l1", "group", *TEXTBOOK])
def test_zero_is_stationary_from_a_relative_strength_of_one(name):
    options = {"penalty": name, "groups": 3 if name == "group" else None}
    above, below = (Lasso.generate(9, 7, relative_strength=r, **options) for r in (1.001, 0.999))
    assert above.stationarity(above.start) == 0 < below.stationarity(below.start)


@pytest.mark.parametrize("shape", [(41, 25), (25, 41)])
@pytest.mark.parametrize(
    ("generate", "options"),
    [(Lasso.nesterov, {}), (Lasso.nesterov, {"density": 0.2}), (Lasso.gondzio, {"condition": 50})],
)
def test_a_generator_knows_the_optimum_that_scikit_learn_finds(generate, options, shape):
    problem = generate(*shape, nonzeros=4, strength=0.6, seed=3, **options)
    a, b, truth = dense(problem.f.matrix), problem.f.rhs, problem.layout.arrays["truth"]
    pull = a.T @ (b - a @ truth)
    assert np.count_nonzero(truth) == 4
    assert pull[truth != 0] == pytest.approx(0.6 * np.sign(truth[truth != 0]))
    assert np.abs(pull[truth == 0]).max() < 0.6

    model = linear_model.Lasso(0.6 / len(b), fit_intercept=False, tol=1e-13, max_iter=10**5)
    x = model.fit(a, b).coef_
    assert problem.optimum == pytest.approx(np.sum((a @ x - b) ** 2) / 2 + 0.6 * np.abs(x).sum())
    found = problem.metrics(x)
    assert found["relative_gap"] == pytest.approx(0, abs=1e-9)
    assert found["false_nonzeros"] == found["false_zeros"] == 0
    assert problem.metrics(0 * x)["relative_gap"] == pytest.approx(b @ b / 2 / problem.optimum - 1)


@pytest.mark.parametrize("shape", [(60, 31), (31, 31), (31, 40)])
def test_gondzios_matrix_has_the_condition_number_asked_for(shape):
    a = Lasso.gondzio(*shape).f.matrix.toarray()[:, :31]
    assert np.linalg.cond(a.T @ a) == pytest.approx(1e4)


@pytest.mark.parametrize("change", [{"penalty": "mcp"}, {"holdout": 0.2}, {"standardize": True}])
def test_a_changed_objective_has_no_known_optimum(change):
    assert Lasso.nesterov(20, 10, **change).optimum is None


def test_a_sparse_gaussian_matrix_has_its_density_and_columns_of_length_one():
    a = Lasso.generate(1000, 400, density=0.05).f.matrix
    assert [a[:500].nnz, a[500:].nnz] == pytest.approx([10_000, 10_000], rel=0.04)
    assert (a * a).sum() == pytest.approx(400, rel=0.05)


def test_false_nonzeros_and_zeros_are_counted_against_the_truth():
    problem = Lasso(np.eye(5), [3, 3, 3, 0, 0], strength=1, truth=[1, 0, 0, 1, 0])
    found = problem.metrics(np.array([2.0, 2, 2, 0, 0]))
    assert (found["false_nonzeros"], found["false_zeros"]) == (2, 1)


@pytest.mark.parametrize(
    ("generate", "options", "words"),
    [
        (Lasso.generate, {"penalty": "l0"}, "choose among"),
        (Lasso.generate, {"theta": 2}, "theta has no use"),
        (Lasso.generate, {"penalty": "scad", "theta": 1}, "above 1"),
        (Lasso.generate, {"groups": 2}, "groups has no use"),
        (Lasso.generate, {"penalty": "group"}, "needs groups"),
        (Lasso.generate, {"penalty": "group", "groups": [4, 5]}, "hold 9 columns"),
        (Lasso.generate, {"density": 2}, "at most 1"),
        (Lasso.nesterov, {"density": 1e-9}, "raise density"),
        (Lasso.nesterov, {"relative_strength": 0.1}, "set strength"),
        (Lasso.gondzio, {"condition": 0.5}, "from 1 up"),
        (Lasso.gondzio, {"nonzeros": 7}, "rows is 6"),
    ],
)
def test_mistakes_are_refused_by_name(generate, options, words):
    with pytest.raises(ValueError, match=words):
        generate(6, 10, **options)


def test_logistic_regression_in_block_form_reaches_scipys_minimum():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((40, 6)) * (rng.random((40, 6)) < 0.5)
    signs = np.sign(a[:, 0] - a[:, 1] + rng.standard_normal(40))

    def split(z):  # x as its positive part less its negative part
        return np.logaddexp(0, -signs * (a @ (z[:6] - z[6:]))).mean() + 0.03 * z.sum()

    best = optimize.minimize(split, np.zeros(12), bounds=[(0, None)] * 12, tol=1e-12)
    problem = Classification(sparse.csr_array(a), signs, loss="logistic", l1=0.03, agents=2)
    x = solve(problem, Flexa(), tolerance=1e-6).solution
    assert x == pytest.approx(best.x[:6] - best.x[6:], abs=1e-3)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(s, marks=pytest.mark.slow) for s in range(3, 12))]
)
def test_nonconvex_penalties_recover_a_signal_with_fewer_false_nonzeros_than_l1(seed):
    """The dissertation's proportions. Much smaller instances can end at a poor local minimum."""

    def recovered(penalty):
        options = {"nonzeros": 20, "noise": 0.02, "relative_strength": 0.03, "agents": 1}
        problem = Lasso.generate(200, 400, penalty=penalty, seed=seed, **options)
        run = solve(problem, Flexa(), tolerance=1e-4)
        assert run.status == "converged"
        return np.array([run.metrics["false_nonzeros"], run.metrics["relative_error"]])

    l1 = recovered("l1")
    for penalty in TEXTBOOK:
        assert (recovered(penalty) < l1).all(), penalty
