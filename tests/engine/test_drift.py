"""A trend in outcomes over the order of entry."""

import numpy as np
import pytest
from helpers import ROOT, design, one_cell, row, trials, within_error
from scipy import special

import trialsim
from trialsim.engine.signals import ESTIMATES

MEAN = ESTIMATES.index("mean")
RECRUITMENTS = [{}, {"prevalence": [1, 2, 3], "rate": 10, "delay": 2}, {"block": 4, "dropout": 0.2}]


def drifting(drift, truth=None, **changes):
    return design(**changes, scenarios=[{"name": "s", **(truth or {"means": 0}), "drift": drift}])


@pytest.mark.parametrize("recruitment", RECRUITMENTS)
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_each_patient_is_shifted_by_their_order_of_entry_and_nothing_else_changes(
    recruitment, better
):
    keys = {"recruitment": recruitment, "outcome": {"sd": 2, "better": better}, "rules": None}
    moved, still = (trialsim.trace(drifting(drift, **keys), 3) for drift in (0.6, 0))
    first, second = (x.data(3) for x in (moved, still))
    assert first[["arm", "subgroup"]].equals(second[["arm", "subgroup"]])
    sign = 1 if better == "higher" else -1
    order = (sign * (first.outcome - second.outcome) / (0.6 * 2) * 240).dropna()
    np.testing.assert_allclose(order, order.round(), atol=1e-6)
    assert order.round().is_unique and order.between(0.5, 240.5).all()
    assert (order.groupby([first.arm, first.subgroup]).diff().dropna() > 0).all()
    means = first.groupby(["arm", "subgroup"]).outcome.mean()
    np.testing.assert_allclose(moved.cells.query("look == 3").observed_mean, means)
    assert (moved.cells.truth == 0).all()


@pytest.mark.parametrize("better, sign", [("higher", 1), ("lower", -1)])
def test_a_rate_drifts_in_log_odds(better, sign):
    outcome = {"type": "binary", "reference": 0.3, "better": better}
    scenario = {"name": "s", "means": 0.3, "drift": 1.5}
    keys = {"outcome": outcome, "rules": None, "analysers": {"IND": {"beta": [1e-9, 1e-9]}}}
    trial = one_cell(0, **keys, looks=[100], scenarios=[scenario])
    expected = special.expit(special.logit(0.3) + sign * 1.5 * np.arange(1, 101) / 100).mean()
    assert within_error(trials(trial, 2000).estimates[:, MEAN], expected)
    traced = trialsim.trace(trial, 1)
    assert traced.patients.outcome.sum() == traced.cells.events.item()


def test_a_hazard_drifts_in_its_logarithm():
    keys = {"outcome": {"type": "survival", "median": 1}, "rules": None}
    scenario = {"name": "s", "hazard_ratios": 1, "drift": 1.0}
    recruitment = {"rate": 100, "max_total": 2000}
    trial = one_cell(0, **keys, looks=[2000], recruitment=recruitment, scenarios=[scenario])
    traced = trialsim.trace(trial, 1)
    times = traced.patients.sort_values("entry").time
    assert within_error(times * np.log(2) * np.exp(-np.arange(1, 2001) / 2000), 1)
    assert traced.cells.exposure.item() == pytest.approx(times.sum())


def false_positives(adaptive, drift, replicates):
    trial = trialsim.load_design(ROOT / "tests/inputs/designs/drift.yaml").replace(
        {"recruitment.adaptive": adaptive, "scenarios.drifting.drift": drift}
    )
    return row(trialsim.simulate(trial, replicates=replicates).summary, "false_positive_rate")


@pytest.mark.long
def test_fixed_randomisation_holds_its_error_rate_under_drift_and_adaptive_does_not():
    still, drifted = (false_positives("none", drift, 20_000) for drift in (0, 0.5))
    assert drifted.value < still.upper
    assert (
        false_positives("thompson", 0.5, 20_000).lower
        > false_positives("thompson", 0, 20_000).upper
    )


def test_check_suggests_drift_for_adaptive_allocation():
    adaptive = {"recruitment": {"adaptive": "thompson"}}
    assert "'drift: 0.5'" in trialsim.check(drifting(0, **adaptive))
    said = trialsim.check(drifting(-0.3, **adaptive))
    assert "'drift: 0.5'" not in said and "steadily worse, by 0.3 planning SDs" in said
    assert "drift" not in trialsim.check(drifting(0))
