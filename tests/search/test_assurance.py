"""The searches under design priors and control priors."""

import numpy as np
import pytest
from helpers import ROOT, one_cell, row
from scipy import optimize, stats

import trialsim

PRIOR = {"name": "prior", "means": 0.3, "uncertain": {"own_sd": 0.2}}


def plain(*scenarios):
    analysers = {"IND": {"a_cell": 1e9, "b_cell": 1e9, "prior_variance": 1e6}}
    keys = {"looks": [50], "rules": {"x_E": 0, "P_E": 0.975}, "analysers": analysers}
    return one_cell(0, **keys, scenarios=list(scenarios))


def assurance(n):
    return stats.norm.cdf((0.3 - 1.96 / np.sqrt(n)) / np.sqrt(1 / n + 0.04))


@pytest.mark.parametrize("names, share", [([], 1), (["weighted"], 0.8)])
def test_size_finds_an_assurance(names, share):
    trial = plain(PRIOR | {"weight": 4}, {"name": "none", "means": 0, "weight": 1})
    found = trialsim.size(trial, 0.55, metric="p_success", scenarios=names, replicates=8000)
    exact = optimize.brentq(lambda n: share * assurance(n) + (1 - share) * 0.025 - 0.55, 5, 1000)
    assert found.met and found.sizes["IND"] == pytest.approx(exact, rel=0.12)
    assert set(found.curve.scenario) == set(names or ["prior"])


def test_size_says_when_no_size_can_reach_it():
    trial = plain(PRIOR | {"uncertain": {"p_none": 0.3}})
    with pytest.warns(
        trialsim.TrialsimWarning, match=r"(69|70)\.\d% of trials .* No size can reach"
    ):
        assert not trialsim.size(trial, 0.8, metric="p_success", replicates=1000).met
    assert trialsim.size(
        trial, 0.8, replicates=1000
    ).met  # power is among the trials with an effect


def test_calibrate_holds_its_rate_in_fixed_scenarios_only():
    """With a drift and no control, the design prior's false claims are far above the target."""
    biased = {"name": "biased", "means": 0, "drift": 0.8, "uncertain": {"p_none": 0.9}, "weight": 1}
    found = trialsim.calibrate(plain(biased), 0.05, replicates=4000)
    assert found.met and found.thresholds["IND"] == pytest.approx(0.95, abs=0.015)
    for name in ("biased", "weighted"):
        rate = row(found.table, "false_positive_rate", scenario=name)
        assert rate.value > 0.5 and not rate.held and not rate.worst
    assert found.design.calibration.analysers["IND"].worst < 0.07


def test_a_sweep_has_the_weighted_average_and_pairs_only_what_pairs():
    trial = plain(PRIOR | {"weight": 1}, {"name": "none", "means": 0, "weight": 1})
    trial = trial.replace({"analysers.other": {"model": "ind", "rules": {"P_E": 0.9}}})
    table = trialsim.sweep(trial, {"scenarios.prior.uncertain.own_sd": [0.3]}, replicates=500)
    values = table.pivot(index=["metric", "analyser", "versus"], columns="scenario", values="value")
    chances = values.loc["p_success"]
    np.testing.assert_allclose(chances.weighted, (chances.prior + chances.none) / 2)
    powers = values.loc["power_any"].prior
    assert powers["IND", "other"] == pytest.approx(powers["IND", ""] - powers["other", ""])
    assert len(values.loc["p_correct"]) == 2
    gap = row(table, "p_success", scenario="weighted", versus="other")
    assert gap.lower < gap.value < gap.upper < 0


@pytest.mark.long
def test_the_worst_null_is_one_that_contradicts_the_control_prior():
    trial = trialsim.load_design(ROOT / "configs/published/rbest_spondylitis.yaml")
    found = trialsim.find_nulls(trial, replicates=2000)
    rates = found.table[found.table.metric == "false_positive_rate"]
    assert rates.value[~rates.worst].item() < 0.035 and rates.value[rates.worst].item() > 0.15
    assert found.scenarios[-1].means["placebo"][0] > 0.4


def test_a_global_null_has_the_control_where_its_prior_expects_it():
    outcome = {
        "sd": 10,
        "control_prior": [{"weight": 4, "normal": [50, 2]}, {"weight": 1, "normal": [0, 30]}],
    }
    trial = plain().replace({"arms": ["a", "b"], "control": "a", "outcome": outcome})
    found = trialsim.find_nulls(trial, replicates=200)
    assert found.scenarios[0].means == {"a": [50], "b": [50]}
