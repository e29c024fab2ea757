import numpy as np
import pytest
from scipy.optimize import least_squares

from straggler.agents import Devices, RandomSleep
from straggler.algorithms import DwMds
from straggler.network import Network, Uniform
from straggler.problems import Field, Localization
from straggler.scenarios import check_solver, solve

ANCHORS = {0: (0, 0), 5: (6, 0), 10: (0, 8)}
RANGES = [
    (11, 0, 5.2, 1.0),
    (11, 5, 4.9, 2.0),
    (11, 10, 5.1, 0.5),
    (2, 11, 3.1, 3.0),
    (2, 5, 5.5, 1.0),
    (2, 7, 4.4, 1.5),
    (2, 10, 6.0, 1.0),
    (7, 0, 6.9, 1.0),
    (7, 11, 3.3, 0.7),
    (7, 10, 2.1, 1.0),
]
START = {2: (5, 6), 7: (1, 6), 11: (2, 3)}
HARSH = Network(delay=Uniform(0.001, 0.03), loss=0.3, duplicate=0.1)
SLEEPY = Devices(compute=Uniform(0.005, 0.02), sleep=RandomSleep(0.2, 0.05, 0.2))


def cycles(count, prior):
    """x ← a (r · given + X b), node by node, for a cost that counts each pair twice."""
    x = {k: np.array(p, float) for k, p in (ANCHORS | START).items()}
    for _ in range(count):
        for k in sorted(x if prior else START):
            r = prior if k in ANCHORS else 0
            total, weight = r * np.array(ANCHORS.get(k, (0, 0))), r
            for a, b, length, w in RANGES:
                if k in (a, b):
                    other = x[a + b - k]
                    ratio = length / np.linalg.norm(x[k] - other)
                    total = total + 2 * w * ((1 - ratio) * other + ratio * x[k])
                    weight += 2 * w
            x[k] = total / weight
        yield dict(x)


@pytest.mark.parametrize("prior", [None, 3.0])
def test_the_iterates_are_those_of_one_cycle_through_the_nodes_whatever_the_network(prior):
    problem = Localization(RANGES, ANCHORS, start=START, anchor_weight=prior, epsilon=1e-30)
    result = solve(problem, DwMds(iterations=8), HARSH, devices=SLEEPY, keep_iterates=True)
    assert result.messages.lost
    expected = list(cycles(8, prior))
    for k in problem.labels:
        np.testing.assert_allclose(result.iterates[k], [x[k] for x in expected], atol=1e-12)


def test_it_descends_to_the_centralized_fit():
    def misfits(free):
        x = ANCHORS | dict(zip(START, free.reshape(-1, 2), strict=True))
        return [w**0.5 * (np.linalg.norm(np.subtract(x[a], x[b])) - r) for a, b, r, w in RANGES]

    fit = least_squares(misfits, np.ravel(list(START.values())), ftol=1e-14, xtol=1e-14)
    problem = Localization(RANGES, ANCHORS, start=START)
    result = solve(problem, DwMds(), HARSH, devices=SLEEPY)
    assert result.status == "converged"
    rows = [problem.labels.index(k) for k in START]
    np.testing.assert_allclose(result.solution[rows].ravel(), fit.x, atol=1e-5)
    assert result.history.objective.diff().max() < 1e-12


@pytest.mark.parametrize("prior", [None, 1.0])
def test_labels_may_be_mixed_and_an_anchor_may_have_no_range(prior):
    anchors = {"a": (0, 0), 1: (6, 0), (2, 3): (0, 8)}
    ranges = [("p", k, 5) for k in anchors]
    problem = Localization(
        ranges, anchors | {"z": (9, 9)}, start={"p": (2, 2)}, anchor_weight=prior
    )
    result = solve(problem, DwMds(), tolerance=1e-4)
    np.testing.assert_allclose(result.solution[[0, -1]], [(3, 4), (9, 9)], atol=1e-3)


def test_a_problem_without_ranges_is_refused():
    with pytest.raises(ValueError, match=r"give it a localization problem, or use .*sync-admm"):
        solve(Field.generate(4), DwMds())


def test_labels_without_an_order_are_refused():
    anchors = {object(): position for position in ANCHORS.values()}
    with pytest.raises(ValueError, match="cannot be sorted"):
        solve(Localization([("p", k, 5) for k in anchors], anchors), DwMds())


def test_it_conforms():
    assert check_solver(DwMds()) == []
