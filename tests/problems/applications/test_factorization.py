"""Matrix completion and dictionary learning, against dense numpy and scikit-learn."""

import numpy as np
import pytest
from scipy import sparse

from straggler.problems.applications.dictionary import Dictionary
from straggler.problems.applications.matrix_completion import MatrixCompletion


def differences(function, x, step=1e-5):
    units = np.eye(x.size).reshape(-1, *x.shape)
    return np.array([function(x + step * u) - function(x - step * u) for u in units]) / (2 * step)


def hessian_of(f, x):
    return differences(lambda point: f.gradient(point).ravel(), x)


def somewhere(problem):
    return np.random.default_rng(5).standard_normal(problem.start.shape)


def ratings(**options):
    return MatrixCompletion.generate(users=7, items=9, rank=2, density=0.35, **options)


def samples(dense=True, **options):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((9, 4)) * (rng.random((9, 4)) < 0.6)
    return data, Dictionary(data if dense else sparse.csr_array(data), atoms=3, **options)


def test_the_completion_objective_is_the_masked_error_plus_a_ridge():
    users, items = ["b", "b", "007", "7"], [30, 10, 30, 20]
    problem = MatrixCompletion(users, items, [4, 1, 5, 2], rank=2, strength=0.7)
    x = somewhere(problem)
    parts = problem.layout.unpack(x)
    assert (parts["users"].tolist(), parts["items"].tolist()) == (
        ["b", "007", "7"],
        ["30", "10", "20"],
    )
    table = np.array([[4, 1, np.nan], [5, np.nan, np.nan], [np.nan, np.nan, 2]])
    errors = parts["mean"] + parts["user_factors"] @ parts["item_factors"].T - table
    assert parts["mean"] == 3
    assert problem.objective(x) == pytest.approx(np.nansum(errors**2) / 2 + 0.35 * np.sum(x**2))
    assert problem.metrics(x) == pytest.approx({"train_rmse": np.sqrt(np.nanmean(errors**2))})


def test_held_out_ratings_are_scored_but_never_trained_on():
    users, items = np.divmod(np.arange(40), 8)
    values = np.random.default_rng(0).permutation(40).astype(float)
    problem = MatrixCompletion(users, items, values, holdout=0.25)
    held = np.isin(values, problem.layout.arrays["ratings"])
    changed = MatrixCompletion(users, items, values + 100 * held, holdout=0.25)
    x = somewhere(problem)
    assert held.sum() == 10
    assert changed.objective(x) == problem.objective(x)
    assert np.array_equal(changed.start, problem.start)
    errors = values[~held].mean() + (x[:5] @ x[5:].T).ravel() - values
    assert problem.metrics(x)["test_rmse"] == pytest.approx(np.sqrt(np.mean(errors[held] ** 2)))


@pytest.mark.parametrize("problem", [ratings(), samples()[1], samples(dense=False)[1]])
def test_the_gradient_is_the_slope_of_the_value(problem):
    x = somewhere(problem)
    np.testing.assert_allclose(
        problem.f.gradient(x).ravel(), differences(problem.f.value, x), atol=1e-7
    )


@pytest.mark.parametrize("agents", [1, 2, 5, 15])
def test_the_agents_terms_add_up_to_the_completion_problem(agents):
    problem = ratings()
    form, x = problem.divide("partitioned", range(agents)), somewhere(problem)
    value, gradient = 0.0, np.zeros(x.size)
    for k, local in form.locals.items():
        cells = np.concatenate([form.owned[j] for j in (k, *local.neighbors)])
        view = x.ravel()[cells]
        value += local.f.value(view) + local.h.value(view[local.own])
        gradient[cells] += local.f.gradient(view)
    assert value == pytest.approx(problem.objective(x))
    np.testing.assert_allclose(gradient, problem.f.gradient(x).ravel(), atol=1e-12)


def test_links_join_only_owners_of_users_to_owners_of_items():
    graph = MatrixCompletion.generate(users=20, items=20).divide("partitioned", range(4)).graph
    assert sorted(map(sorted, graph.edges)) == [[0, 2], [0, 3], [1, 2], [1, 3]]


@pytest.mark.parametrize("size", [0.0, 0.1, 1.0, 10.0])
def test_the_curvature_at_a_point_bounds_the_hessian_there(size):
    problem = ratings()
    x = size * somewhere(problem)
    root = np.sqrt(problem.f.curvature_at(x)).ravel()
    scaled = hessian_of(problem.f, x) / np.outer(root, root)
    assert 0.4 < np.abs(np.linalg.eigvalsh(scaled)).max() <= 1


@pytest.mark.parametrize("problem", [ratings(holdout=0.5), samples()[1], samples(dense=False)[1]])
def test_a_working_copy_agrees_with_the_whole_problem(problem):
    shared = problem.divide("block", range(4)).shared
    count, x, copy = len(shared.edges) - 1, somewhere(problem), shared.working_copy()
    assert sorted(np.concatenate(list(shared.owners.values()))) == list(range(count))
    every = np.arange(x.size)
    copy.curvature(every)  # whatever this keeps must not outlive the move
    copy.move(every, x.ravel())
    gradient, hessian = problem.f.gradient(x).ravel(), hessian_of(problem.f, x)
    blocks = np.random.default_rng(1).permutation(count)
    cells = shared.cells(blocks)
    np.testing.assert_allclose(copy.gradient(cells), gradient[cells], atol=1e-12)
    np.testing.assert_allclose(
        shared.h_on(blocks).prox(x.ravel()[cells], np.full(x.size, 0.3)),
        problem.h.prox(x, 0.3).ravel()[cells],
    )
    for block in blocks[:, None]:
        own = shared.cells(block)
        square = hessian[np.ix_(own, own)]
        np.testing.assert_allclose(copy.gradient(own), gradient[own], atol=1e-12)
        np.testing.assert_allclose(copy.hessian(own), square, atol=1e-7)
        (bound,) = set(copy.curvature(own))
        assert bound > max(np.linalg.eigvalsh(square)[-1] - 1e-7, 0)
        assert 0 < copy.work(own) < problem.f.work / 4


def test_a_huge_matrix_with_few_ratings_stays_sparse():
    problem = MatrixCompletion.generate(users=10**5, items=10**5, density=2e-7)
    assert len(problem.start) <= 4000


@pytest.mark.parametrize("dense", [True, False])
def test_the_dictionary_objective_is_the_error_plus_l1_inside_the_balls(dense):
    data, problem = samples(dense, strength=0.3)
    x = problem.h.prox(somewhere(problem), 0.1)
    parts = problem.layout.unpack(x)
    atoms, codes = parts["dictionary"], parts["codes"]
    raw = somewhere(problem)[:12].reshape(3, 4)
    np.testing.assert_allclose(atoms, [row / max(1, np.linalg.norm(row)) for row in raw])
    expected = np.sum((codes @ atoms - data) ** 2) / 2 + 0.3 * np.abs(codes).sum()
    assert problem.objective(x) == pytest.approx(expected)
    assert problem.objective(2 * x) == np.inf
    assert np.isfinite(problem.objective(problem.start))
    assert sparse.issparse(problem.f.data) != dense


@pytest.mark.parametrize("seed", range(5))
def test_no_two_atoms_start_alike(seed):
    data = np.eye(3)[[0] * 20 + [1, 2]] * np.arange(1, 23)[:, None]
    first = Dictionary(data, atoms=4, seed=seed).start[:12].reshape(4, 3)
    np.testing.assert_allclose(first[:3] @ first[:3].T, np.eye(3))
    assert np.abs(first[3]).max() < np.linalg.norm(first[3]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: MatrixCompletion([1, 1], ["a", "a"], [3, 4]), "user '1' rates item 'a' more"),
        (lambda: MatrixCompletion([1, 2], ["a"], [3, 4]), "2 users, 1 items"),
        (lambda: MatrixCompletion([], [], []), "one or more"),
        (lambda: MatrixCompletion([1], [1], [np.nan]), "NaN"),
        (lambda: MatrixCompletion([1], [1], [3], agents=3), "at most 2 agents"),
        (lambda: MatrixCompletion([1], [1], [3], rank=10**13), "memory"),
        (lambda: MatrixCompletion.generate(density=1.5), "density is 1.5"),
        (lambda: MatrixCompletion.generate(users=10**7, items=10**7), "memory"),
        (lambda: Dictionary(np.zeros((3, 2))), "all zero"),
        (lambda: Dictionary(np.eye(4), image=(3, 2)), "a sample has 4 numbers"),
        (lambda: Dictionary(np.eye(4), agents=5), "at most 4 agents"),
        (lambda: Dictionary(np.eye(4), atoms=10**8), "memory"),
        (lambda: Dictionary.generate(samples=10**13), "memory"),
        (lambda: Dictionary.generate(atoms=2, nonzeros=3), "nonzeros is 3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, words):
    with pytest.raises(ValueError, match=words):
        make()
