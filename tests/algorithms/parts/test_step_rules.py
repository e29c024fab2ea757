import pytest

from straggler.algorithms.parts.step_rules import (
    DiminishingStep,
    FixedStep,
    GuardedStep,
    RatioStep,
    step_rule,
)


@pytest.mark.parametrize(
    ("rule", "stationarity", "expected"),
    [
        (step_rule(0.5), 1.0, 0.5),
        (DiminishingStep(decay=0.2), 1.0, 0.45),
        (RatioStep(alpha=0.1, beta=0.25), 1.0, 0.4),
        (GuardedStep(decay=0.2), 1e-3, 0.495),
        (GuardedStep(decay=0.2), 0.0, 0.45),
    ],
)
def test_the_step_after_a_half_at_the_fourth_update(rule, stationarity, expected):
    assert rule.after(0.5, 4, stationarity) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: FixedStep(0), "step is 0"),
        (lambda: step_rule(1.5), "at most 1"),
        (lambda: step_rule("armijo"), "diminishing"),
        (lambda: DiminishingStep(decay=1), "below 1"),
        (lambda: RatioStep(alpha=0.5, beta=0.1), "at most beta"),
    ],
)
def test_a_rule_that_breaks_the_assumptions_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
