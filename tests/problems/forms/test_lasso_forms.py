"""The forms of lasso and classification are one function, and cost what they touch."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from straggler.problems import Classification, Lasso, Saturating, SparsePca
from straggler.problems.data import matrices as data
from straggler.problems.terms.least_squares import LeastSquares
from straggler.problems.terms.surrogates import surrogate

RNG = np.random.default_rng(0)
A = RNG.standard_normal((30, 41)) * (RNG.random((30, 41)) < 0.15)
A[4], A[:, 7] = 0, 0
B, X = RNG.standard_normal(30), RNG.standard_normal(41)

stores = pytest.mark.parametrize("store", [np.array, sparse.csr_array])
OPTIONS = [
    {},
    {"penalty": "group", "groups": 3},
    {"penalty": "group", "groups": [20, 1, 2, 9, 9]},
    *({"penalty": name} for name in ("exponential", "logarithmic", "scad", "mcp")),
    {"penalty": "mcp", "h_smooth": Saturating(0.3)},
]
MAKERS = [lambda a, o=o: Lasso(a, B, strength=0.4, **o) for o in OPTIONS] + [
    lambda a: Classification(a, B > 0, loss="logistic", l1=0.01, l2=0.1),
    lambda a: Classification(a, B > 0, loss="sigmoid"),
    lambda a: Classification(a, B > 0, h_smooth=Saturating(0.3)),
]


def hessian(f, x):
    steps = 1e-6 * np.eye(len(x))
    return np.array([f.gradient(x + step) - f.gradient(x - step) for step in steps]) / 2e-6


@stores
@pytest.mark.parametrize("options", OPTIONS)
def test_the_agents_terms_add_up_to_the_objective(store, options):
    problem = Lasso(store(A), B, strength=0.4, **options)
    known = problem.divide("consensus", "abcd").locals.values()
    assert sum(k.f.value(X) for k in known) == pytest.approx(problem.f.value(X))
    assert sum(k.f.gradient(X) for k in known) == pytest.approx(problem.f.gradient(X))

    form, value, gradient = problem.divide("partitioned", "abcd"), 0, np.zeros(41)
    for k, local in form.locals.items():
        index = np.concatenate([form.owned[j] for j in (k, *local.neighbors)])
        value += local.f.value(X[index]) + local.h.value(X[form.owned[k]])
        gradient[index] += local.f.gradient(X[index])
    assert value == pytest.approx(problem.objective(X))
    assert gradient == pytest.approx(problem.f.gradient(X))


@stores
@pytest.mark.parametrize("make", MAKERS)
def test_a_working_copy_follows_the_whole_function(store, make):
    problem, rng = make(store(A)), np.random.default_rng(1)
    shared = problem.divide("block", range(2)).shared
    copy, other, x = shared.working_copy(), shared.working_copy(), X.copy()
    copy.move(np.arange(41), x)  # off 0, where differences of a penalty's gradient are inexact
    count = len(shared.edges) - 1
    for size in (count, 0, 1, 2, 5, 1, 18, count):
        blocks = rng.permutation(count)[:size]
        cells = shared.cells(blocks)
        x[cells] = np.where(rng.random(len(cells)) < 0.2, x[cells], rng.normal(size=len(cells)))
        copy.move(cells, x[cells])
        assert copy.value() == pytest.approx(problem.f.value(x))
        assert copy.gradient(cells) == pytest.approx(problem.f.gradient(x)[cells])
    assert shared.h_on(blocks).value(x[cells]) == pytest.approx(problem.h.value(x))
    assert other.value() == pytest.approx(problem.f.value(np.zeros(41)))

    whole = hessian(problem.f, x)
    for block in range(count):
        cells = shared.cells(np.array([block]))
        expected = whole[np.ix_(cells, cells)]
        assert copy.gradient(cells) == pytest.approx(problem.f.gradient(x)[cells])
        assert copy.curvature(cells).min() >= max(np.linalg.eigvalsh(expected)[-1] - 1e-6, 1e-9)
        if problem._h_smooth is None:
            assert copy.hessian(cells) == pytest.approx(expected, abs=1e-6)


@stores
def test_a_blocks_curvature_is_its_squared_spectral_norm(store):
    single = Lasso(store(A), B).divide("block").shared.working_copy()
    assert single.curvature(np.arange(7)) == pytest.approx((A[:, :7] ** 2).sum(axis=0))
    groups = Lasso(store(A), B, penalty="group", groups=4).divide("block").shared.working_copy()
    assert groups.curvature(np.arange(4, 8)) == pytest.approx(np.linalg.norm(A[:, 4:8], 2) ** 2)


def test_a_coordinate_costs_its_share_of_the_entries():
    problem = Lasso(sparse.csr_array(A), B)
    copy, cell = problem.divide("block").shared.working_copy(), np.array([3])
    share = np.count_nonzero(A[:, 3]) / np.count_nonzero(A)
    assert copy.work(cell) + copy.move(cell, np.ones(1)) == pytest.approx(share * problem.f.work)
    assert copy.move(cell, np.ones(1)) == 0


@stores
def test_rounding_errors_do_not_stay_in_the_residual(store):
    copy, cells = Lasso(store(A), B).divide("block").shared.working_copy(), np.arange(41)
    copy.move(cells, 1e14 * X)
    for n in range(120):
        copy.move(cells, X * (1 + n % 2))
    assert copy.gradient(cells) == pytest.approx(A.T @ (A @ (2 * X) - B), abs=1e-11)


@stores
@pytest.mark.parametrize("agents", [1, 4, 41])
def test_an_agents_curvature_just_bounds_its_hessian(store, agents):
    for local in Lasso(store(A), B).divide("partitioned", range(agents)).locals.values():
        bound, exact = local.f.curvature, hessian(local.f, local.start)
        used = bound > 0
        assert np.array_equal(used, exact.any(axis=0))
        if used.any():
            slack = (np.diag(bound) - exact)[np.ix_(used, used)]
            assert np.linalg.eigvalsh(slack)[0] == pytest.approx(0, abs=1e-6)
        u = local.f.prox_and_work(local.start, 0.5)[0]
        assert u + 0.5 * local.f.gradient(u) == pytest.approx(local.start)


def test_a_banded_matrix_links_its_agents_in_a_path():
    band = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(40, 40))
    graph = Lasso(band, np.ones(40)).divide("partitioned", range(5)).graph
    assert sorted(graph.edges) == [(0, 1), (1, 2), (2, 3), (3, 4)]


def test_a_regularizer_that_may_join_agents_has_no_partitioned_form():
    joined = LeastSquares(A, B)
    with pytest.raises(ValueError, match="may join the entries"):
        Lasso(A, B, h_smooth=joined).divide("partitioned")


@pytest.mark.parametrize("form", ["consensus", "partitioned", "block"])
def test_the_difference_of_convex_surrogate_keeps_the_least_squares_term(form):
    f = Lasso(A, B, penalty="exponential").divide(form, [0]).locals[0].f
    model = surrogate("difference-of-convex", f, X)
    assert model.gradient(0 * X) == pytest.approx(f.gradient(X) - A.T @ A @ X)


@pytest.mark.parametrize("generate", [Lasso.generate, Lasso.nesterov])
def test_sparse_data_is_never_filled_in(generate):
    tracemalloc.start()
    try:
        problem = generate(5000, 8000, density=4e-4)  # 320 MB if dense
        for form in ("consensus", "partitioned"):
            local = problem.divide(form, range(4)).locals[0]
            assert local.f.lipschitz > 0
        copy = problem.divide("block").shared.working_copy()
        for query in (copy.gradient, copy.curvature, copy.hessian):
            query(np.arange(20))
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "make",
    [
        lambda: Lasso.generate(10**7, 10**7),
        lambda: Lasso.generate(10**8, 10**8, density=0.01),
        lambda: Lasso.nesterov(10**7, 10**7),
        lambda: Lasso.gondzio(10**12, 10**12),
        lambda: SparsePca.generate(10**5, columns=10**7),
        lambda: Lasso(sparse.coo_array((2, 10**14)), np.ones(2)),
    ],
)
def test_a_problem_too_large_for_memory_is_refused_with_its_size(make):
    with pytest.raises(ValueError, match=r"would need [\d.,]+ [TP]B of memory"):
        make()


@pytest.mark.parametrize("form", ["consensus", "partitioned", "block"])
def test_the_agents_copies_count_toward_the_memory(form, monkeypatch):
    monkeypatch.setattr(data, "memory_limit", lambda: 1e6)
    problem = Lasso.generate(200, 1000, density=0.02)
    problem.divide(form, range(2))
    with pytest.raises(ValueError, match=r"copies of 200 \w+ would need .* MB"):
        problem.divide(form, range(200))
