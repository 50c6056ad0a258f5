"""Continuous outcomes: their laws, variances and references."""

import numpy as np
import pandas as pd
import pytest
from helpers import design, one_cell, trials, within_error
from scipy import stats

import trialsim
from trialsim.engine.plan import make_plan


@pytest.mark.long
def test_separate_variances_restore_the_error_rate():
    scenario = {"name": "x", "means": 0, "sd": [16, 9, 9, 9, 9]}
    trial = design(
        control="a",
        subgroups=list("stuvw"),
        outcome={"sd": 10},
        looks=[400],
        rules={"x_E": 0, "P_E": 0.975},
        analysers=["IND"],
        scenarios=[scenario],
    )
    common, separate = (
        trials(trial.replace({"outcome.variance": kind}), 3000).decision[:, 0, 0] == 1
        for kind in ("common", "separate")
    )
    assert common.mean() > 0.07 and within_error(separate, 0.025)


def test_a_reference_for_each_cell_moves_with_its_data():
    data = pd.DataFrame({"subgroup": ["s1", "s2", "s3"], "n": 9, "mean": [0.1, 0.5, 0.2], "sd": 1})
    trial, shifts = design(arms=["a"], scenarios=[], analysers=["BHARP", "EXNEX"]), [5, -20, 0]
    moved = trialsim.analyse(
        trial.replace({"outcome.reference": shifts}), data.assign(mean=data["mean"] + shifts)
    )
    np.testing.assert_allclose(
        moved.cells["median"] - shifts * 2, trialsim.analyse(trial, data).cells["median"], atol=1e-6
    )


@pytest.mark.parametrize(
    "setting, law",
    [
        ({}, stats.norm()),
        ({"distribution": "t", "df": 5}, stats.t(5)),
        (
            {"distribution": "lognormal", "skewness": float(stats.lognorm(0.6).stats("s"))},
            stats.lognorm(0.6),
        ),
    ],
)
def test_outcomes_have_the_stated_law(setting, law):
    trial = one_cell(0, scenarios=[{"name": "x", "means": 3, "sd": 2, **setting}])
    patients = make_plan(trial, trial.scenarios[0], "IND").patients
    draws = patients.columns(1, 0, *np.zeros((2, 50_000)))["outcome"]
    assert stats.kstest((draws - 3) / 2 * law.std() + law.mean(), law.cdf).pvalue > 1e-4
