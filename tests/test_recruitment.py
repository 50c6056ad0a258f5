"""One way to recruit, whatever the caps and however the looks are counted."""

import numpy as np
import pytest
from helpers import PARTNER_STEP, ROOT, design, trials
from plain_trial import engine_numbers, plain_numbers
from random_designs import random_design

import trialsim
from trialsim.engine.plan import make_plan

IDLE_CAPS = {"max_total": 100_000, "max_per_cell": 50_000, "max_months": 100_000}


def assert_same_trials(one, other):
    np.testing.assert_array_equal(*(engine_numbers(trials(x, 20)) for x in (one, other)))


@pytest.mark.parametrize("cap", IDLE_CAPS)
@pytest.mark.parametrize("seed", range(12))
def test_an_idle_cap_changes_nothing(seed, cap):
    typed = random_design(seed) | {"analysers": ["IND"]}
    plan = {key: x for key, x in typed["recruitment"].items() if key not in IDLE_CAPS}
    if typed["looks_by"] == "events":  # these need some cap, so give one that is idle too
        plan["max_total"] = 20_000
    trial = trialsim.load_design(typed | {"recruitment": plan})
    assert_same_trials(trial, trial.replace({f"recruitment.{cap}": IDLE_CAPS[cap]}))


def test_an_idle_cap_leaves_plain_quotas_alone():
    trial = trialsim.load_design(PARTNER_STEP).replace({"analysers": ["IND"]})
    assert_same_trials(trial, trial.replace({"recruitment.max_total": 100_000}))


def test_quotas_are_the_same_whether_or_not_each_patient_is_placed():
    """With no delay, to count entries is to count outcomes, but it keeps every patient's cell."""
    at_once = design(analysers=["IND"], looks=[100, 173, 250], recruitment={"rate": 10})
    assert_same_trials(at_once, at_once.replace({"looks_by": "enrolled"}))


def test_a_far_cap_takes_no_room():
    trial = trialsim.load_design(ROOT / "configs/survival_enrichment.yaml")
    trial = trial.replace({"recruitment.max_total": 10_000_000})
    assert make_plan(trial, trial.scenarios[0], "IND").entries_kept == 4 * trial.looks[-1]


def test_rare_events_take_several_rounds_of_recruitment():
    typed = {
        "arms": ["c", "a"],
        "control": "c",
        "subgroups": ["s1", "s2"],
        "outcome": {"type": "survival", "median": 200},
        "looks": [3, 6],
        "rules": {"x_E": 1, "P_E": 0.99},
        "populations": {},
        "recruitment": {"rate": 10, "max_total": 380, "ratio": {"c": 1, "a": 2}},
        "analysers": ["IND"],
        "scenarios": [{"name": "x", "hazard_ratios": [0.7, 1]}],
    }
    found = trials(trialsim.load_design(typed), 10)
    assert found.randomised.sum(axis=(1, 2)).max() > 16 * 6
    np.testing.assert_allclose(plain_numbers(typed, 10, same_patients=True), engine_numbers(found))
