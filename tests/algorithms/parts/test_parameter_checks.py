from dataclasses import dataclass
from typing import Annotated

import pytest

from straggler.algorithms import AsyncAdmm, Dpg, SyncAdmm


def test_a_subclass_that_changes_a_default_keeps_the_check():
    @dataclass(frozen=True, kw_only=True)
    class Slow(Dpg):
        step: float = 0.01

    assert Slow().step == 0.01
    with pytest.raises(ValueError, match="step is -1; give a number above 0"):
        Slow(step=-1)


def test_a_users_own_annotations_are_left_alone():
    @dataclass(frozen=True, kw_only=True)
    class Noted(Dpg):
        gain: Annotated[float, "decibels"] | None = None
        label: "str | None" = None

    assert Noted(gain=-3).gain == -3


def test_none_passes_only_where_it_stands_for_a_default():
    assert AsyncAdmm(rho=None).rho is None
    with pytest.raises(TypeError, match="frequency is None, not a number"):
        AsyncAdmm(frequency=None)


def test_values_by_agent_are_checked_and_copied():
    given = {"a": 2}
    solver = SyncAdmm(rho=given)
    given["a"] = 3
    assert solver.rho == {"a": 2}
    with pytest.raises(ValueError, match="rho of agent 'b' is 0"):
        SyncAdmm(rho={"a": 2, "b": 0})
