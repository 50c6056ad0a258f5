"""Thresholds that hold a false-positive rate."""

import numpy as np
import pandas as pd
import pytest
from cases.designs import SHAPED, Z_TEST, borrowing, one_basket
from helpers import critical_error, design, one_cell, row, saved
from scipy import stats
from scipy.stats import norm

import trialsim
from trialsim.engine.plan import make_plan

OFF_AT_FIRST = {"x_E": 0, "P_E": [1, 0.99, 0.98], "x_F": 0, "P_F": 0.8}


def test_calibration_says_when_the_target_falls_in_a_step():
    with pytest.warns(trialsim.TrialsimWarning, match="falls in a step"):
        found = trialsim.calibrate(one_basket(0.2, looks=[20], scenarios=[]), 0.05)
    rate = row(found.table, "false_positive_rate")
    assert (
        found.met and abs(rate.value - stats.binom(20, 0.2).sf(7)) < 4 * rate.mc_se
    )  # next is 0.087


@pytest.mark.long
def test_the_shapes_keep_what_was_typed():
    trial = one_cell(0, rules=SHAPED)
    final, keep = (
        trialsim.calibrate(trial, 0.05, shape=shape, replicates=4000).thresholds["IND"]
        for shape in ("final", "keep")
    )
    assert final[:2] == [0.999, 0.99] and 0.94 < final[2] < 0.965
    factors = stats.norm.ppf(keep) / stats.norm.ppf(SHAPED["P_E"])
    np.testing.assert_allclose(factors, factors[-1], rtol=0.01)


@pytest.mark.parametrize("shape", ["constant", "obrien-fleming"])
@pytest.mark.parametrize("command, name", [("calibrate", "calibrated"), ("size", "sized")])
@pytest.mark.long
def test_a_look_that_is_off_stays_off(cli, tmp_path, command, name, shape):
    path = saved(tmp_path, one_cell(0.2, rules=OFF_AT_FIRST))
    run = cli(command, path, "--target", 0.05, "--shape", shape, "--replicates", 500, "--out", "o")
    first, *later = trialsim.load_design(tmp_path / f"o/{name}.yaml").rules.P_E
    assert first == 1 and max(later) < 1 and "off at look 1" in run.out
    for text in (run.err, (tmp_path / f"o/{name}.yaml").read_text()):
        assert f"The shape '{shape}' replaced it" in text


def test_nothing_to_calibrate_and_a_shape_that_turns_a_look_off():
    with pytest.raises(trialsim.InputError, match="off at every look"):
        trialsim.calibrate(one_cell(0, rules={"x_E": 0, "P_E": 1}))
    with pytest.warns(trialsim.TrialsimWarning, match="at look 1 .* now off there"):
        trialsim.calibrate(one_cell(0, looks=[5, 400]), shape="obrien-fleming", replicates=500)


@pytest.mark.parametrize(
    "looks, shape, expected",
    [
        (1, "constant", 0.975),
        (4, "constant", 0.9909),  # Pocock's, from rpact 3.3.4
        (5, "constant", 0.9921),
        (4, "obrien-fleming", norm.cdf(2.024 * np.sqrt([4, 2, 4 / 3, 1]))),
    ],
)
@pytest.mark.long
def test_calibration_recovers_the_classical_constants(looks, shape, expected):
    trial = one_cell(0, looks=[150 * (i + 1) for i in range(looks)], rules=Z_TEST, scenarios=[])
    found = trialsim.calibrate(trial, 0.025, shape=shape, replicates=20_000)
    ratio = norm.ppf(found.thresholds["IND"]) / norm.ppf(expected)
    assert found.met and np.abs(ratio - 1).max() < 4 * critical_error(0.025, 20_000) / 2


@pytest.mark.long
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


@pytest.mark.long
def test_borrowing_moves_the_worst_case_and_holding_it_costs_power():
    trial = borrowing(effect=0.3)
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


@pytest.mark.long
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
