"""Populations, stopping logic, caps, follow-up and predictive rules."""

import warnings

import numpy as np
import pytest
from helpers import ROOT, design, one_cell, row, saved, trials, within_error
from hypothesis import given
from hypothesis import strategies as st
from plain_trial import engine_numbers, largest_z, plain_numbers
from random_designs import random_design
from scipy import integrate, stats

import trialsim
from trialsim.engine.decisions import EFFICACY, FUTILITY, is_open

# With this prior the SD is known, and a posterior probability is a z test.
KNOWN_SD = {"IND": {"a_cell": 1e6, "b_cell": 1e6, "prior_variance": 1e4}}
SELECTED = {"selected": {"subgroups": "open", "x_E": 0, "P_E": [1, 0.975]}}


def two_subgroups(means=0, **changes):
    base = {"subgroups": ["s", "t"], "looks": [400, 800], "rules": None}
    return one_cell(means, **base | changes)


@pytest.mark.parametrize("seed", [0, 7, 17])
def test_agrees_with_a_patient_by_patient_simulator(seed):
    typed = random_design(seed)
    assert largest_z(plain_numbers(typed, 120), trials(trialsim.load_design(typed), 1000)) < 4.5


def differing(typed, count, **changes):
    """The trials in which the two simulators part ways, on the same patients."""
    engine = engine_numbers(trials(trialsim.load_design(typed).replace(changes), count))
    same = np.isclose(plain_numbers(typed, count, same_patients=True), engine)
    return int((~same.all(axis=1)).sum())


@pytest.mark.parametrize("seed", [*range(24), *range(26, 60, 3), 74, 128])
def test_gives_the_plain_simulators_trial_on_the_same_patients(seed):
    """One may part, where the two reckon a prediction or an allocation a shade differently."""
    assert differing(random_design(seed), 12) <= 1


def test_the_comparison_notices_a_slight_change():
    typed = random_design(0)
    assert differing(typed, 40, **{"rules.P_F": [0.72, 0.67, 1]}) > 1


@given(st.integers(100, 10**6), st.sampled_from([1, 0.05]))
def test_no_mix_of_keys_loses_a_patient_or_leaves_a_cell_open(seed, pace):
    typed = random_design(seed) | {"analysers": ["IND"]}
    plan = typed["recruitment"] = typed["recruitment"] | {"rate": 10 * pace, "dropout": 0}
    found = trials(trialsim.load_design(typed), 20)
    assert not is_open(found.decision).any() and (found.closed_at > 0).all()
    assert (found.analysed <= found.randomised).all()
    assert (found.randomised <= plan.get("max_per_cell", np.inf)).all()
    assert (
        found.randomised.sum(axis=(1, 2))
        <= np.minimum(plan.get("max_total", np.inf), found.screened)
    ).all()
    assert (found.duration <= plan.get("max_months", np.inf)).all()
    finished = (found.closed_at == 3).any(axis=(1, 2)) | (not plan.get("delay"))
    assert (found.analysed == found.randomised)[finished].all()


@pytest.mark.parametrize("seed", range(24))
def test_a_traced_trial_gives_analyse_the_traced_decisions(seed):
    trial = trialsim.load_design(random_design(seed))
    ended = trials(trial, 2)
    for replicate in (1, 2):
        found, closed = trialsim.trace(trial, replicate), {}
        for look, traced in found.cells.groupby("look"):
            with warnings.catch_warnings(action="ignore"):
                again = trialsim.analyse(trial, found.data(look), look=look, **closed)
            pairs = [(again.cells, traced)]
            if trial.populations:
                pairs.append((again.populations, found.populations[found.populations.look == look]))
            for ours, theirs in pairs:
                assert ours.decision.tolist() == theirs.decision.tolist()
                numbers = [key for key in theirs if key.startswith(("p_", "pp_", "median"))]
                np.testing.assert_allclose(ours[numbers], theirs[numbers], atol=1e-6)
            named = [again.cells.assign(population=again.cells.subgroup), again.populations]
            lists = {"futile": "futility", "effective": "efficacy", "stopped": "follow-up"}
            closed = {
                key: [
                    (x.arm, x.population)
                    for t in named
                    for x in t.itertuples()
                    if x.decision == word
                ]
                for key, word in lists.items()
            }
        assert (traced.decision == "efficacy").tolist() == (
            ended.decision[replicate - 1] == EFFICACY
        ).ravel().tolist()


def test_one_pooled_look_is_a_z_test():
    everyone = {"all": {"subgroups": "all", "x_E": 0, "P_E": 0.975}}
    means = {"c": [5, -5], "a": [5.3, -4.9]}
    trial = two_subgroups(means, arms=["c", "a"], control="c", looks=[800], populations=everyone)
    summary = trialsim.simulate(trial, replicates=8000).summary
    expected = {
        "p_claim": stats.norm.sf(1.96 - 0.2 / np.sqrt(4 / 800)),
        "bias": 0,
        "coverage": 0.95,
    }
    for metric, value in expected.items():
        found = row(summary, metric, arm="a", level="all")
        assert abs(found.value - value) < 4 * found.mc_se, metric


@pytest.mark.parametrize("stop, early", [("any", 1 - 0.7**2), ("cell", 0.3), ("arm", 0.3**2)])
def test_what_success_closes_among_independent_cells(stop, early):
    rules = {"x_E": 0, "P_E": 0.7, "stop": stop}
    found = trials(two_subgroups(rules=rules, analysers=KNOWN_SD), 6000)
    assert within_error(found.closed_at[:, 0] == 1, early)
    assert within_error((found.closed_at == 1) & (found.decision == EFFICACY), min(early, 0.3))


def test_a_predictive_rule_is_a_boundary_on_z():
    rules = {"x_E": 0, "P_E": [1, 0.975], "PP_F": 0.2, "PP_E": 0.6, "follow_up": True}
    recruitment = {"rate": 100, "delay": 1}
    trial = one_cell(
        0.08, looks=[300, 900], rules=rules, recruitment=recruitment, analysers=KNOWN_SD
    )
    found, z, c = trials(trial, 8000), stats.norm(0.08 * np.sqrt(300)), stats.norm.ppf(0.975)

    def boundary(chance, share):
        return c * np.sqrt(share) + stats.norm.ppf(chance) * np.sqrt(1 - share)

    early, futile = found.closed_at.ravel() == 1, found.decision.ravel() == FUTILITY
    assert within_error(futile, z.cdf(boundary(0.2, 1 / 3)))
    waiting = np.arange(50, 160)
    stopped = stats.poisson(100).pmf(waiting) @ z.sf(boundary(0.6, 300 / (300 + waiting)))
    assert within_error(early & ~futile, stopped)
    assert (found.reversed == early & ~futile & (found.decision.ravel() != EFFICACY)).all()
    assert (found.analysed == found.randomised)[~futile].all() and found.reversed.any()


def test_selection_inflates_a_pooled_claim_and_calibration_brings_it_back():
    rules = {"x_F": 0, "P_F": [0.3, 1]}
    trial = two_subgroups(rules=rules, populations=SELECTED, analysers=KNOWN_SD)
    before = row(trialsim.simulate(trial, replicates=20_000).summary, "false_positive_rate")
    cut, c, normal = stats.norm.ppf(0.7), stats.norm.ppf(0.975), stats.norm

    def both(total):  # of the two interim z values, over √2
        return (
            normal.pdf(total)
            * (2 * normal.cdf(total - cut * 2**0.5) - 1)
            * normal.sf(c * 2**0.5 - total)
        )

    def one(z):  # 200 patients, and then 400 more
        return 2 * 0.7 * normal.pdf(z) * normal.sf((c * 3**0.5 - z) / 2**0.5)

    exact = integrate.quad(both, cut * 2**0.5, 9)[0] + integrate.quad(one, cut, 9)[0]
    assert exact > 0.035 and abs(before.value - exact) < 4 * before.mc_se
    found = trialsim.calibrate(trial, 0.025, replicates=8000)
    after = row(
        trialsim.simulate(found.design, replicates=20_000, seed=2).summary, "false_positive_rate"
    )
    assert abs(after.value - 0.025) < 4 * np.sqrt(0.025 * (1 / 8000 + 1 / 20_000))


def test_a_population_can_be_null_while_one_subgroup_benefits():
    everyone = {"all": {"subgroups": "all", "x_E": 0, "P_E": 0.9}}
    recruitment = {"prevalence": [0.25, 0.75]}
    trial = two_subgroups([0.3, -0.1], looks=[400], populations=everyone, recruitment=recruitment)
    summary = trialsim.simulate(trial, replicates=2000).summary
    claimed = row(summary, "p_claim", arm="a", level="all").value
    assert row(summary, "false_positive_rate").value == claimed > 0.05
    assert row(summary, "p_covered", arm="a", subgroup="t").value == claimed
    assert row(summary, "p_efficacy", arm="a", subgroup="t").value == 0


def test_blocks_balance_the_arms_within_each_subgroup():
    recruitment = {"block": 6, "ratio": "2:1", "prevalence": [0.6, 0.3, 0.1]}
    counts = trials(design(rules=None, recruitment=recruitment), 300, "IND").randomised
    assert np.abs(counts[:, 0] - 2 * counts[:, 1]).max() == 4


def test_berrys_baskets_hold_their_own_patients():
    berry = trialsim.load_design(ROOT / "configs/berry_basket.yaml")
    found = trials(berry, 100)
    assert (found.randomised == 5 + 5 * found.closed_at).all() and found.randomised.max() == 35


def test_the_new_metrics_are_what_the_replicates_say():
    rules = {"x_F": 0, "P_F": [0.5, 1]}
    trial = two_subgroups([0.1, 0], rules=rules, populations=SELECTED, recruitment={"rate": 20})
    results = trialsim.simulate(trial, replicates=700)
    table, summary = results.replicates(), results.summary
    cells = table[table.subgroup.isin(["s", "t"])].astype({"subgroup": str})
    kept = cells[cells.decision != "futility"].groupby("replicate").subgroup.agg(" + ".join)
    for names, count in [*kept.value_counts().items(), ("none", 700 - len(kept))]:
        assert row(summary, "p_selected", arm="a", level=names).value == pytest.approx(count / 700)
    first = cells[cells.subgroup == "t"]
    closed = row(summary, "p_closed", arm="a", subgroup="t", level="1")
    assert closed.value == pytest.approx((first.closed_at == 1).mean())
    assert row(summary, "sample_size_quantile", level="1").value == 800
    median = row(summary, "duration_quantile", level="0.5").value
    assert median == pytest.approx(first.duration.median(), rel=0.01)
    true_claim = (cells[cells.subgroup == "s"].decision == "covered").mean()
    assert row(summary, "power_any").value == pytest.approx(true_claim)


@pytest.mark.parametrize(
    "typed, cause",
    [
        ("recruitment:\n  max_total: 50", "under the first look"),
        ("recruitment:\n  max_per_cell: 5", "under the first look"),
        ("recruitment:\n  block: 3", "cannot be divided"),
        ("recruitment:\n  adaptive: thompson\n  block: 4", "cannot also adapt"),
        ("  PP_E: 0.9", "follow_up"),
        ("  order: [s1, s2]", "omits"),
        ("looks_by: months", "needs recruitment.rate"),
        ("looks_by: events", "time-to-event"),
        ("populations:\n  p:\n    subgroups: [s1, s4]", "not a subgroup"),
        ("  PP_F: {by_look: [0.1]}", "3"),
    ],
)
def test_a_design_that_contradicts_itself_is_refused_at_its_line(cli, tmp_path, typed, cause):
    path = saved(tmp_path, design(rules=None))
    text = f"{path.read_text()}rules:\n  x_E: 0\n  P_E: 0.9\n  x_F: 0\n  P_F: 0.9\n{typed}\n"
    path.write_text(text)
    run = cli("check", path)
    assert run.status == 2 and cause in run.err and f"line {text.count(chr(10))}" in run.err


def test_size_scales_the_caps_with_the_looks():
    everyone = {"all": {"subgroups": "all", "x_E": 0, "P_E": 0.975}}
    trial = two_subgroups(
        0.2, looks=[50, 100], populations=everyone, recruitment={"max_per_cell": 60}
    )
    found = trialsim.size(trial, power=0.8, replicates=3000)
    assert found.metric == "power_any" and found.sizes["IND"] == pytest.approx(225, rel=0.2)
    assert found.design.recruitment.max_per_cell == pytest.approx(0.6 * found.sizes["IND"], abs=1)
