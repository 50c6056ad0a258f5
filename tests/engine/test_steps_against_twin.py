"""Steps and the test against the plain simulator, and against the short rules."""

import numpy as np
import pytest
from cases.as_steps import as_steps
from cases.random_designs import ORDINAL, random_design
from cases.random_steps import with_short_rules, with_steps
from helpers import first_few, trials
from hypothesis import given
from hypothesis import strategies as st
from twins.comparison import differing

import trialsim
from trialsim.engine.decisions import is_open
from trialsim.spec.most_patients import most_patients
from trialsim.spec.steps.sizes import largest_looks


@pytest.mark.parametrize("seed", first_few(10, [97, *range(72)]))
def test_steps_give_the_plain_simulators_trial_on_the_same_patients(seed):
    assert differing(with_steps(seed), 10) == 0


@pytest.mark.parametrize("seed", first_few(6, range(12)))
def test_efficacy_first_and_the_test_beside_short_rules_do_too(seed):
    assert differing(with_short_rules(seed), 10) == 0


@pytest.mark.parametrize("changes", [{"test.level": 0.1}, {"constants.margin": 0.4}])
@pytest.mark.long
def test_the_comparison_notices_a_change(changes):
    typed = with_steps(3) | {"analysers": ["IND"]}
    typed["test"]["spending"] = "pocock"
    typed["steps"].append({"each": "subgroup", "if": "p_worse(it, margin) > 0.6", "drop": "it"})
    assert differing(typed, 30) <= 1 < differing(typed, 30, **changes)


def course(typed, count):
    ended = trials(trialsim.load_design(typed), count)
    parts = [ended.decision, ended.closed_at, ended.randomised, ended.analysed, ended.duration]
    parts += [ended.populations.decision] if ended.populations else []
    return np.hstack([part.reshape(count, -1) for part in parts])


@pytest.mark.parametrize("seed", first_few(18, range(36)))
def test_the_short_rules_written_as_steps_decide_alike(seed):
    typed = random_design(seed) | {"analysers": ["BHARP" if seed < 3 else "IND"]}
    if seed % 2 and not typed["rules"]["follow_up"]:
        typed["rules"]["first"] = "efficacy"
    np.testing.assert_array_equal(course(typed, 60), course(as_steps(typed), 60))


@given(st.integers(100, 10**6), st.sampled_from([1, 0.05]))
def test_no_steps_lose_a_patient_leave_a_cell_open_or_pass_the_limit(seed, pace):
    typed = with_steps(seed) | {"analysers": ["IND"]}
    plan = typed["recruitment"] = typed["recruitment"] | {"rate": 10 * pace, "dropout": 0}
    trial = trialsim.load_design(typed)
    found = trials(trial, 20)
    assert not is_open(found.decision).any() and not is_open(found.populations.decision).any()
    assert (found.closed_at > 0).all() and (found.populations.closed_at > 0).all()
    most = most_patients(trial, trial.scenarios[0], 8, largest_looks(trial))
    assert (found.randomised.sum(axis=(1, 2)) <= most).all()
    assert (found.randomised <= plan.get("max_per_cell", np.inf)).all()
    assert (found.duration <= plan.get("max_months", np.inf)).all()
    finished = (found.closed_at == 3).any(axis=(1, 2)) | (not plan.get("delay"))
    assert (found.analysed == found.randomised)[finished].all()


@pytest.mark.parametrize("seed", range(6))
def test_a_replicate_does_not_depend_on_its_batch(seed):
    trial = trialsim.load_design(with_steps(seed) | {"analysers": ["IND"]})
    many, few = trials(trial, 40), trials(trial, 3)
    for name in ("randomised", "duration", "decision", "acted", "estimates"):
        np.testing.assert_array_equal(getattr(many, name)[:3], getattr(few, name))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(ORDINAL, ORDINAL + 16))
def test_steps_and_the_test_do_for_an_ordinal_outcome(seed):
    assert differing(with_steps(seed), 4) == 0
