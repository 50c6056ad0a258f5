"""The engine against a plain simulator, on designs that mix the keys."""

import numpy as np
import pytest
from cases.random_designs import ORDINAL, random_design
from helpers import first_few, trials
from hypothesis import given
from hypothesis import strategies as st
from twins.comparison import differing, largest_z, plain_numbers

import trialsim
from trialsim.engine.decisions import is_open


@pytest.mark.parametrize("seed", [0, 7, 17])
@pytest.mark.long
def test_agrees_with_a_patient_by_patient_simulator(seed):
    typed = random_design(seed)
    assert largest_z(plain_numbers(typed, 120), trials(trialsim.load_design(typed), 1000)) < 4.5


@pytest.mark.parametrize("seed", first_few(12, [*range(24), *range(26, 60, 3), 74, 128]))
def test_gives_the_plain_simulators_trial_on_the_same_patients(seed):
    """One may part, where the two reckon a prediction or an allocation a shade differently."""
    assert differing(random_design(seed), 12) <= 1


@pytest.mark.long
def test_the_comparison_notices_a_slight_change():
    typed = random_design(0)
    assert differing(typed, 40, **{"rules.P_F": [0.72, 0.67, 1]}) > 1


@given(st.integers(100, 10**6), st.sampled_from([1, 0.05]))
def test_no_mix_of_keys_loses_a_patient_or_leaves_a_cell_open(seed, pace):
    typed = random_design(seed) | {"analysers": ["IND"]}
    plan = typed["recruitment"] = typed["recruitment"] | {"rate": 10 * pace, "dropout": 0}
    found = trials(trialsim.load_design(typed), 20)
    assert not is_open(found.decision).any() and (found.closed_at > 0).all()
    assert (found.analysed <= found.randomised).all()
    assert (found.randomised <= plan.get("max_per_cell", np.inf)).all()
    assert (
        found.randomised.sum(axis=(1, 2))
        <= np.minimum(plan.get("max_total", np.inf), found.screened)
    ).all()
    assert (found.duration <= plan.get("max_months", np.inf)).all()
    finished = (found.closed_at == 3).any(axis=(1, 2)) | (not plan.get("delay"))
    assert (found.analysed == found.randomised)[finished].all()


@pytest.mark.parametrize("seed", first_few(2, range(ORDINAL, ORDINAL + 16)))
def test_so_it_does_for_an_ordinal_outcome(seed):
    assert differing(random_design(seed), 12) <= 1
