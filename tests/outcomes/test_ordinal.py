"""Ordinal outcomes, against a plain profile likelihood."""

import json

import numpy as np
import pandas as pd
import pytest
from cases.curve_problems import errors, model_options
from cases.designs import RANKIN, UTILITIES
from helpers import (
    ROOT,
    assert_fault_on_last_line,
    design,
    first_few,
    report_text,
    saved,
    trials,
    within_error,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from twins import plain_odds

import trialsim
from trialsim.engine.plan import make_plan
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.outcomes.ordinal.curves import curves
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.outcomes.scale import Scale

SHARES = np.array(RANKIN["shares"])
# The MRC's trial of streptomycin (BMJ, 1948): control and treated, from best to worst.
STREPTOMYCIN = {
    "good": [[2, 6, 0, 0, 0, 0], [8, 0, 0, 0, 0, 0]],
    "fair": [[2, 7, 2, 9, 0, 0], [10, 4, 0, 1, 2, 0]],
    "poor": [[0, 0, 1, 3, 6, 14], [10, 6, 2, 4, 4, 4]],
}


def two_arms(outcome, subgroups=("s",), **changes):
    null = 0 if "utilities" in outcome else 1
    keys = {"arms": ["c", "t"], "control": "c", "subgroups": list(subgroups), "analysers": ["IND"]}
    keys |= {"rules": {"x_E": null, "P_E": 0.975}, "looks": [], "scenarios": []}
    return design(**keys | {"outcome": outcome} | changes)


def frequencies(tables):
    rows = [
        (arm, name, level, n)
        for name, table in tables.items()
        for arm, counts in zip("ct", table, strict=True)
        for level, n in enumerate(counts)
    ]
    return pd.DataFrame(rows, columns=["arm", "subgroup", "outcome", "n"])


def analysed(tables, outcome=None, **changes):
    levels = list(range(len(next(iter(tables.values()))[0])))
    trial = two_arms(outcome or {"type": "ordinal", "levels": levels}, tables, **changes)
    return trialsim.analyse(trial, frequencies(tables), columns={"count": "n"})


def as_cells(tables):
    counts = np.swapaxes(tables, 0, 1)[None]
    return Tables(counts.sum(axis=-1), counts.astype(float))


def curve_of(table):
    return curves(Scale(1.0, 0.0, 1.0, 0, ratio=True), 0, False, as_cells([table]))


def test_streptomycins_raw_ratios():
    found = analysed(STREPTOMYCIN)
    np.testing.assert_allclose(found.cells.p_efficacy, [0.9995, 0.9975, 1], atol=1e-4)
    raw = np.exp([plain_odds.likeliest([STREPTOMYCIN[name]]) for name in ("fair", "poor")])
    np.testing.assert_allclose(found.cells.observed_effect, [np.inf, *raw], rtol=1e-4)
    assert not found.warnings


def random_table(rng, levels, sizes):
    shares = rng.dirichlet(np.full(levels, rng.choice([0.3, 3])))
    shift = rng.normal(0, rng.choice([0.5, 3]))
    treated = np.diff(
        special.expit(special.logit(shares.cumsum()[:-1].clip(0, 1)) + shift), prepend=0, append=1
    )
    return np.array([rng.multinomial(rng.choice(sizes), x) for x in (shares, treated)])


@pytest.mark.parametrize("seed", first_few(4, range(40)))
def test_the_profile_against_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    table = random_table(rng, rng.integers(2, 9), [1, 3, 10, 50, 1000])
    for theta in (np.linspace(0, 12, 9), -np.linspace(0, 12, 9)):
        ours = curve_of(table).log_likelihood(theta).ravel()
        theirs = plain_odds.profile(table, theta)
        np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-5, rtol=1e-7)


def random_problem(seed):
    rng = np.random.default_rng([20, seed])

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    size, levels = int(rng.integers(1, 4)), int(rng.integers(2, 8))
    sizes = one_of([0, 1, 2, 3], [8, 15, 24], [40, 90], [2, 300], [1000])
    tables = [random_table(rng, levels, sizes) for _ in range(size)]
    model, options = model_options(one_of, size)
    outcome = {"type": "ordinal", "levels": list(range(levels))}
    trial = two_arms(outcome, range(size), analysers={model: options})
    return trial, as_cells(tables), [plain_odds.cell(table) for table in tables]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(10))
def test_random_posteriors_against_brute_force(seed):
    problem = random_problem(seed)
    probability, location = errors(*problem)
    if probability > 3e-4 or location > 0.006:  # the twin's own error, if finer bins remove it
        probability, location = errors(*problem, bins=1000)
    assert probability < 5e-4 and location < 0.01


COUNTS = st.lists(st.sampled_from([0, 0, 1, 2, 7, 100, 10**6]), min_size=5, max_size=5)


@given(COUNTS, COUNTS)
def test_the_profile_is_concave_and_has_its_symmetries(control, treated):
    table = np.array([control, treated])
    theta = np.sinh(np.linspace(-6, 6, 41))
    values = curve_of(table).log_likelihood(theta).ravel()
    tolerance = {"atol": 1e-6, "rtol": 1e-8}
    assert (np.diff(np.diff(values) / np.diff(theta)) < 1e-6 * (1 + table.sum())).all()
    for other in (table[::-1], table[:, ::-1]):
        np.testing.assert_allclose(
            curve_of(other).log_likelihood(-theta).ravel(), values, **tolerance
        )
    wider = curve_of(np.insert(table, 2, 0, axis=1))
    np.testing.assert_allclose(wider.log_likelihood(theta).ravel(), values, **tolerance)


def test_two_levels_give_nearly_the_binary_answer():
    tables = {"a": [[12, 28], [22, 18]], "b": [[30, 30], [33, 27]]}
    test = {"populations": {"all": {"subgroups": "all", "x_E": 1}}, "test": {}, "looks": [200]}
    ordinal = analysed(tables, analysers=["BHARP", "IND"], **test)
    outcome = {"type": "binary", "control_rate": 0.4, "effect": "odds_ratio", "control_sd": 10}
    data = frequencies(tables).assign(outcome=lambda x: 1 - x.outcome)
    binary = trialsim.analyse(
        ordinal.design.replace({"outcome": outcome}), data, columns={"count": "n"}
    )
    np.testing.assert_allclose(ordinal.cells.p_efficacy, binary.cells.p_efficacy, atol=0.004)
    np.testing.assert_allclose(ordinal.cells["median"], binary.cells["median"], rtol=0.02)
    np.testing.assert_allclose(ordinal.test.stage_p, binary.test.stage_p)


@pytest.mark.parametrize("outcome", [RANKIN, UTILITIES], ids=["odds", "utility"])
def test_empty_levels_one_level_and_separation_are_ordinary_data(outcome):
    one, other = np.eye(7, dtype=int)[[1, 5]] * 6
    tables = {"apart": [other, one], "alike": [one, one], "reversed": [one, other]}
    populations = {
        x.upper() + "!": {"subgroups": [x], "x_E": int(outcome is RANKIN)} for x in tables
    }
    populations["all"] = {"subgroups": "all", "weights": "prevalence"}
    keys = {"test": {}, "looks": [36], "recruitment": {"prevalence": [1, 1, 1]}}
    analysers = ["BHARP", "BLAST", "BHM", "EXNEX", "IND"]
    found = analysed(tables, outcome, analysers=analysers, populations=populations, **keys)
    chances = found.cells.p_efficacy.to_numpy().reshape(5, 3)
    assert not found.warnings and (chances[:, 0] > 0.95).all()
    np.testing.assert_allclose(chances + chances[:, ::-1], 1, atol=1e-3)
    assert found.test.stage_p[0] < 0.001 and found.test.stage_p[1] == 0.5
    assert found.populations["median"].notna().all()


def test_utilities_are_a_continuous_outcome():
    tables = {name: np.pad(table, ((0, 0), (0, 1))) for name, table in STREPTOMYCIN.items()}
    outcome = UTILITIES | {"shares": [0.1, 0.15, 0.15, 0.2, 0.15, 0.2, 0.05]}
    found = analysed(tables, outcome, analysers=["BHARP"])
    utilities = np.array(UTILITIES["utilities"])
    sd = np.sqrt(np.cov(utilities, aweights=outcome["shares"], ddof=0))
    data = frequencies(tables).assign(outcome=lambda x: utilities[x.outcome])
    plain = trialsim.analyse(
        found.design.replace({"outcome": {"sd": sd}}), data, columns={"count": "n"}
    )
    columns = ["median", "lower", "p_efficacy", "observed_effect", "observed_sd"]
    np.testing.assert_allclose(found.cells[columns], plain.cells[columns], atol=1e-9)


def test_the_true_ratio_is_that_which_the_fit_tends_to():
    cells = {"c": [0.2, 0.5, 0.3], "t": [0.5, 0.1, 0.4]}
    outcome = {"type": "ordinal", "levels": [0, 1, 2]}
    keys = {"looks": [20_000], "recruitment": {"ratio": [1, 3]}}
    trial = two_arms(outcome, **keys, scenarios=[{"name": "crossing", "shares": cells}])
    truth = np.log(model_of(trial).truth(trial.scenarios[0]).item())
    table = np.array([cells["c"], cells["t"]]) * [[100], [300]]
    assert truth == pytest.approx(plain_odds.likeliest([table]), abs=1e-5)
    assert within_error(np.log(trials(trial, 100).estimates[:, 4]), truth)


def test_a_populations_true_ratio_is_that_which_its_fit_tends_to():
    outcome = RANKIN | {"shares": {"a": RANKIN["shares"], "b": [0.02, 0.03, 0, 0, 0, 0.05, 0.9]}}
    keys = {"looks": [30_000], "populations": {"all": {"subgroups": "all"}}}
    trial = two_arms(outcome, "ab", **keys, scenarios=[{"name": "x", "odds_ratios": [1, 5]}])
    truth = make_plan(trial, trial.scenarios[0], "IND").truth.of_populations(np.ones((1, 2), bool))
    assert within_error(np.log(trials(trial, 60).populations.estimates[:, 4]), np.log(truth.effect))


def test_shifts_of_utilities_are_in_planning_sds():
    scenario = {"name": "x", "odds_ratios": 1.5, "uncertain": {"own_sd": 0.2, "baseline_sd": 0.2}}
    trial = two_arms(UTILITIES, looks=[400], scenarios=[scenario])
    sd = scale_of(trial).sd
    plan = make_plan(trial, trial.scenarios[0], "IND")
    gaps = (plan.truth_of(np.arange(1, 5001)).effects - plan.truth.effects) / sd
    assert within_error(gaps, 0) and within_error(gaps**2, 0.04)
    drifting = trial.replace(
        {"scenarios": [{"name": "x", "odds_ratios": 1, "drift": 0.5}], "looks": [100_000]}
    )
    mean = trialsim.trace(drifting, 1).cells.control_mean.item()
    assert (mean - SHARES @ UTILITIES["utilities"]) / sd == pytest.approx(0.25, abs=0.025)


@pytest.mark.parametrize("outcome", [RANKIN, UTILITIES], ids=["odds", "utility"])
def test_patients_have_the_scenarios_shares_and_a_trace_can_be_analysed(outcome):
    keys = {"looks": [6000], "recruitment": {"dropout": 0.1}}
    trial = two_arms(outcome, **keys, scenarios=[{"name": "x", "odds_ratios": 3}])
    traced = trialsim.trace(trial, 2)
    with pytest.warns(trialsim.TrialsimWarning, match="outcomes are missing"):
        found = trialsim.analyse(trial, traced.data(1))
    assert found.cells["median"].item() == traced.cells["median"].item()
    odds = special.logit(SHARES.cumsum()[:-1]) + np.log([[1], [3]])
    expected = np.diff(special.expit(odds), prepend=0, append=1)
    counts = found.levels.n.to_numpy().reshape(2, 7)
    assert (
        stats.chisquare(counts, expected * counts.sum(1, keepdims=True), axis=1).pvalue.min() > 1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize("outcome", [RANKIN, UTILITIES], ids=["odds", "utility"])
def test_the_searches_and_the_report(outcome):
    scenarios = [{"name": "x", "odds_ratios": 2.5}]
    populations = {"all": {"subgroups": "all", "x_E": int(outcome is RANKIN), "P_E": 0.99}}
    trial = two_arms(outcome, "ab", looks=[60, 120], scenarios=scenarios, populations=populations)
    found = trialsim.size(trial, 0.8, target=0.05, replicates=1000)
    rates = found.table.query("metric == 'false_positive_rate' and scenario == 'global null'")
    assert found.met and rates.null_cells.item() == 3 and 0.025 < rates.value.item() < 0.08
    text = report_text(trialsim.simulate(found.design, compare_fixed=True))
    assert "The rules as observed effects" in text and ("profile" in text) == (outcome is RANKIN)


def test_a_plug_in_gets_the_counts(tmp_path):
    (tmp_path / "wins.py").write_text(
        "import trialsim\n"
        "def wins(data, rng):\n"
        "    gap = data.counts[..., 0] - data.control_counts[..., 0]\n"
        "    return gap + rng.normal(0, 1e-3, (50, *gap.shape))\n"
        "ANALYSERS = {'wins': trialsim.from_draws(wins, outcomes=['ordinal'])}\n"
    )
    trial = two_arms(
        {"type": "ordinal", "levels": list(range(6))}, STREPTOMYCIN, analysers=["wins"]
    )
    data = frequencies(STREPTOMYCIN)
    found = trialsim.analyse(trial, data, columns={"count": "n"}, plugins=[tmp_path / "wins.py"])
    np.testing.assert_allclose(np.log(found.cells["median"]), [6, 8, 10], atol=0.01)


def test_the_command_writes_the_levels(cli, tmp_path):
    trial = two_arms({"type": "ordinal", "levels": ["<b>", "$x$", "_y", 3, 4, 5]}, STREPTOMYCIN)
    data = frequencies(STREPTOMYCIN)
    data.assign(outcome=np.array(trial.outcome.levels)[data.outcome]).to_csv(tmp_path / "d.csv")
    command = "analyse", saved(tmp_path, trial), "d.csv", "--count-column", "n"
    assert "10 6 2 4 4 4" in cli(*command, "--out", "out").out
    assert pd.read_csv(tmp_path / "out/levels.csv").n.sum() == 107
    assert (tmp_path / "out/levels.png").is_file()
    assert len(json.loads(cli(*command, "--format", "json").out)["levels"]) == 36


def test_data_that_are_no_level_or_run_backwards():
    trial = two_arms(RANKIN | {"shares": [0.4, 0.3, 0.1, 0.1, 0.04, 0.03, 0.03]})
    data = pd.DataFrame({"arm": ["c", "t"] * 15, "outcome": [6, 5, 5, 6, 4] * 6})
    with pytest.warns(trialsim.TrialsimWarning, match="far better backwards"):
        trialsim.analyse(trial, data)
    for bad in (7, 2.5, "dead"):
        with pytest.raises(
            trialsim.InputError, match=f"row 2: outcome: '{bad}' is none of the levels"
        ):
            trialsim.analyse(trial, pd.DataFrame({"arm": ["c", "t"], "outcome": [1, bad]}))


TOP = "arms: [c, t]\ncontrol: c\nsubgroups: [x]\nlooks: [80]\nanalysers: [IND]\n"
LEVELS = "outcome:\n  type: ordinal\n  levels: [a, b, c]\n"
PLANNED = f"{LEVELS}  shares: [0.2, 0.3, 0.5]\n"
UTILITY = f"{PLANNED}  effect: utility\n"
SCENARIO = "scenarios:\n  - name: s\n"


@pytest.mark.parametrize(
    "text, cause",
    [
        (f"{LEVELS}  shares: [0.2, 0.3, 0.4]", "add up to 0.9, not 1"),
        (f"{LEVELS}  shares: [20, 30, 50]", "not percentages"),
        (f"{LEVELS}  shares: [0.5, 0.5]", "2 shares for 3 levels"),
        (f"{LEVELS}  shares: [0.6, 0.5, -0.1]", "cannot be negative"),
        (f"{LEVELS}  shares: {{y: [0.2, 0.3, 0.5]}}", "not one of the subgroups"),
        (f"{LEVELS}  shares: [0, 1, 0]", "at least two levels"),
        ("outcome:\n  type: ordinal\n  levels: [a]", "at least two levels"),
        ("outcome:\n  type: ordinal\n  levels: [a, b, a]", "appears twice"),
        ("outcome:\n  type: ordinal\n  levels: [a, NA]", "means a missing value"),
        (f"{PLANNED}  better: lower", "from best to worst"),
        (f"{UTILITY}  utilities: [1, 0.2, 0.5]", "0.5 cannot follow 0.2"),
        (f"{UTILITY}  utilities: [1, 0]", "2 utilities for 3 levels"),
        (f"{UTILITY}  utilities: [1, 1, 1]", "the same utility"),
        (f"{PLANNED}  utilities: [1, 0.5, 0]", "only with 'effect: utility'"),
        (f"{PLANNED}  covariates: [age]", "takes no covariates"),
        (f"{PLANNED}rules: {{x_E: 0, P_E: 0.9}}", "1 is no effect"),
        (f"{UTILITY}  utilities: [1, 0.5, 0]\nrules: {{x_E: 1, P_E: 0.9}}", "between -1 and 1"),
        (f"{PLANNED}{SCENARIO}    means: 1", "give 'odds_ratios' or 'shares'"),
        (f"{PLANNED}{SCENARIO}    odds_ratios: 0", "is above 0"),
        (f"{LEVELS}{SCENARIO}    odds_ratios: 2", "need outcome.shares"),
        (f"{PLANNED}{SCENARIO}    odds_ratios: 2\n    shares: [0.2, 0.3, 0.5]", "not both"),
        (
            f"{PLANNED}{SCENARIO}    shares:\n      c: [0.2, 0.3, 0.5]\n      t: [1, 1, 0]",
            "up to 2",
        ),
        (f"{PLANNED}{SCENARIO}    shares: {{c: [0.2, 0.3, 0.5], t: [1, 0, 0]}}", "no finite odds"),
    ],
)
def test_a_fault_exits_2_and_names_its_line(cli, text, cause):
    assert_fault_on_last_line(cli, TOP + text, cause)


@pytest.mark.long
def test_the_example_holds_its_error_rate():
    summary = trialsim.simulate(ROOT / "configs/stroke_utilities.yaml", replicates=3000).summary
    assert summary.query("metric == 'false_positive_rate'").lower.max() < 0.025
