"""What an analysis of real data shows and says."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAN, INPUTS, TWO_ARMS, analysed, design

import trialsim


def test_the_observed_data_stand_beside_the_posterior(cli, tmp_path):
    run = cli("analyse", TWO_ARMS, INPUTS / "clean.csv", "--out", "out")
    by_cell = CLEAN.groupby(["arm", "subgroup"]).outcome
    means, sds, stored = by_cell.mean(), by_cell.std(), pd.read_csv(tmp_path / "out/analysis.csv")
    np.testing.assert_allclose(
        stored[["observed_mean", "observed_sd", "control_mean", "control_sd", "observed_effect"]].T,
        [means.drug, sds.drug, means.placebo, sds.placebo, means.drug - means.placebo],
    )
    assert stored.P_E.tolist() == [0.975] * 2 and "warning" not in run.err
    assert re.search(r"mild +12: 7.3 \(11.9\) +12: 1.9 \(10.4\) +5.5 +5.37", run.out)
    assert "P(effect > 0) > 0.975" in run.out and "P(efficacy) 0.895 ≤ 0.975" in run.out
    texts = [text.get_text() for text in analysed("clean.csv").plot_forest().axes[0].texts]
    assert "12: 7.3 (11.9) v 12: 1.9 (10.4)" in texts


def test_a_withheld_decision_has_its_reason():
    rules = {"x_E": 0, "P_E": [1, 0.9, 0.9], "x_F": 0, "P_F": 0.9, "min_patients": 20}
    trial = design(arms=["a"], subgroups=["s", "t"], rules=rules, scenarios=[], analysers=["IND"])
    data = pd.DataFrame({"subgroup": ["s", "t"], "n": [40, 12], "mean": 1, "sd": 1})

    def reasons(look, **options):
        return analysed(data, trial, look=look, **options).cells.reason.tolist()

    assert reasons(1)[0].startswith("efficacy is off at this look; P(futility)")
    waiting, short = reasons(2)
    assert waiting.endswith("> 0.9, but it waits for the arm's other open cells")
    assert short.endswith("but 12 outcomes are fewer than min_patients (20)")
    assert reasons(2, futile=["a:t"])[1] == "closed at an earlier look"


def test_a_quantile_in_a_gap_between_modes_is_flagged():
    data = pd.DataFrame({"arm": "a", "subgroup": ["s1", "s2"], "n": 500, "mean": [-2, 2], "sd": 1})
    trial = design(arms=["a"], scenarios=[], analysers={"BLAST": {"components": 2}})
    with pytest.warns(trialsim.TrialsimWarning, match="gap between"):
        cells = trialsim.analyse(trial, data).cells
    assert cells.p_efficacy[2] == pytest.approx(0.5, abs=5e-4)
