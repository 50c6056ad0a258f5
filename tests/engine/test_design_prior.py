"""Scenarios whose trials draw their own truths."""

import numpy as np
import pandas as pd
import pytest
from cases.designs import ADJUSTED, RANKIN, UTILITIES
from helpers import design, one_cell, row, trials, within_error
from scipy import special

import trialsim
from trialsim.engine.plan import make_plan

KNOWN = {"a_cell": 1e9, "b_cell": 1e9}
CONTROLLED = {"arms": ["c", "t"], "control": "c"}


def near(found, expected):
    return abs(found.value - expected) < 4 * found.mc_se


def own_prior(kind, model, times=1.0):
    """Trials that often stop early, and draw their truths from `times` the analyser's own prior."""
    outcome, truth, null, settings = {
        "continuous": ({"sd": 3, "better": "lower"}, {"means": 0}, 0, CONTROLLED),
        "rate": ({"type": "binary", "reference": 0.3}, {"means": 0.3}, 0.3, {}),
        "difference": (
            {"type": "binary", "control_rate": 0.3, "control_sd": 0.7},
            {"means": 0.3},
            0,
            CONTROLLED,
        ),
        "odds": (RANKIN, {"odds_ratios": 1}, 1, CONTROLLED),
        "adjusted": ({"sd": 3} | ADJUSTED, {"means": 0}, 0, CONTROLLED),
        "exponential": ({"type": "survival", "median": 6}, {"hazard_ratios": 1}, 1, {}),
        "cox": ({"type": "survival", "median": 6}, {"hazard_ratios": 1}, 1, CONTROLLED),
    }[kind]
    uncertain = {"own_sd": 0.5 * times}
    options = {"prior_variance": 0.25}
    size = 1
    if model == "BHM":
        uncertain = {"shared_sd": 0.5 * times, "own_sd": 0.2 * times}
        options |= {"centre": "estimated", "a_between": 1e4, "b_between": 1e4 * 0.2**2}
        size = 3
    if settings:
        uncertain["baseline_sd"] = 0.7
    if kind in ("continuous", "adjusted"):
        options |= KNOWN
    if "hazard_ratios" in truth:
        settings = settings | {"recruitment": {"rate": 10, "max_total": 120 * size}}
    return design(
        **{"arms": ["t"]} | settings,
        subgroups=list("abc"[:size]),
        outcome=outcome,
        looks=[n * size for n in (10, 20, 40, 80)],
        rules={"x_E": null, "P_E": 0.8, "x_F": null, "P_F": 0.8, "stop": "cell"},
        analysers={model: options},
        scenarios=[{"name": "own", **truth, "uncertain": uncertain}],
    )


LONG = pytest.mark.long
CASES = [
    ("continuous", "IND"),
    ("rate", "IND"),
    ("exponential", "IND"),
    pytest.param("difference", "IND", marks=LONG),
    pytest.param("cox", "IND", marks=LONG),
    pytest.param("odds", "IND", marks=LONG),
    pytest.param("adjusted", "IND", marks=LONG),
    pytest.param("continuous", "BHM", marks=LONG),
    pytest.param("rate", "BHM", marks=LONG),
    pytest.param("cox", "BHM", marks=LONG),
]


@pytest.mark.parametrize("kind, model", CASES)
def test_under_its_own_prior_an_analyser_is_calibrated_however_trials_stop(kind, model):
    results = trialsim.simulate(own_prior(kind, model), replicates=6000)
    assert row(results.summary, "p_stop", level="4").value < 0.8
    assert near(row(results.summary, "coverage", arm="t", subgroup="a"), 0.95)
    cells = results.replicates().query("arm == 't' and subgroup == 'a' and decision == 'efficacy'")
    boundary = results.design.rules.x_E
    is_true = results.design.outcome.sign * (cells.truth - boundary) > 0
    assert is_true.mean() > 0.8 and within_error(is_true - cells.p_efficacy, 0)


@pytest.mark.parametrize("kind, model", CASES)
def test_under_a_wrong_prior_it_is_not(kind, model):
    summary = trialsim.simulate(own_prior(kind, model, 3), replicates=1000).summary
    assert row(summary, "coverage", arm="t", subgroup="a").upper < 0.9


def test_draws_have_the_stated_structure():
    uncertain = {"shared_sd": 0.3, "own_sd": 0.2, "baseline_sd": 0.4}
    trial = design(outcome={"sd": 2}, scenarios=[{"name": "s", "means": 1, "uncertain": uncertain}])
    effects = make_plan(trial, trial.scenarios[0], "IND").truth_of(np.arange(1, 40_001)).effects
    same_arm = np.kron(np.eye(2), np.ones((3, 3)))
    expected = 4 * (0.4**2 + 0.3**2 * same_arm + 0.2**2 * np.eye(6))
    gaps = effects.reshape(-1, 6) - 1
    assert within_error(gaps, 0) and within_error(gaps[:, :, None] * gaps[:, None], expected)


@pytest.mark.parametrize(
    "outcome, truth, control, boundary, none",
    [
        ({"sd": 1}, {"means": {"a": 3, "b": 4}}, "a", 0.2, 0),
        ({"sd": 1}, {"means": 4}, None, 0.2, 0.2),
        (RANKIN, {"odds_ratios": 2}, "a", 1.1, 1),
        (UTILITIES, {"odds_ratios": 2}, "a", 0.01, 0),
        (UTILITIES, {"odds_ratios": 2}, None, 0.4, 0.4),
        (
            {"type": "binary", "control_rate": 0.3, "effect": "odds_ratio"},
            {"means": 0.4},
            "a",
            1.2,
            1,
        ),
        (
            {"type": "binary", "reference": 0.2, "missing": "failure"},
            {"means": 0.5, "dropout": 0.1},
            None,
            0.25,
            0.25,
        ),
        ({"type": "survival", "median": 5}, {"hazard_ratios": 0.5}, "a", 0.9, 1),
        ({"type": "survival", "median": 5}, {"hazard_ratios": 0.5}, None, 0.9, 0.9),
    ],
)
def test_a_cell_with_no_effect_equals_its_control_or_is_on_its_boundary(
    outcome, truth, control, boundary, none
):
    uncertain = {"p_none": 0.3, "own_sd": 0.1, "baseline_sd": 0.5}
    trial = design(
        control=control,
        outcome=outcome,
        rules={"x_E": boundary, "P_E": 0.9},
        recruitment={"rate": 20} | ({"max_total": 300} if "median" in outcome else {}),
        scenarios=[{"name": "s", **truth, "uncertain": uncertain}],
    )
    drawn = make_plan(trial, trial.scenarios[0], "IND").truth_of(np.arange(1, 5001))
    is_none = np.abs(drawn.effects - none) < 1e-12
    assert within_error(is_none, 0.3) and within_error(is_none[..., 0] & is_none[..., 1], 0.09)
    assert not drawn.effective[is_none].any()


def test_the_truth_is_stored_and_is_the_same_under_every_analyser_and_batch(tmp_path):
    scenario = {"name": "s", "means": 0.4, "uncertain": {"own_sd": 0.3, "p_none": 0.2}}
    trial = design(
        analysers={"IND": {}, "strict": {"model": "ind", "rules": {"x_E": 0.5}}},
        populations={"all": {"subgroups": "all", "x_E": 0.2, "P_E": 0.99}},
        scenarios=[{"name": "fixed", "means": 0}, scenario],
    )
    results = trialsim.simulate(trial, out=tmp_path, jobs=2, compare_fixed=True)
    first, second = (results.replicates("s", label) for label in trial.analysers)
    assert first.truth.equals(second.truth) and "truth" not in results.replicates("fixed")
    cells = first[first.subgroup.notna()].groupby(["replicate", "arm"], observed=True).truth.mean()
    np.testing.assert_allclose(first.truth[first.population.notna()], cells)
    traced = trialsim.trace(trial, 7, scenario="s").cells.query("look == 1").truth
    assert traced.tolist() == first.query("replicate == 7 and subgroup.notna()").truth.tolist()
    assert pd.read_parquet(tmp_path / "replicates").truth.count() == 2 * len(first)


def test_no_uncertainty_is_a_fixed_scenario():
    scenario = {"name": "only", "means": 0.3, "uncertain": {"own_sd": 0}, "weight": 2, "drift": 0}
    given, plain = trials(one_cell(0, scenarios=[scenario]), 30), trials(one_cell(0.3), 30)
    assert given.truth is None and np.array_equal(given.estimates, plain.estimates)


def test_a_baseline_shift_moves_the_control_and_leaves_the_hazard_ratio():
    scenario = {"name": "s", "hazard_ratios": 0.5, "uncertain": {"baseline_sd": 0.6}}
    trial = one_cell(
        0,
        **CONTROLLED,
        outcome={"type": "survival", "median": 1},
        looks=[400],
        rules=None,
        recruitment={"rate": 1e6, "max_total": 400},
        scenarios=[scenario],
    )
    plan = make_plan(trial, trial.scenarios[0], "IND")
    logs = [
        np.log(plan.patients_of([r]).columns(r, 0, np.full(400, 1e9), np.zeros(400))["time"].mean())
        for r in range(1, 1001)
    ]
    centred = np.array(logs) - special.digamma(400) + np.log(400 * np.log(2))
    assert within_error(centred, 0) and within_error(centred**2, 0.6**2 + 1 / 400)
    assert (trials(trial, 5).truth == 0.5).all()
