"""What `analyse` says of priors from earlier trials."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, design, saved
from scipy import integrate, optimize, stats

import trialsim

RBEST = ROOT / "configs/published/rbest_spondylitis.yaml"
ADULT = [{"weight": 0.6, "normal": [0.5, 0.1]}, {"weight": 0.4, "normal": [0, 1.5]}]


def counts(controls):
    arms = {"arm": ["placebo", "secukinumab"], "subgroup": "all"}
    return pd.DataFrame(arms | {"n": [6, 24], "events": [controls, 14]})


def means(control, treated):
    columns = {"arm": ["c", "t"], "subgroup": "s", "n": 40, "sd": 1}
    return pd.DataFrame(columns | {"mean": [control, treated]})


def two_arms(outcome, options):
    keys = {"arms": ["c", "t"], "control": "c", "subgroups": ["s"], "looks": [80], "scenarios": []}
    return design(
        **keys, outcome=outcome, rules={"x_E": 0, "P_E": 0.975}, analysers={"IND": options}
    )


def test_rbests_analysis():
    found = trialsim.analyse(RBEST, counts(1))
    prior = found.design.outcome.control_prior
    weights = np.array([x.weight * stats.betabinom.pmf(1, 6, *x.beta) for x in prior])
    np.testing.assert_allclose(found.priors.after, weights / weights.sum())
    np.testing.assert_allclose(found.priors.before, [x.weight for x in prior])
    plain = trialsim.analyse(found.design.replace({"outcome.control_prior": None}), counts(1))
    for column in ("median", "lower", "upper", "p_efficacy"):
        assert found.cells[f"{column}_no_prior"].item() == plain.cells[column].item()
    assert not found.warnings and plain.priors.empty and "median_no_prior" not in plain.cells


def test_a_conflict_is_judged_by_the_informative_components():
    with pytest.warns(
        trialsim.TrialsimWarning, match="conflict with the control's prior in 'placebo:all'"
    ):
        found = trialsim.analyse(RBEST, counts(6))
    prior = found.design.outcome.control_prior[:4]
    tail = sum(x.weight * stats.betabinom.pmf(6, 6, *x.beta) for x in prior) / 0.8
    assert found.priors.p_conflict[0] == pytest.approx(2 * tail)
    assert found.priors.after.iloc[-1] > 0.9


@pytest.mark.parametrize("variance", ["common", "separate"])
def test_a_normal_control_priors_weights(variance):
    outcome = {"sd": 1, "variance": variance, "control_prior": ADULT}
    found = trialsim.analyse(two_arms(outcome, {"a_cell": 2, "b_cell": 3}), means(0.3, 5 / 7))
    df = 78 if variance == "common" else 39
    precision = stats.gamma(2 + df / 2, scale=1 / (3 + df / 2))

    def density(tau, mean, sd):
        return precision.pdf(tau) * stats.norm.pdf(0.3, mean, np.sqrt(sd**2 + 1 / (40 * tau)))

    weights = [x["weight"] * integrate.quad(density, 0.1, 5, tuple(x["normal"]))[0] for x in ADULT]
    np.testing.assert_allclose(found.priors.after, weights / np.sum(weights), atol=1e-6)


def closed_form(weight, estimate):
    """The first component's weight after the data, and P(effect > 0), with a known variance."""
    centres, sds = np.transpose([x["normal"] for x in ADULT])
    after = [weight, 1 - weight] * stats.norm.pdf(estimate, centres, np.sqrt(sds**2 + 0.05))
    precision = sds**-2 + 20
    chances = stats.norm.cdf((centres / sds**2 + 20 * estimate) / np.sqrt(precision))
    return after[0] / after.sum(), after @ chances / after.sum()


@pytest.mark.parametrize("estimate, tipping", [(0.3, None), (0.12, None), (0.9, 0), (-3, np.nan)])
def test_the_tipping_point(estimate, tipping):
    trial = two_arms({"sd": 1}, {"prior": ADULT, "a_cell": 1e9, "b_cell": 1e9})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = trialsim.analyse(trial, means(0, estimate))
    if tipping is None:
        tipping = optimize.brentq(lambda w: closed_form(w, estimate)[1] - 0.975, 0, 1)
    assert found.cells.tipping_weight.item() == pytest.approx(tipping, abs=2e-3, nan_ok=True)
    ours = found.priors.after[0], found.cells.p_efficacy.item()
    assert ours == pytest.approx(closed_form(0.6, estimate), abs=5e-4)
    p = 2 * stats.norm.sf(abs(estimate - 0.5) / np.sqrt(0.06))
    assert found.priors.p_conflict[0] == pytest.approx(p, abs=1e-3)
    assert any("conflict" in text for text in found.warnings) == (p < 0.05)


def test_the_command_shows_and_writes_them(cli, tmp_path):
    trial = saved(tmp_path, two_arms({"sd": 1, "control_prior": ADULT}, {"prior": ADULT}))
    means(0.4, 0.75).to_csv(tmp_path / "cells.csv", index=False)
    shown = cli("analyse", trial, "cells.csv", "--out", "out").out
    assert all(x in shown for x in ("weight after", "Without those priors", "Tipping point"))
    assert pd.read_csv(tmp_path / "out/priors.csv").on.tolist() == ["control"] * 2 + ["effect"] * 2
    document = json.loads(cli("analyse", trial, "cells.csv", "--format", "json").out)
    assert len(document["analysers"]["IND"]["priors"]) == 4


def test_populations_and_the_test_use_no_prior():
    trial = trialsim.load_design(RBEST).replace(
        {"populations": {"everyone": {"subgroups": "all", "x_E": 0}}, "test": {}}
    )
    plain = trial.replace({"outcome.control_prior": None})
    ours, theirs = (trialsim.analyse(x, counts(1)) for x in (trial, plain))
    assert ours.populations.equals(theirs.populations) and ours.test.equals(theirs.test)
    assert "Populations and the test use no prior" in trialsim.check(trial)
    with pytest.warns(trialsim.TrialsimWarning, match="claims only populations"):
        trialsim.check(trial.replace({"rules": None}))
