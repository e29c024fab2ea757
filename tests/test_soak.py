import pytest
from soak import soak

from straggler.algorithms import SOLVERS


@pytest.mark.long
def test_random_scenarios_repeat_across_processes_and_keep_the_invariants():
    statuses, faults = soak(2 * len(SOLVERS))
    assert faults == []
    assert {"finished", "time-limit"} <= set(statuses)
