"""The report of a design with design priors, or a control prior."""

import numpy as np
import pytest
from helpers import AWKWARD_NAMES, ROOT, design, report_text
from scipy import stats

import trialsim
from trialsim.report.conflict import WITH, WITHOUT, conflict


def test_the_conflict_curve_against_its_closed_form():
    """One normal component and a known variance make the claim a z test with a bias."""
    trial = design(
        arms=["c", "t"],
        control="c",
        subgroups=["s"],
        outcome={"sd": 1, "control_prior": [{"normal": [10, 0.2]}]},
        looks=[50],
        rules={"x_E": 0, "P_E": 0.95},
        analysers={"IND": {"a_cell": 1e9, "b_cell": 1e9, "prior_variance": 1e4}},
        scenarios=[{"name": "works", "means": {"c": 10, "t": 10.6}}],
        replicates=1000,
    )
    found = conflict(trial, 1)
    table = found.table
    share = np.where(table.version == WITH, 0.5, 1.0)  # of the control's estimate, from its data
    lead = 0.6 * (table.metric == "power_any") + (1 - share) * (table.control - 10)
    needed = stats.norm.ppf(0.95) * np.sqrt((1 + share) / 25)
    expected = stats.norm.cdf((lead - needed) / np.sqrt((1 + share**2) / 25))
    assert (
        abs(table.value - expected) < 4 * np.sqrt(expected * (1 - expected) / 500) + 0.004
    ).all()
    assert set(table.version) == {WITH, WITHOUT} and found.centre == 10 and len(table) == 52


@pytest.mark.long
def test_the_examples_page():
    results = trialsim.simulate(ROOT / "configs/historical_control.yaml", replicates=100)
    text = report_text(results)
    for said in (
        "Given the design prior ‘sceptical’",
        "Design priors: the truths",
        "If the control contradicts its prior, the false-positive rate",
        "effective sample size of 26 controls",
        "It makes up 60% of the scenario 'weighted'",
    ):
        assert said in text


def test_a_design_prior_with_awkward_names_and_no_rules():
    scenario = {"name": "<i>$a$", "means": 0, "uncertain": {"own_sd": 1}, "weight": 1}
    trial = design(subgroups=AWKWARD_NAMES, rules=None, analysers=["IND"], scenarios=[scenario])
    text = report_text(trialsim.simulate(trial))
    assert "The first 8 cells are shown" in text and "chance of success" not in text


def test_a_plain_design_says_nothing_of_them():
    text = report_text(trialsim.simulate(design(analysers=["IND"])))
    assert not any(
        x in text for x in ("esign prior", "Chance of success", "onflict", "Informative")
    )
