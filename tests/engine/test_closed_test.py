"""The closed test: its critical values, its logic and its guarantee."""

import numpy as np
import pytest
from cases.designs import ADJUSTED, RANKIN, UTILITIES
from cases.random_steps import confirmatory, naive
from helpers import design, example, row, trials
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import trialsim
from trialsim.engine.closed_test import intersections
from trialsim.engine.decisions import EFFICACY
from trialsim.engine.plan import make_plan
from trialsim.spec.closed_test.spending import critical_values, schedule_of

EVERYONE = {"everyone": {"subgroups": "all", "x_E": 0}}


def confirming(means=0, **changes):
    base = {"arms": ["c", "a"], "control": "c", "rules": None, "analysers": ["IND"]}
    keys = {"populations": EVERYONE, "test": {}, "scenarios": [{"name": "x", "means": means}]}
    return design(**base | keys | changes)


def test_check_states_the_critical_values():
    trial = confirming(looks=[100, 200, 300])
    assert all(f"{value:.6f}" in trialsim.check(trial) for value in schedule_of(trial).critical)


@pytest.mark.parametrize(
    "shares, spent",
    [((0.1, 0.5, 1), (0.02, 0.021, 0.1)), ((0.3, 0.301, 1), (0.001, 0.01, 0.025))],
)
def test_critical_values_spend_what_was_asked(shares, spent):
    critical = critical_values(shares, spent)
    t = np.array(shares)
    correlation = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    for k in (2, 3):
        law = multivariate_normal(cov=correlation[:k, :k], seed=0)
        assert 1 - law.cdf(critical[:k]) == pytest.approx(spent[k - 1], abs=5e-5)


def test_a_hundred_looks_spend_the_level():
    trial = confirming(looks=list(range(10, 1001, 10)))
    schedule = schedule_of(trial)
    paths = np.random.default_rng(0).normal(size=(40_000, 100)).cumsum(axis=1) / 10
    crossed = (paths / np.sqrt(schedule.information) >= schedule.critical).any(axis=1)
    assert crossed.mean() == pytest.approx(0.025, abs=4.5 * np.sqrt(0.025 / 40_000))
    assert (np.diff(schedule.critical) < 0).all()


@given(st.lists(st.one_of(st.floats(1e-9, 1), st.just(np.nan)), min_size=1, max_size=5))
def test_intersections_are_simess_and_bonferronis(p):
    count = len(p)
    holds = np.array([[i >> h & 1 for i in range(1, 2**count)] for h in range(count)], bool)
    simes, bonferroni = (intersections(np.array([p]), holds, x)[0] for x in (True, False))
    for i, inside in enumerate(holds.T):
        own = sorted(x for x in np.array(p)[inside] if x == x)
        ranks = np.arange(1, len(own) + 1)
        assert simes[i] == pytest.approx(min([1, *(len(own) * np.array(own) / ranks)]))
        assert bonferroni[i] == pytest.approx(min([1, *(len(own) * np.array(own))]))


def claim_rate(trial, count):
    return (trials(trial, count).populations.decision == EFFICACY).any(axis=(1, 2)).mean()


def error(rate, count):
    return np.sqrt(rate * (1 - rate) / count)


# The size that gives the usual test its worst error, roughly (Proschan and Hunsberger, 1995).
GREEDY = [
    {"look": 1, "if": 'z("everyone") < 1.4', "final_look": "10 * first"},
    {"look": 1, "if": 'z("everyone") > 1.96', "final_look": "1.2 * first"},
]
OUTCOMES = {
    "a margin on a mean": (
        {"sd": 1, "better": "lower"},
        0.3,
        {"means": {"c": [0, 2], "a": [0.3, 2.3]}},
    ),
    "unequal variances": (
        {"sd": 1, "variance": "separate"},
        0,
        {"means": 0, "sd": {"c": 1, "a": [3, 2]}},
    ),
    "harm that cancels benefit": ({"sd": 1}, 0, {"means": {"c": 0, "a": [1, -1]}}),
    "a margin on a rate": (
        {"type": "binary", "control_rate": 0.5},
        -0.1,
        {"means": {"c": [0.4, 0.7], "a": [0.3, 0.6]}},
    ),
    "a margin on odds": (
        {"type": "binary", "control_rate": 0.5, "effect": "odds_ratio"},
        0.5,
        {"means": {"c": [0.5, 0.75], "a": [1 / 3, 0.6]}},
    ),
    "a margin on ordinal odds": (RANKIN, 0.6, {"odds_ratios": 0.6}),
    "utilities with covariates": (UTILITIES | ADJUSTED, 0, {"odds_ratios": 1}),
    "covariates": ({"sd": 1} | ADJUSTED, 0.2, {"means": {"c": [0, 2], "a": [0.2, 2.2]}}),
    "a margin on a hazard": ({"type": "survival", "median": [6, 12]}, 1.3, {"hazard_ratios": 1.3}),
}


@pytest.mark.parametrize("name", OUTCOMES)
@pytest.mark.parametrize("weights", ["sample", pytest.param("prevalence", marks=pytest.mark.long)])
def test_one_hypothesis_is_claimed_at_the_level_however_the_size_is_changed(name, weights):
    outcome, margin, truth = OUTCOMES[name]
    timed = "hazard_ratios" in truth
    first, count = (50, 1500) if timed else (100, 5000)
    trial = confirming(
        subgroups=["s", "t"],
        outcome=outcome,
        looks=[first, 2 * first],
        recruitment={"prevalence": [0.5, 0.5]} | ({"rate": 40, "max_total": 700} if timed else {}),
        populations={"everyone": {"subgroups": "all", "x_E": margin, "weights": weights}},
        test={"level": 0.1, "spending": "pocock"},
        constants={"first": first},
        steps=GREEDY,
        scenarios=[{"name": "x", **truth}],
    )
    assert claim_rate(trial, count) == pytest.approx(0.1, abs=4 * error(0.1, count))


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize(
    "outcome, null, truth",
    [
        ({"sd": 1}, 2, {"means": 2}),
        ({"type": "binary", "reference": 0.1}, 0.1, {"means": 0.1}),
        ({"type": "survival", "median": 6}, 0.8, {"hazard_ratios": 0.8}),
    ],
)
def test_with_no_control_a_small_trial_holds_its_level(better, outcome, null, truth):
    trial = confirming(
        arms=["a"],
        control=None,
        outcome=outcome | {"better": better},
        looks=[40, 80],
        recruitment={"rate": 10, "max_total": 120},
        populations={"everyone": {"subgroups": "all", "x_E": null}},
        test={"level": 0.1},
        scenarios=[{"name": "x", **truth}],
    )
    assert 0.02 < claim_rate(trial, 2000) < 0.1 + 4 * error(0.1, 2000)


def test_an_early_final_analysis_takes_the_remaining_weight_and_the_final_critical_value():
    trial = confirming(looks=[100, 200, 300], recruitment={"max_total": 160})
    first, last = trialsim.trace(trial, 1).test.itertuples()
    weights = np.sqrt([1 / 3, 2 / 3])
    assert last.look == 3 and last.critical == pytest.approx(1.993047, abs=1e-6)
    assert last.z == pytest.approx(weights @ norm.isf([first.stage_p, last.stage_p]))


def test_closing_one_subgroup_takes_a_hypothesis_out_but_closing_all_does_not():
    keys = {"looks": [60, 120], "recruitment": {"rate": 10, "delay": 3}, "means": {"c": 0, "a": 3}}
    keys["test"] = {"spending": [0, 0.025]}
    assert claim_rate(confirming(**keys, steps=[{"look": 1, "close": "s1"}]), 50) == 0
    assert claim_rate(confirming(**keys, steps=[{"look": 1, "close": "everyone"}]), 50) == 1


def test_a_stage_with_no_data_is_not_passed_in_silence():
    keys = {"looks_by": "enrolled", "recruitment": {"rate": 100, "delay": 6}}
    with pytest.warns(trialsim.TrialsimWarning, match="100% of trials a hypothesis left the test"):
        summary = trialsim.simulate(confirming({"c": 0, "a": 3}, **keys)).summary
    assert row(summary, "power_any").value == 0


def test_twelve_hypotheses_are_tested_and_thirteen_refused():
    arms = ["c", *"abdefg"]
    pair = EVERYONE | {"one": {"subgroups": ["s1"], "x_E": 0}}
    means = dict.fromkeys(arms, 0) | {"d": 2}
    trial = confirming(means, arms=arms, populations=pair, looks=[420, 840])
    claimed = (trials(trial, 30).populations.decision == EFFICACY).mean(axis=0)
    assert claimed[2, 0] == 1 and np.delete(claimed, 2, axis=0).sum() < 0.25
    with pytest.raises(trialsim.InputError, match="is 13; the limit is 12"):
        confirming(arms=["c", *"abdefghijklmn"])


def test_a_fixed_size_study_is_one_stage():
    scenario = {"name": "x", "means": 0, "cell_sizes": 20}
    trial = confirming(scenarios=[scenario], test={"level": 0.2, "spending": "pocock"})
    expected = norm.sf(schedule_of(trial).critical[-1])
    assert claim_rate(trial, 4000) == pytest.approx(expected, abs=4.5 * error(expected, 4000))


def is_covered(trial, scenario):
    """Whether no population that is null on average has a subgroup that benefits."""
    plan = make_plan(trial, scenario, "BHARP")
    members = plan.judge.policy.members
    has_benefit = (plan.truth.effective[:, None] & members).any(axis=-1)
    return not (has_benefit & ~plan.truth.of_populations(members).true).any()


def worst_rate(typed, replicates):
    """In the global nulls and the worst that `nulls` finds, if the guarantee covers that."""
    trial = trialsim.load_design(typed)
    found = trialsim.find_nulls(trial, replicates=replicates, jobs=1)
    names = [scenario.name for scenario in found.scenarios if is_covered(trial, scenario)]
    rates = found.table[found.table.metric == "false_positive_rate"]
    return rates.value[rates.scenario.isin(names)].max()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_no_steps_and_no_null_break_the_guarantee(seed):
    assert worst_rate(confirmatory(seed), 1200) < 0.025 + 3.5 * error(0.025, 1200)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_naive_thresholds_fail_the_same_check(seed):
    assert worst_rate(naive(confirmatory(seed)), 1200) > 0.025 + 3.5 * error(0.025, 1200)


@pytest.mark.parametrize(
    "scenario, claims, in_subgroup, size",
    [(0, 0.0219, 0.0151, 399.5), (1, 0.869, 0.830, 365.2), (2, 0.809, 0.393, 358.5)],
)
def test_selecting_the_better_population_gives_rpacts_figures(scenario, claims, in_subgroup, size):
    """Those take the SD as known. A t test costs up to 0.004 of power, and 2 patients."""
    trial = example("designs/better_population", recruitment=None)
    ended = trials(trial.replace({"scenarios": [trial.to_dict()["scenarios"][scenario]]}), 8000)
    claimed = ended.populations.decision[:, 0] == EFFICACY
    for found, expected in ((claimed.any(axis=1), claims), (claimed[:, 1], in_subgroup)):
        assert found.mean() == pytest.approx(expected, abs=4.5 * error(expected, 8000))
    assert ended.randomised.sum(axis=(1, 2)).mean() == pytest.approx(size + 1, abs=4.5)
