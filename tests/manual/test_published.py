"""The published designs as files, and in words. Their figures are among the validation's cases."""

import numpy as np
import pytest
from helpers import ROOT, report_text, trials

import trialsim

FOLDER = ROOT / "configs/published"


@pytest.mark.parametrize(
    "name, short_file",
    [
        ("goldilocks", "tests/inputs/designs/goldilocks.yaml"),
        ("berry_baskets", "configs/berry_basket.yaml"),
    ],
)
def test_the_designs_that_the_short_rules_can_write_are_the_same_trials(name, short_file):
    short = trialsim.load_design(ROOT / short_file)
    scenario = short.to_dict()["scenarios"][1]
    same = {"scenarios": [scenario], "seed": 1}
    steps = trials(trialsim.load_design(FOLDER / f"{name}.yaml").replace(same), 40)
    rules = trials(short.replace(same), 40)
    np.testing.assert_array_equal(steps.randomised, rules.randomised)
    np.testing.assert_array_equal(steps.decision, rules.decision)


def test_each_fits_on_a_page_names_its_source_and_draws_no_warning(recwarn):
    paths = sorted(FOLDER.glob("*.yaml"))
    for path in paths:
        text = path.read_text("utf-8")
        assert text.count("\n") <= 50 and "Source:" in text and "Departure" in text
        assert ("Step 1." in trialsim.check(path)) == ("\nsteps:" in text)
        assert path.name in (ROOT / "docs/published.md").read_text()
    assert len(paths) >= 5 and not recwarn.list


def test_the_report_says_what_the_guarantee_covers_and_how_often_steps_act():
    results = trialsim.simulate(FOLDER / "impassion031.yaml", replicates=30, compare_fixed=True)
    text = report_text(results)
    assert "any false claim about 'all comers' and 'positive' at 0.025" in text
    assert "large-sample p-values" in text and "not a bound on the type I error" not in text
    assert "share of trials in which each step changes something" in text and "2.241403" in text


@pytest.mark.parametrize(
    "changes, unequal, capped",
    [
        ({}, False, False),
        ({"recruitment.ratio": "2:1"}, True, False),
        ({"recruitment.max_per_cell": 90}, False, True),
    ],
)
def test_the_guarantee_names_the_designs_own_weak_points(changes, unequal, capped):
    design = trialsim.load_design(FOLDER / "impassion031.yaml")
    text = " ".join(trialsim.check(design.replace({"recruitment.block": None} | changes)).split())
    assert ("With unequal arms" in text) == unequal
    assert ("cap on each cell" in text) == capped


def test_rbests_trials_all_have_6_controls_and_24_treated():
    found = trials(trialsim.load_design(FOLDER / "rbest_spondylitis.yaml"), 1500)
    assert (found.analysed == [[6], [24]]).all()
