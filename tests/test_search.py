"""Calibration, sample size, null scenarios and sweeps."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, design, example, one_cell, row, saved
from scipy.stats import norm

import trialsim
from trialsim.engine.plan import make_plan

Z_TEST = {"x_E": 0, "P_E": 0.975}


def critical_error(rate, replicates):
    """The standard error of a critical value that is read off a simulated tail."""
    return np.sqrt(rate * (1 - rate) / replicates) / norm.pdf(norm.ppf(rate))


@pytest.mark.parametrize(
    "looks, shape, expected",
    [
        (1, "constant", 0.975),
        (2, "constant", 0.9853),  # Pocock's, from rpact 3.3.4
        (4, "constant", 0.9909),
        (5, "constant", 0.9921),
        (4, "obrien-fleming", norm.cdf(2.024 * np.sqrt([4, 2, 4 / 3, 1]))),
    ],
)
def test_calibration_recovers_the_classical_constants(looks, shape, expected):
    trial = one_cell(0, looks=[150 * (i + 1) for i in range(looks)], rules=Z_TEST, scenarios=[])
    found = trialsim.calibrate(trial, 0.025, shape=shape, replicates=20_000)
    ratio = norm.ppf(found.thresholds["IND"]) / norm.ppf(expected)
    assert found.met and np.abs(ratio - 1).max() < 4 * critical_error(0.025, 20_000) / 2


def test_sizing_recovers_the_n_of_a_z_test(tmp_path):
    found = trialsim.size(
        one_cell(0.15, looks=[100], rules=Z_TEST), 0.8, replicates=20_000, out=tmp_path
    )
    textbook = ((norm.ppf(0.975) + norm.ppf(0.8)) / 0.15) ** 2
    assert abs(found.sizes["IND"] / textbook - 1) < 4 * 2 * critical_error(0.8, 20_000) / 2.8 + 0.01
    assert trialsim.load_design(tmp_path / "sized.yaml").looks == (found.sizes["IND"],)
    assert (tmp_path / "power_curve.png").exists()


def test_sizing_recalibrates_and_keeps_the_fractions(cli, tmp_path):
    path = saved(tmp_path, one_cell(0.3, looks=[20, 40], rules={"x_E": 0, "P_E": 0.5}))
    assert cli("size", path, "--target", 0.025, "--out", "out").status == 0
    sized = trialsim.load_design(tmp_path / "out/sized.yaml")
    assert abs(2 * sized.looks[0] - sized.looks[1]) <= 1
    assert (
        abs(norm.ppf(sized.rules.P_E) - norm.ppf(0.9853)) < 4 * critical_error(0.025, 10_000) + 0.04
    )
    assert sized.looks[1] == pytest.approx(1.110 * 87.2, rel=0.12)  # Pocock's inflation factor


def test_calibrated_yaml_runs_and_repeats_the_confirmation(cli, tmp_path):
    run = cli(
        "calibrate",
        saved(tmp_path, design()),
        "--target",
        0.1,
        "--replicates",
        600,
        "--out",
        "far/away",
    )
    assert run.status == 0 and "not a proof" in run.out
    confirmed = pd.read_csv(tmp_path / "far/away/calibration.csv")
    confirmed = confirmed[confirmed.metric == "false_positive_rate"]
    repeated = pd.concat(
        trialsim.simulate(tmp_path / f"far/away/{name}.yaml", replicates=600).summary
        for name in ("calibrated", "nulls")
    )
    assert {"mixed", "global null"} <= set(confirmed.scenario)
    for first in confirmed.itertuples():
        again = row(repeated, first.metric, scenario=first.scenario, analyser=first.analyser)
        assert again.value == pytest.approx(first.value)


def test_borrowing_moves_the_worst_case_and_holding_it_costs_power():
    trial = design(
        arms=["a"],
        subgroups=list("stuv"),
        looks=[320],
        analysers=["BHARP"],
        rules={"x_E": 0, "P_E": 0.95},
        scenarios=[{"name": "all work", "means": 0.3}],
    )
    found = trialsim.calibrate(trial, 0.1, hold_worst=True, replicates=2000)
    usual, held = (stage for _, stage in found.table.groupby("calibrated_on", sort=False))
    worst = found.nulls[-1]
    assert 0 < make_plan(trial, worst, "BHARP").truth.effective.sum() < 4
    assert row(usual, "false_positive_rate", scenario=worst.name).lower > 0.13
    assert row(held, "false_positive_rate", scenario=worst.name).value == pytest.approx(
        0.1, abs=4 * np.sqrt(2 * 0.09 / 2000)
    )
    assert (
        row(held, "power_subgroup", scenario="all work").upper
        < row(usual, "power_subgroup", scenario="all work").lower
    )


def test_without_borrowing_every_cell_on_the_boundary_is_worst(cli, tmp_path):
    trial = design(
        arms=["a"],
        looks=[900],
        analysers=["IND"],
        outcome={"sd": 9, "better": "lower"},
        rules={"x_E": [-1, -2, 0], "P_E": 0.9},
        scenarios=[],
    )
    assert cli("nulls", saved(tmp_path, trial), "--out", "out").status == 0
    assert [s.means["a"] for s in trialsim.load_design(tmp_path / "out/nulls.yaml").scenarios] == [
        [-1, -2, 0]
    ]
    found = row(
        pd.read_csv(tmp_path / "out/nulls.csv"), "false_positive_rate", scenario="global null"
    )
    assert found.worst and abs(found.value - (1 - 0.9**3)) < 4 * found.mc_se


def test_non_binding_futility_needs_a_higher_threshold():
    trial = one_cell(0, looks=[30, 60, 90], rules=Z_TEST | {"x_F": 0.15, "P_F": 0.5}, scenarios=[])
    binding, free = (
        trialsim.calibrate(trial, 0.05, binding=b, replicates=5000) for b in (True, False)
    )
    assert binding.thresholds["IND"] < free.thresholds["IND"]
    assert set(free.table.futility) == {"followed", "ignored"}


@pytest.mark.parametrize(
    "trial, arguments, message",
    [
        (
            one_cell(0, rules=Z_TEST),
            ["calibrate", "--target", 0.01, "--replicates", 100],
            "too few",
        ),
        (
            one_cell(0.01, rules=Z_TEST),
            ["size", "--max-size", 500, "--replicates", 500],
            "does not reach",
        ),
        (
            one_cell(0, rules={"x_E": -1, "P_E": 0.9}, analysers={"IND": {"prior_variance": 1e-4}}),
            ["calibrate", "--replicates", 500],
            "no P_E up to",
        ),
    ],
)
def test_a_missed_target_is_never_a_silent_design(cli, tmp_path, trial, arguments, message):
    run = cli(arguments[0], saved(tmp_path, trial), *arguments[1:], "--out", "out")
    assert run.status == 1 and message in run.err
    assert {path.name for path in tmp_path.glob("out/*.yaml")} <= {"nearest.yaml", "nulls.yaml"}
    assert "DOES NOT MEET" in (tmp_path / "out/nearest.yaml").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ["calibrate", "--target", 5],
        ["calibrate", "--shape", "x"],
        ["size"],
        ["sweep", "--vary", "rules.P_e=0.9"],
        ["sweep", "--vary", "looks"],
        ["run", "--jobs", 0],
        ["run", "--replicates", 0],
        ["trace", "--replicate", 0],
    ],
)
def test_bad_requests_exit_2(cli, tmp_path, arguments):
    assert cli(arguments[0], saved(tmp_path, one_cell(0)), *arguments[1:]).status == 2
    assert not (tmp_path / "results").exists()


def test_a_sweep_matches_runs_and_pairs_its_differences(cli, tmp_path):
    trial = design(replicates=300)
    run = cli(
        "sweep",
        saved(tmp_path, trial),
        "--vary",
        "rules.P_E=0.8,0.95",
        "--vary",
        "looks=[60,90],[200]",
        "--out",
        "out",
    )
    assert run.status == 0 and (tmp_path / "out/sweep.png").exists()
    table = pd.read_csv(tmp_path / "out/sweep.csv").fillna({"versus": ""})
    point = table[(table["rules.P_E"] == 0.8) & (table.looks == "[60, 90]")]
    stored = trialsim.simulate(trial.replace({"rules.P_E": 0.8, "looks": [60, 90]})).replicates()
    nulls = stored.query("arm == 'a' and subgroup != 's3'")
    wrong = (
        (nulls.decision == "efficacy")
        .groupby([nulls.analyser, nulls.replicate])
        .any()
        .astype(float)
    )
    difference = wrong["BHARP"] - wrong["IND"]
    found = row(point, "false_positive_rate", versus="IND")
    assert [found.value, found.mc_se] == pytest.approx([difference.mean(), difference.sem()])


@pytest.mark.parametrize(
    "key, values, instead",
    [
        ("rules.P_E", [0.8, 0.9], "analysers.IND.rules.P_E"),
        ("populations.all.P_E", [0.8, 0.9], "analysers.IND.populations.all.P_E"),
        ("recruitment.dropout", [0, 0.5], "scenarios.x.dropout"),
    ],
)
def test_a_sweep_says_when_what_it_varies_is_overridden(key, values, instead):
    changes = {"rules": Z_TEST, "analysers.IND.rules": {"P_E": 0.99}, "scenarios.x.dropout": 0.1}
    trial = example("searches/override", **changes)
    with pytest.warns(trialsim.TrialsimWarning, match=f"will not vary. Use {instead}"):
        flat = trialsim.sweep(trial, {key: values})
    with warnings.catch_warnings(action="error", category=trialsim.TrialsimWarning):
        varied = trialsim.sweep(trial, {instead: values if "dropout" in key else [0.5, 0.999]})
    assert flat[flat.metric == "power_any"].value.nunique() == 1
    assert varied[varied.metric == "power_any"].value.nunique() == 2


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_null_found_is_the_highest_confirmed(seed):
    """With so few replicates, the search's candidate is often no worse than the global null."""
    trial = design(rules={"x_E": 0, "P_E": 0.95}, analysers=["IND"], scenarios=[], seed=seed)
    trial = trial.replace({"looks": [120], "arms": ["a"]})
    for found in (
        trialsim.find_nulls(trial, replicates=100),
        trialsim.calibrate(trial, 0.2, replicates=100),
    ):
        rates = found.table[found.table.metric == "false_positive_rate"]
        assert rates.value[rates.worst].tolist() == [rates.value.max()]
        assert rates.worst[rates.scenario.str.startswith("worst null")].all()


def test_size_gives_the_limiting_cells_rate_by_its_own_metric(cli):
    arguments = "--metric", "power_subgroup", "--replicates", 500, "--max-size", 200
    run = cli("size", INPUTS / "searches/weakest.yaml", *arguments)
    power, found = re.search(r"it is ([\d.]+)\. The cell 'a:s'.*found in (\d+)%", run.err).groups()
    assert run.status == 1 and float(power) <= int(found) / 100 + 0.01 < 0.15
    assert "a population's claim covers it" in run.err and "--metric power_any" in run.err
