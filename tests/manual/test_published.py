"""The published designs give the reference figures in docs/published.md."""

import numpy as np
import pytest
from helpers import ROOT, report_text, trials, within_error
from scipy import stats

import trialsim
from trialsim.engine.builders import builders
from trialsim.engine.decisions import EFFICACY
from trialsim.engine.judge import make_judge
from trialsim.outcomes.binary.patients import Counts

FOLDER = ROOT / "configs/published"


def ended(name, scenario, count):
    trial = trialsim.load_design(FOLDER / f"{name}.yaml")
    return trials(trial.replace({"scenarios": [trial.to_dict()["scenarios"][scenario]]}), count)


def assert_near(found, rates, size, allowance=0.0):
    """`rates` are of any claim, and then of each population's. None is not compared."""
    claimed = found.populations.decision[:, 0] == EFFICACY
    count = len(claimed)
    for share, rate in zip(
        [claimed.any(axis=1).mean(), *claimed.mean(axis=0)], rates, strict=False
    ):
        if rate is not None:
            assert abs(share - rate) <= 4.5 * np.sqrt(rate * (1 - rate) / count) + allowance
    sizes = found.randomised.sum(axis=(1, 2))
    assert abs(sizes.mean() - size) <= 4.5 * sizes.std() / np.sqrt(count) + 0.5


@pytest.mark.parametrize(
    "scenario, rates, size",
    [
        (0, [0.021, 0.012, 0.013], 228),
        (1, [0.867, 0.803, 0.430], 241),
        (2, [0.594, 0.182, 0.560], 253),
        (3, [0.608, 0.588, 0.120], 266),
    ],
)
def test_impassion031(scenario, rates, size):
    assert_near(ended("impassion031", scenario, 1500), rates, size)


@pytest.mark.parametrize(
    "scenario, rate, size", [(0, 0.025, 464), (1, 0.657, 495), (2, 0.834, 488)]
)
def test_the_promising_zone(scenario, rate, size):
    assert_near(ended("promising_zone", scenario, 4000), [rate], size)


@pytest.mark.long
@pytest.mark.parametrize(
    "scenario, combined, small, size",
    [(1, 0, 0.79, 600), (2, 0.13, 0.73, 763), (3, 0.43, 0.51, 778), (4, 0.72, 0.24, 707)],
)
def test_mistie(scenario, combined, small, size):
    """The source prints whole percentages."""
    assert_near(ended("mistie3", scenario, 600), [None, combined, small], size, 0.005)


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


def test_rbests_false_claims_are_exact():
    """All 175 tables that the trial can give are judged, and weighted by their chances."""
    trial = trialsim.load_design(FOLDER / "rbest_spondylitis.yaml")
    events = np.indices((7, 25)).reshape(2, -1).T[..., None]
    sizes = np.broadcast_to([[6], [24]], events.shape)
    evidence = make_judge(trial, "IND").evidence(Counts(sizes, events))
    posterior = builders(trial)["IND"].build().fit(evidence, trialsim.Query(np.zeros((2, 1, 1))))
    claimed = 1 - posterior.below[:, 0, 0, 0] > 0.95
    for rate, expected in ((0.25, 0.01795), (0.5, 0.18992), (0.7, 0.18695)):
        chances = stats.binom.pmf(events, sizes, rate).prod(axis=(1, 2))
        assert chances @ claimed == pytest.approx(expected, abs=5e-6)
    found = ended("rbest_spondylitis", 1, 1500)
    assert (found.analysed == sizes[0]).all() and within_error(found.decision == EFFICACY, 0.18992)
