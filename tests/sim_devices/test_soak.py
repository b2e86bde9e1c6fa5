"""The soak, short and with faults three times as dense."""

import pytest

from tests.support.soak import soak_once
from tests.support.twins import LAB_SETUPS, TWINS, need_drivers_of


@pytest.mark.parametrize("setup", ["paper", *LAB_SETUPS])
def test_a_run_with_faults_ends_as_its_fault_free_twin(setup):
    need_drivers_of(*TWINS[setup])
    outcome = soak_once(setup, "dbf", seed=1, budget=100, rate=0.03)
    assert outcome.injected.total() >= 6
    assert outcome.same
