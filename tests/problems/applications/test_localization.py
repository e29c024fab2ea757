import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from straggler.problems import Localization

ANCHORS = {"a": (0, 0), "b": (6, 0), "c": (0, 8)}
RANGES = [("p", "a", 5), ("p", "b", 5), ("p", "c", 5)]  # p is at (3, 4)
FLAT = {"a": (0, 0, 1), "b": (6, 0, 1), "c": (0, 8, 1), "d": (6, 8, 1)}


def test_the_objective_counts_a_pair_twice_and_the_metrics_are_as_defined():
    ranges = [("p", "a", 4, 3.0), ("p", "b", 7), ("p", "c", 5)]
    problem = Localization(ranges, ANCHORS, truth={"p": (3, 2), "b": (6, 0)})
    x = np.array([(3, 4), *ANCHORS.values()], dtype=float)
    assert problem.labels == ("p", "a", "b", "c")
    assert problem.metrics(x) == pytest.approx({"stress": 3 + 4, "rmse": 2, "nrmse": 2 / 7})
    assert problem.objective(x) == pytest.approx(14)
    assert list(Localization(ranges, ANCHORS).metrics(x)) == ["stress"]


def test_anchors_are_fixed_or_pay_for_moving():
    shifted = np.array([(3, 4), *ANCHORS.values()]) + np.array([0.5, 0])
    assert Localization(RANGES, ANCHORS).objective(shifted) == np.inf
    soft = Localization(RANGES, ANCHORS, anchor_weight=2)
    assert soft.objective(shifted) == pytest.approx(3 * 2 * 0.5**2)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_agents_terms_add_up_to_the_whole(dimension):
    problem = Localization.generate(15, dimension=dimension, anchor_weight=2.0)
    form = problem.divide("partitioned")
    x = np.random.default_rng(0).random(problem.start.shape)
    value, gradient = 0.0, np.zeros_like(x)
    for k, local in form.locals.items():
        rows = [k, *local.neighbors]
        value += local.f.value(x[rows].ravel()) + local.h.value(x[k])
        gradient[rows] += local.f.gradient(x[rows].ravel()).reshape(-1, dimension)
    assert value == pytest.approx(problem.objective(x))
    np.testing.assert_allclose(gradient, problem.f.gradient(x), atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_multilateration_is_exact_on_exact_ranges_to_all_anchors(dimension):
    problem = Localization.generate(14, radius=2, noise=0, dimension=dimension)
    np.testing.assert_allclose(problem.start, problem.layout.arrays["truth"], atol=1e-12)


def test_each_separate_group_is_placed_by_its_own_anchors():
    far = {name.upper(): (x + 100, y) for name, (x, y) in ANCHORS.items()}
    problem = Localization([*RANGES, *(("q", name, 5) for name in far)], ANCHORS | far)
    start = dict(zip(problem.labels, problem.start, strict=True))
    np.testing.assert_allclose([start["p"], start["q"]], [(3, 4), (103, 4)])


def test_neighbors_never_start_on_one_spot():
    problem = Localization([*RANGES, *(("q", name, 5) for name in "abc"), ("p", "q", 1)], ANCHORS)
    assert 0 < np.linalg.norm(problem.start[0] - problem.start[-1]) < 0.1


def test_a_start_can_be_given_or_drawn_by_the_seed():
    assert Localization(RANGES, ANCHORS, start={"p": (1, 2)}).start[0].tolist() == [1, 2]
    first, again, other = (
        Localization(RANGES, ANCHORS, start="random", seed=seed).start for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()
    assert np.all((first >= 0) & (first <= (6, 8)))
    np.testing.assert_array_equal(first[1:], list(ANCHORS.values()))


def test_the_generated_network_is_the_papers_with_row_k_for_node_k():
    problem = Localization.generate(seed=3)
    truth, anchors, pairs = (problem.layout.arrays[key] for key in ("truth", "anchors", "pairs"))
    assert problem.labels == tuple(range(25))
    corners = set(itertools.product((0.25, 0.75), repeat=2))
    assert set(map(tuple, truth[anchors])) == corners | {(0.5, 0.5)}
    assert len(pairs) == np.sum(pdist(truth) <= 0.5)
    noise = np.sqrt(problem.metrics(truth)["stress"] / len(pairs))
    assert noise == pytest.approx(0.02, rel=4 / np.sqrt(2 * len(pairs)))
    assert Localization.generate(seed=3).start.tolist() == problem.start.tolist()
    assert Localization.generate(seed=4).start.tolist() != problem.start.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ranges": []}, "there are no ranges"),
        ({"ranges": [("p", "a")]}, "is not a row of ranges"),
        ({"ranges": [5.0]}, "5.0 is not a row of ranges"),
        ({"ranges": [*RANGES, ("a", "p", 5)]}, "the pair 'a', 'p' is repeated"),
        ({"ranges": [*RANGES, ("p", "p", 5)]}, "is one node"),
        ({"ranges": [("p", "a", -1)]}, "the range of 'p' to 'a' is -1"),
        ({"ranges": [("p", "a", np.nan)]}, "the range of 'p' to 'a' is nan"),
        ({"ranges": [("p", "a", "5")]}, "the range of 'p' to 'a' is '5'"),
        ({"ranges": [("p", "a", 5, 0)]}, "the weight of 'p' to 'a' is 0"),
        ({"ranges": [*RANGES, ("q", "r", 1)]}, "no path of ranges leads from the nodes 'q', 'r'"),
        ({"ranges": RANGES[:2]}, "too few anchors can be reached from the node 'p': only 'a', 'b'"),
        ({"anchors": {}}, "too few anchors: 0"),
        ({"anchors": {"a": (0, 0), "b": (6, 0)}}, "too few anchors: 2 cannot fix a map in 2-D"),
        ({"anchors": {k: FLAT[k] for k in "abc"}}, "too few anchors: 3 cannot fix a map in 3-D"),
        ({"anchors": np.eye(3)}, "anchors is not a mapping"),
        ({"anchors": {"a": 1.0}}, "an anchor has 1 coordinates; give 2 or 3"),
        ({"anchors": ANCHORS | {"c": (0, 8, 1)}}, "anchors gives 'c' 3 coordinates"),
        ({"anchors": ANCHORS | {"c": (0, np.inf)}}, "the position of 'c' holds NaN or infinity"),
        (
            {"anchors": ANCHORS | {"c": ("x", "y")}},
            "the position of 'c' is not an array of numbers",
        ),
        ({"anchors": ANCHORS | {"c": (9, 0)}}, "'a', 'b', 'c' lie on one line"),
        ({"anchors": FLAT, "ranges": [*RANGES, ("p", "d", 5)]}, "one plane.*side = "),
        ({"side": "below"}, "side is given, but the anchors have no z"),
        ({"anchors": FLAT, "side": "under"}, "side is 'under'; choose among 'below', 'above'"),
        ({"anchors": FLAT, "height": np.nan}, "height is nan"),
        ({"anchors": FLAT, "height": 0, "side": "below"}, "both height and side"),
        ({"anchors": FLAT | {"c": (3, 0, 5)}, "height": 0}, "one vertical plane"),
        ({"loss": "huber"}, "loss is 'huber'"),
        ({"loss_scale": 1}, "the squared loss has no loss_scale"),
        ({"loss": "cauchy", "loss_scale": 0}, "loss_scale is 0"),
        ({"noise": -1}, "noise is -1"),
        ({"truth": [(3, 4)]}, "truth is not a mapping"),
        ({"truth": {"z": (0, 0)}}, "truth lists the node 'z', which has no range"),
        ({"truth": {"p": (0, 0, 0)}}, "truth gives 'p' 3 coordinates"),
        ({"anchor_weight": 0}, "anchor_weight is 0"),
        ({"epsilon": 0}, "epsilon is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"start": "zero"}, "start is 'zero'; choose among 'multilateration', 'random'"),
        ({"start": {}}, "start lacks 'p'"),
        ({"start": np.zeros((4, 2))}, "start is neither a name nor a mapping"),
    ],
)
def test_bad_input_is_refused_with_cause_and_remedy(change, message):
    with pytest.raises((ValueError, TypeError), match=message) as refusal:
        Localization(**{"ranges": RANGES, "anchors": ANCHORS} | change)
    assert "; " in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agents": 5}, "agents is 5; give a whole number from 6 up"),
        ({"dimension": 4}, "dimension is 4; choose among 2, 3"),
        ({"dimension": 2.0}, "dimension is 2.0"),
        ({"noise": -1}, "noise is -1"),
        ({"radius": -1}, "radius is -1"),
        ({"radius": 0}, "no other node is within reach of 5, 6.*raise radius above 0"),
        ({"agents": 200, "radius": 0.09}, "with seed 0, .*; raise radius above 0.09"),
    ],
)
def test_a_network_that_cannot_be_generated_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Localization.generate(**options)


@pytest.mark.parametrize("dimension", [2, 3])
def test_in_the_consensus_form_a_node_has_its_own_term_over_the_whole_map(dimension):
    problem = Localization.generate(12, dimension=dimension, anchor_weight=2.0)
    form, stars = problem.divide("consensus"), problem.divide("partitioned").locals
    x = np.random.default_rng(0).random(problem.start.shape)
    assert form.graph is None
    for k, local in form.locals.items():
        rows, star = [k, *stars[k].neighbors], stars[k].f
        gradient = np.zeros_like(x)
        gradient[rows] = star.gradient(x[rows].ravel()).reshape(-1, dimension)
        np.testing.assert_allclose(local.f.gradient(x), gradient, atol=1e-12)
        assert local.f.value(x) == pytest.approx(star.value(x[rows].ravel()))
        assert (local.f.lipschitz, local.f.work) == (star.lipschitz, star.work)
    total = sum(local.f.value(x) for local in form.locals.values()) + form.shared.h.value(x)
    assert total == pytest.approx(problem.objective(x))


def test_the_consensus_form_needs_the_nodes_of_the_ranges():
    with pytest.raises(ValueError, match="give the graph the nodes of the ranges"):
        Localization(RANGES, ANCHORS).divide("consensus", range(4))
