import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime, minimize
from sklearn import linear_model
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import StandardScaler

from straggler.problems.applications.classification import Classification
from straggler.problems.applications.lasso import Lasso
from straggler.problems.applications.sparse_pca import SparsePca
from straggler.problems.proximal.regularizers import L1InBall
from straggler.problems.terms.smooth_penalties import Saturating
from support import shared

rng = np.random.default_rng(0)
A = rng.standard_normal((60, 5)) * (rng.random((60, 5)) < 0.7)
B = A @ [2, -1, 0, 0, 0.5] + rng.standard_normal(60)
Y = np.sign(B)
X = rng.standard_normal(5) / 3
BUMP = Saturating(0.3, 0.7)

PROBLEMS = {
    "sigmoid": lambda a: Classification(a, Y, l1=0.01, l2=0.1, h_smooth=BUMP),
    "logistic": lambda a: Classification(a, Y, loss="logistic", l2=0.1, split="label-skewed"),
    "lasso": lambda a: Lasso(a, B, h_smooth=BUMP),
    "pca": SparsePca,
}
every_problem = pytest.mark.parametrize("name", PROBLEMS)
every_storage = pytest.mark.parametrize("store", [np.array, sparse.csr_matrix])


def descend(problem, steps):
    x, t = problem.start, 1 / problem.f.lipschitz
    for _ in range(steps):
        x = problem.h.prox(x - t * problem.f.gradient(x), t)
    return x


@every_storage
def test_objectives_are_as_documented(store):
    m, bump = Y * (A @ X), 0.3 * np.sum(X**2 / (0.49 + X**2))
    expected = {
        "sigmoid": np.mean(1 / (1 + np.exp(m))) + 0.01 * abs(X).sum() + 0.1 * X @ X + bump,
        "logistic": np.mean(np.log(1 + np.exp(-m))) + 0.1 * X @ X,
        "lasso": np.sum((A @ X - B) ** 2) / 2 + 0.1 * abs(A.T @ B).max() * abs(X).sum() + bump,
        "pca": -np.sum((A @ X) ** 2) + abs(X).sum(),
    }
    found = {name: make(store(A)).objective(X) for name, make in PROBLEMS.items()}
    assert found == pytest.approx(expected)


@every_problem
@every_storage
def test_the_agents_terms_add_up_to_the_whole(name, store):
    problem = PROBLEMS[name](store(A))
    known = problem.divide("consensus", range(7)).locals.values()
    assert sum(k.f.value(X) for k in known) == pytest.approx(problem.f.value(X))
    slope = approx_fprime(X, problem.f.value)
    assert problem.f.gradient(X) == pytest.approx(slope, abs=1e-4)
    assert sum(k.f.gradient(X) for k in known) == pytest.approx(slope, abs=1e-4)
    assert sum(k.loss.work for k in known) == pytest.approx(10)
    assert {sparse.issparse(k.loss.matrix) for k in known} == {store is not np.array}


@every_problem
def test_curvature_bounds_the_hessian(name):
    f = PROBLEMS[name](A).f
    for x in 0 * X, X, 3 * X:
        assert np.linalg.norm(approx_fprime(x, f.gradient), 2) <= f.lipschitz * (1 + 1e-5)


@every_problem
@every_storage
def test_sampled_gradients_average_to_the_gradient(name, store):
    f = PROBLEMS[name](store(A)).f
    batches = np.arange(f.samples).reshape(4, -1)
    mean = np.mean([f.sampled_gradient(X, rows) for rows in batches], axis=0)
    assert mean == pytest.approx(f.gradient(X))


@every_problem
@every_storage
@pytest.mark.parametrize("agents", [2, 20])
def test_a_local_step_is_stationary_for_its_subproblem(name, store, agents):
    f = PROBLEMS[name](store(A)).divide("consensus", range(agents)).locals[0].loss
    t = 0.4 / f.lipschitz
    u, _ = f.prox_and_work(X, t)
    assert u + t * f.gradient(u) == pytest.approx(X)


def test_an_unbounded_local_step_is_refused():
    f = SparsePca(A).f
    with pytest.raises(ValueError, match="raise the penalty"):
        f.prox_and_work(X, 1.1 / f.lipschitz)


@pytest.mark.parametrize(("loss", "value", "slope"), [("sigmoid", 0.5, 0), ("logistic", 5e5, 0.5)])
def test_huge_margins_do_not_overflow(loss, value, slope):
    f = Classification([[1.0], [1.0]], [0, 1], loss=loss).f
    assert f.value(np.array([1e6])) == pytest.approx(value)
    assert f.gradient(np.array([1e6])) == pytest.approx([slope])


def test_logistic_regression_agrees_with_scikit_learn():
    model = linear_model.LogisticRegression(fit_intercept=False, tol=1e-10)
    # Weights scale the loss as C does, which is called alpha in newer releases.
    model.fit(A, Y, sample_weight=np.full(60, 1 / (2 * 0.05 * 60)))
    problem = Classification(A, Y, loss="logistic", l2=0.05)
    x = descend(problem, 200)
    assert x == pytest.approx(model.coef_[0], abs=1e-6)
    assert problem.metrics(x)["accuracy"] == model.score(A, Y)


def test_heart_scale_reaches_its_reference_objective():
    problem = Classification(
        *load_svmlight_file(shared("data/libsvm/heart_scale")), l1=5e-4, l2=5e-4
    )
    x = descend(problem, 2000)
    assert problem.objective(x) == pytest.approx(0.180704, abs=1e-6)
    assert problem.metrics(x)["nonzeros"] == 12


@pytest.mark.slow
def test_a9a_reaches_its_reference_objective_and_test_accuracy():
    train, test = (load_svmlight_file(shared(f"data/libsvm/{n}")) for n in ("a9a", "a9a.t"))
    problem = Classification(*train, test=test, l1=5e-4, l2=5e-4)
    x = descend(problem, 5000)
    assert problem.objective(x) == pytest.approx(0.207615, abs=1e-6)
    assert problem.metrics(x)["test_accuracy"] == pytest.approx(0.8398, abs=1e-4)


@pytest.mark.parametrize(
    ("train", "test"),
    [((-1, 1), (0, 1)), ((1, 2), (0, 1)), (("no", "yes"),) * 2, ((False, True), (-1, 1))],
)
def test_any_two_labels_will_do(train, test):
    def spelled(pair):
        return [pair[int(y > 0)] for y in Y]

    metrics = Classification(A, spelled(train), test=(A[:20], spelled(test)[:20])).metrics(X)
    right = (A @ X > 0) == (Y > 0)
    assert (metrics["accuracy"], metrics["test_accuracy"]) == (right.mean(), right[:20].mean())


def test_a_skewed_split_leaves_one_agent_with_both_classes():
    def mixed(split):
        known = Classification(A, Y, agents=4, split=split).divide("consensus").locals.values()
        return sum(len(set(k.loss.signs)) == 2 for k in known)

    assert mixed("label-skewed") <= 1
    assert mixed("even") == 4


def test_held_out_rows_are_not_trained_on():
    problem = Classification(np.eye(40), np.arange(40) % 2, holdout=0.25)
    x = descend(problem, 5)
    assert (np.count_nonzero(x > 0), np.count_nonzero(x < 0)) == (15, 15)
    assert problem.metrics(x) == {"accuracy": 1, "test_accuracy": 0.5, "nonzeros": 30}


def test_a_standardized_lasso_predicts_as_scikit_learn_does_with_an_intercept():
    a, b = np.column_stack([A * [1, 10, 100, 1, 1] + 3, np.full(60, 0.1)]), B + 50
    problem = Lasso(a[:40], b[:40], test=(a[40:], b[40:]), strength=8, standardize=True)
    scaled = StandardScaler().fit(a[:40]).transform(a)
    model = linear_model.Lasso(alpha=8 / 40, tol=1e-12).fit(scaled[:40], b[:40])
    x = descend(problem, 300)
    assert x == pytest.approx(model.coef_)
    rmse = np.sqrt(np.mean((model.predict(scaled[40:]) - b[40:]) ** 2))
    expected = {"test_rmse": rmse, "nonzeros": np.count_nonzero(model.coef_)}
    assert problem.metrics(x) == pytest.approx(expected)


def test_standardizing_keeps_sparse_data_sparse():
    matrix = Lasso(sparse.csr_array(A), B, standardize=True).f.matrix
    assert matrix.toarray() == pytest.approx(A / np.sqrt(np.mean(A**2, axis=0)))


def test_a_generated_lasso_recovers_its_truth():
    problem = Lasso.generate(80, 40, noise=0, relative_strength=1e-3)
    assert problem.metrics(descend(problem, 500))["relative_error"] < 0.01


@pytest.mark.parametrize("size", [0.1, 1.0, 8.0])
def test_the_prox_of_l1_in_a_ball_agrees_with_scipy(size):
    v = size * np.array([0.9, -0.5, 0.02, 0.3])
    best = minimize(  # over the positive and the negative part, where it is smooth
        lambda p: 0.3 * p.sum() + np.sum((p[:4] - p[4:] - v) ** 2) / (2 * 0.2),
        np.zeros(8),
        bounds=[(0, None)] * 8,
        constraints={"type": "ineq", "fun": lambda p: 1 - np.sum((p[:4] - p[4:]) ** 2)},
        tol=1e-13,
    ).x
    assert L1InBall(0.3).prox(v, 0.2) == pytest.approx(best[:4] - best[4:], abs=1e-5)


def test_without_l1_sparse_pca_finds_the_leading_eigenvector():
    problem = SparsePca(A, strength=0)
    x, values = descend(problem, 500), np.linalg.eigvalsh(A.T @ A)
    assert problem.objective(x) == pytest.approx(-values[-1])
    assert problem.metrics(x)["explained_variance"] == pytest.approx(values[-1] / values.sum())
    assert problem.objective(1.01 * x) == np.inf


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Classification(A, np.arange(60) % 3), "3 classes"),
        (lambda: Classification(A, np.ones(60)), "only one class"),
        (lambda: Classification(A, [np.nan, *Y[1:]]), "labels holds NaN"),
        (lambda: Classification(A, [None, *Y[1:]]), "labels holds NaN"),
        (lambda: Classification(A * [1, np.nan, 1, 1, 1], Y), r"features holds NaN.*\[0, 1\]"),
        (lambda: Classification(sparse.csr_array(A * np.nan), Y), "features holds NaN"),
        (lambda: Classification(A, Y[1:]), "59 entries"),
        (lambda: Classification(A, Y, agents=61), "only 60 rows"),
        (lambda: Classification(A, Y, test=(A[:, 1:], Y)), "4 columns"),
        (lambda: Classification(A, Y, test=(A, np.zeros(60))), "cannot be matched"),
        (lambda: Classification(A, Y, test=(A, Y), holdout=0.2), "both set"),
        (lambda: Classification(A, Y, holdout=0.001), "none of the 60 rows"),
        (lambda: Lasso(A, B, agents=61), "only 60 rows"),
        (lambda: Lasso(A * 1j, B), "complex"),
        (lambda: Lasso.generate(5, 5, nonzeros=6), "nonzeros is 6"),
        (lambda: SparsePca(A, agents=61), "only 60 rows"),
        (lambda: SparsePca(A, start=np.zeros(5)), "start is zero"),
        (lambda: SparsePca(np.ones((4, 2)), standardize=True), "no variance"),
    ],
)
def test_bad_data_is_refused_by_name(make, words):
    with pytest.raises(ValueError, match=words):
        make()
