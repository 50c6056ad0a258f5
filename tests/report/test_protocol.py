"""Hypotheses, thresholds and equations, as a protocol states them."""

import re

import numpy as np
import pandas as pd
import pytest
from cases.designs import ADJUSTED, RANKIN, UTILITIES
from helpers import EVERY_ANALYSER, design, one_cell

import trialsim
from trialsim.keys.equations import written
from trialsim.outcomes.kinds import wording_of
from trialsim.report.word import maths, protocol
from trialsim.spec import equations


def texts(table):
    return [[entry.text for entry in row] for row in table.rows]


def stated(trial, label="IND"):
    parts = wording_of(trial).likelihood() + equations.priors(trial, label)
    return [equation for part in parts for equation in part.equations]


def test_hypotheses_follow_the_direction_and_each_cells_final_boundary():
    rules = {"x_E": {"a": [0, 0, -1], "b": 0}, "P_E": 0.9}
    (table,) = protocol.hypotheses(design(outcome={"sd": 1, "better": "lower"}, rules=rules))
    assert [row[:3] for row in texts(table)] == [
        ["a in s1, s2; b in each subgroup", "Δ ≥ 0", "Δ < 0"],
        ["a in s3", "Δ ≥ -1", "Δ < -1"],
    ]


def test_an_analyser_with_its_own_thresholds_has_its_own_table():
    rules = {"x_E": 0, "P_E": [1, 0.99, 0.9], "PP_F": 0.1}
    trial = design(rules=rules, analysers={"BHARP": {}, "BHM": {}, "IND": {"rules": {"P_E": 0.8}}})
    shared, own = protocol.thresholds(trial)
    assert shared.caption.endswith("under BHARP and BHM") and own.caption.endswith("under IND")
    assert shared.columns == ["Applies to", "Look", "Patients", "x_E", "P_E", "PP_F"]
    assert texts(shared) == [
        ["each arm in each subgroup", "1", "120", "0", "–", "0.1"],
        ["", "2", "180", "0", "0.99", "0.1"],
        ["", "3", "240", "0", "0.9", "–"],
    ]
    assert [row[4] for row in texts(own)] == ["0.8"] * 3


CONTROLLED = {"arms": ["c", "t"], "control": "c"}
NO_DATA = {"scenarios": [], "looks": [], "rules": None}


@pytest.mark.parametrize(
    "outcome, keys, theta, effect",
    [
        ({"sd": 3, "reference": 2, "better": "lower"}, {}, "θ_{ak} = −(Δ_{ak} − r_{ak}) / s", -1),
        ({"type": "survival", "median": 9}, {}, "θ_{ak} = −ln(Δ_{ak})", np.exp(-1)),
        (
            {"type": "binary", "reference": 0.5, "better": "lower"},
            {},
            "logit(p_{ak}) = logit(r_{ak}) − θ_{ak}",
            1 / (1 + np.e),
        ),
        (
            {"type": "binary", "control_rate": 0.3, "effect": "odds_ratio", "better": "lower"},
            CONTROLLED,
            "Δ_{ak} = exp(−θ_{ak})",
            np.exp(-1),
        ),
    ],
)
def test_the_stated_sign_is_the_one_that_is_fitted(outcome, keys, theta, effect):
    """A prior that fixes θ at 1 must give the effect which the equation makes of that."""
    sure = {"IND": {"prior_mean": 1, "prior_variance": 1e-6}}
    trial = one_cell(0, outcome=outcome, analysers=sure, **NO_DATA, **keys)
    data = {
        "continuous": {"n": 2, "mean": 0, "sd": 3},
        "binary": {"n": 2, "events": 1},
        "survival": {"n": 2, "events": 1, "exposure": 9},
    }[trial.outcome.family]
    found = trialsim.analyse(trial, pd.DataFrame({"arm": trial.arms} | data)).cells["median"].item()
    assert found == pytest.approx(effect, abs=1e-3)
    assert {theta, "θ_{ak} ∼ N(1, 1 × 10^{−6})"} <= set(stated(trial))


@pytest.mark.parametrize(
    "outcome",
    [
        {"sd": 2} | ADJUSTED,
        {"sd": 2, "variance": "separate"},
        {"type": "binary", "control_rate": 0.3},
        {"type": "survival"},
        RANKIN,
        UTILITIES,
    ],
)
def test_every_equation_reaches_word_whole(outcome):
    exact = {k: x for k, x in EVERY_ANALYSER.items() if k not in ("sampled", "BART")}
    every = EVERY_ANALYSER if "covariates" in outcome else exact
    trial = design(outcome=outcome, analysers=every, **NO_DATA, **CONTROLLED)
    found = {equation for label in trial.analysers for equation in stated(trial, label)}
    assert len(found) > 10
    for equation in found:
        signs = "".join(text.text for text in maths.equation(equation).iter("{*}t"))
        assert signs == re.sub(r"[_^√{}() ]", "", equation)


def test_numbers_are_written_as_mathematics():
    assert [written(x) for x in (-0.5, 70.0, 2.5e12)] == ["−0.5", "70", "2.5 × 10^{12}"]
