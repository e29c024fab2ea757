import numpy as np
import pytest
from scipy.optimize import lsq_linear

from straggler.problems import L1, Box, Function, Localization, Zero
from straggler.problems.applications.custom import BlockProblem
from straggler.problems.geometry.zones import moved_out
from straggler.problems.proximal.constraints import Constraint, KeepOut, subject_to

APPROXIMATIONS = ["difference-of-convex", "descent-lemma"]
ANCHORS = {"a": (0, 0), "b": (6, 0), "c": (0, 8)}
RANGES = [("p", "a", 5), ("p", "b", 5), ("p", "c", 5)]  # p is at (3, 4)
OUTSIDE_THE_UNIT_BALL = (lambda x: 1 - x @ x, lambda x: -2 * x)


def clearances(points, zones):
    zones = np.asarray(zones)
    return np.linalg.norm(np.atleast_2d(points)[:, None] - zones[:, :-1], axis=2) - zones[:, -1]


def kkt_error(pull, values, normals, u, l1):
    """How far `pull` is from a sum of active constraints' normals and a subgradient of l1‖u‖₁."""
    zero = np.abs(u) < 1e-12
    columns = [*normals[values > -1e-9], *(l1 * np.eye(len(u))[zero]), 0 * u]
    active, rest = (values > -1e-9).sum(), zero.sum() + 1
    bounds = [0] * active + [-1] * rest, [np.inf] * active + [1] * rest
    target = pull - l1 * np.sign(u) * ~zero
    return np.linalg.norm(lsq_linear(np.array(columns).T, target, bounds, "bvls").fun)


@pytest.mark.parametrize("approximation", APPROXIMATIONS)
@pytest.mark.parametrize("l1", [0.0, 0.3])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_prox_among_zones_is_feasible_and_optimal(approximation, l1, dimension):
    rng, corners = np.random.default_rng(0), 0
    for trial in range(25):
        at, centers = rng.normal(size=dimension), rng.normal(size=(3, dimension))
        radii = np.linalg.norm(at - centers, axis=1) * [1, rng.choice([1, 0.9]), 0.8]
        zones, v = np.column_stack([centers, radii]), at + 2 * rng.normal(size=dimension)
        t = 0.7 if trial % 2 else rng.uniform(0.3, 2, dimension)
        u = KeepOut(L1(l1) if l1 else Zero(), zones).convexified(at, approximation).prox(v, t)
        bend, d = float(approximation == "descent-lemma"), u - at
        values = radii**2 - ((at - centers) ** 2).sum(1) + 2 * (centers - at) @ d + bend * d @ d
        assert clearances(u, zones).min() > -1e-11
        assert values.max() < 1e-10
        assert kkt_error((v - u) / t, values, 2 * (centers - at + bend * d), u, l1) < 1e-8
        corners += (values > -1e-9).sum() > 1
    assert corners


def test_the_prox_finds_the_tip_of_a_very_narrow_corner():
    zones = np.array([[1e-3, 1, np.hypot(1e-3, 1)], [1e-3, -1, np.hypot(1e-3, 1)]])
    u = KeepOut(Zero(), zones).convexified(np.zeros(2)).prox(np.array([5.0, 0.3]), 1.0)
    np.testing.assert_allclose(u, 0, atol=1e-8)
    at = np.array([-1e-9, 0.0])
    u = KeepOut(Zero(), zones).convexified(at).prox(np.array([5.0, 0.3]), 1.0)
    np.testing.assert_allclose(u, 0, atol=1e-8)


@pytest.mark.parametrize("t", [0.5, np.array([0.5, 2.0])])
def test_a_difference_keeps_its_convex_part(t):
    convex = (lambda x: 3 * x[0] ** 2 + np.exp(x[1]), lambda x: [6 * x[0], np.exp(x[1])])
    given = Constraint(
        convex=Function(*convex, curvature=10), concave=(lambda x: -x @ x, lambda x: -2 * x)
    )
    at, v = np.array([0.1, -1.0]), np.array([2.0, 0.5])
    u = subject_to(L1(0.2), [given], at, "x").convexified(at).prox(v, t)
    value = convex[0](u) - at @ at - 2 * at @ (u - at)
    assert abs(value) < 1e-11
    normal = convex[1](u) - 2 * at
    assert kkt_error((v - u) / t, np.array([value]), normal[None], u, 0.2) < 1e-9


@pytest.mark.parametrize("approximation", APPROXIMATIONS)
def test_a_curvature_that_is_too_low_at_the_start_does_not_cost_feasibility(approximation):
    quartic = (lambda x: np.sum(x**4) - 1, lambda x: 4 * x**3)
    h = subject_to(Zero(), [quartic], np.zeros(2), "x")
    u = h.convexified(np.zeros(2), approximation).prox(np.array([30.0, 10.0]), 1.0)
    assert 0 < np.sum(u**4) <= 1 + 1e-12


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"constraints": {1: [OUTSIDE_THE_UNIT_BALL]}}, ValueError, "constraint 0 of block 1 is 1"),
        ({"constraints": {0: [OUTSIDE_THE_UNIT_BALL]}, "h": Box(0, 1)}, ValueError, "h of block 0"),
        ({"constraints": OUTSIDE_THE_UNIT_BALL}, TypeError, "give a list"),
        ({"constraints": [Constraint()]}, ValueError, "constraint 0 of block 0 is empty"),
        ({"constraints": [(np.sum, np.sin)]}, ValueError, "constraint 0 of block 0, the gradient"),
        ({"constraints": {2: []}}, ValueError, "name blocks 0 to 1"),
        ({"sizes": 3}, ValueError, "hold 3 entries, but x has 4"),
    ],
)
def test_a_bad_block_problem_is_refused_by_name(options, error, words):
    with pytest.raises(error, match=words):
        BlockProblem((lambda x: x @ x, lambda x: 2 * x), [2, 0, 0, 0], **{"sizes": 2} | options)


def test_a_users_prox_gets_one_block_and_one_step():
    shrink = (lambda x: x @ x / 2, lambda v, t: v / (1 + float(t)))
    problem = BlockProblem((np.sum, np.ones_like), np.ones((2, 2)), sizes=[1, 3], h={1: shrink})
    h = problem.divide("block").shared.h_on(np.array([1, 0]))
    np.testing.assert_allclose(h.prox(np.ones(4), np.array([3, 3, 3, 1])), [0.25, 0.25, 0.25, 1])
    assert problem.objective(problem.start) == 4 + 1.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"zones": [(9, 9, 1), (3, 3, 2)], "start": {"p": (3, 4)}}, "infeasible.*'p' is in zone 1"),
        ({"zones": [(6, 0.5, 1)]}, "the anchor 'b' is in zone 0"),
        ({"zones": [(1, 1, 0)]}, "the radius of zone 0"),
        ({"zones": [(1, 1, 1, 1)]}, r"each \(x, y, radius\)"),
        ({"zones": (3, 3, 1)}, "give a list of zones"),
    ],
)
def test_bad_zones_and_a_given_start_inside_one_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        Localization(RANGES, ANCHORS, **options)


def test_our_own_start_is_moved_out_of_overlapping_zones():
    zones = [(3, 4, 1), (4, 4, 1), (2, 4, 1), (3, 5, 1), (3, 3, 1)]
    problem = Localization(RANGES, ANCHORS, zones=zones)
    assert 0 < clearances(problem.start[0], zones).min() < 0.01
    assert problem.objective(problem.start) < np.inf
    assert problem.objective(Localization(RANGES, ANCHORS).start) == np.inf
    np.testing.assert_array_equal(problem.layout.arrays["zones"], zones)
    out = moved_out(np.array([[0.3, 0.1]]), np.array([[0.0, 0.0, 1.0]]))
    np.testing.assert_allclose(out, [[3 / 10**0.5, 1 / 10**0.5]], rtol=2e-3)


@pytest.mark.parametrize("zone", [(0.5, 0.5, 0.3), (0.5, 0.5, 0.5, 0.4)])
@pytest.mark.parametrize("start", ["multilateration", "random"])
def test_a_generated_network_lies_outside_the_zones(zone, start):
    problem = Localization.generate(30, dimension=len(zone) - 1, zones=[zone], start=start)
    assert clearances(problem.layout.arrays["truth"], [zone]).min() > 0
    assert clearances(problem.start, [zone]).min() > 0


def test_zones_that_leave_no_room_are_refused():
    with pytest.raises(ValueError, match="no room"):
        Localization.generate(zones=[(0.5, 0.5, 2)])


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_working_copy_of_positions_agrees_with_the_whole_function(dimension):
    problem = Localization.generate(14, dimension=dimension)
    shared = problem.divide("block").shared
    copy, cells = shared.working_copy(), shared.cells(np.array([12, 3]))
    copy.move(cells, np.random.default_rng(0).random(len(cells)))

    def gradient(x):
        return problem.f.gradient(x.reshape(-1, dimension)).ravel()

    np.testing.assert_allclose(copy.gradient(cells), gradient(copy.x)[cells], atol=1e-12)
    one = cells[:dimension]
    nudges = 1e-6 * np.eye(copy.x.size)[one]
    hessian = [(gradient(copy.x + e) - gradient(copy.x - e))[one] / 2e-6 for e in nudges]
    np.testing.assert_allclose(copy.hessian(one), hessian, atol=1e-5)
    assert np.linalg.eigvalsh(hessian).max() <= copy.curvature(one).min()
    assert copy.work(one) < problem.f.work / 5
