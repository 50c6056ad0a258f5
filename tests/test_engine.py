"""The engine against a plain simulator and closed forms, and on awkward trials."""

import numpy as np
import pandas as pd
import pytest
from helpers import design, one_cell, row, trials, within_error
from hypothesis import given
from hypothesis import strategies as st
from plain_trial import largest_z, plain_numbers
from scipy import stats

import trialsim
from trialsim.engine.decisions import DECISIONS
from trialsim.engine.judge import make_judge
from trialsim.engine.plan import make_plan
from trialsim.engine.rules import Signals, decide
from trialsim.engine.standing import Cause, State


def realistic(adaptive="thompson", prevalence=(0.65, 0.35), **changes):
    means = {"a": [-0.2, -1.0], "c": [0, 0.1], "b": [-0.9, -0.5]}
    return design(
        **{
            "arms": ["a", "c", "b"],
            "control": "c",
            "subgroups": ["s1", "s2"],
            "analysers": ["IND"],
            "outcome": {"sd": 1, "better": "lower"},
            "looks": [70, 110, 190],
            "rules": {
                "x_E": -0.1,
                "P_E": [0.9, 0.85, 0.8],
                "x_F": -0.3,
                "P_F": 0.6,
                "min_patients": 7,
            },
            "recruitment": {
                "prevalence": prevalence,
                "ratio": {"a": 1, "c": 2, "b": 1},
                "adaptive": adaptive,
                "floor": 0.08,
                "rate": 10,
                "delay": 2.5,
                "dropout": 0.1,
            },
            "scenarios": [
                {
                    "name": "x",
                    "means": means,
                    "sd": {"a": 1, "b": 1.2, "c": 0.8},
                    "distribution": "t",
                    "df": 5,
                    "dropout": 0.15,
                    "rate": 12,
                }
            ],
        }
        | changes
    )


@pytest.mark.parametrize(
    "trial",
    [realistic(), realistic("unresolved"), realistic("none", None), realistic("thompson", None)],
    ids=["thompson", "unresolved", "quotas", "thompson under quotas"],
)
def test_agrees_with_a_patient_by_patient_simulator(trial):
    plain = plain_numbers(trial.to_dict(), 400)
    assert largest_z(plain, trials(trial, 5000)) < 4.5
    assert largest_z(plain, trials(trial.replace({"recruitment.delay": 0}), 5000)) > 4.5


def test_accrual_and_dropout_have_their_closed_forms():
    recruitment = {
        "prevalence": [0.5, 0.45, 0.05],
        "ratio": "3:1",
        "rate": 20,
        "delay": 4,
        "dropout": 0.25,
    }
    found = trials(design(recruitment=recruitment, rules=None), 3000, "IND")
    assert stats.kstest(found.duration - 4, stats.gamma(240, scale=1 / 20).cdf).pvalue > 1e-4
    assert within_error(found.randomised, 240 * np.outer([0.75, 0.25], [0.5, 0.45, 0.05]))
    seen = found.analysed.sum(axis=(1, 2))
    assert within_error(seen, 180) and within_error((seen - 180) ** 2, 240 * 0.25 * 0.75)


def test_closing_a_subgroup_slows_accrual_by_its_prevalence():
    trial = design(
        subgroups=["s1", "s2"],
        looks=[200, 300],
        recruitment={"prevalence": [0.75, 0.25], "rate": 10},
        rules={"x_E": 9, "P_E": 0.9, "x_F": 0, "P_F": 0.5},
        scenarios=[{"name": "x", "means": [-2, 2]}],
    )
    found = trials(trial, 2000, "IND")
    assert within_error(found.screened, 200 + 100 / 0.25) and within_error(found.duration, 60)


def test_patients_in_follow_up_at_a_stop_are_randomised_but_not_analysed():
    found = trials(one_cell(-2, looks=[50, 60, 400], recruitment={"rate": 10, "delay": 3}), 2000)
    assert (found.analysed == 50).all() and (found.last_look == 1).all()
    assert within_error(found.randomised, 50 + 30)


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
    draws = make_plan(trial, trial.scenarios[0], "IND").patients.columns(1, 0, np.zeros(50_000))[
        "outcome"
    ]
    assert stats.kstest((draws - 3) / 2 * law.std() + law.mean(), law.cdf).pvalue > 1e-4


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=4),
    st.sampled_from([None, (0.95, 0.05)]),
    st.sampled_from(["none", "thompson", "unresolved"]),
    st.sampled_from([0, 0.5, 30]),
)
def test_counts_add_up(gaps, prevalence, adaptive, delay):
    looks = np.cumsum(gaps)
    settings = {
        "looks": looks.tolist(),
        "rules.P_E": 0.8,
        "rules.min_patients": 0,
        "recruitment.delay": delay,
    }
    found = trials(
        realistic(adaptive, prevalence).replace(settings | {"scenarios.x.dropout": 0}), 20
    )
    randomised = found.randomised.sum(axis=(1, 2))
    assert (found.analysed.sum(axis=(1, 2)) == looks[found.last_look - 1]).all()
    assert (found.analysed <= found.randomised).all() and (randomised <= looks[-1]).all()
    assert (found.screened >= randomised).all() and (found.decision != 0).all()
    assert delay or (found.analysed == found.randomised).all()


def test_quotas_are_equal_and_the_remainder_is_random():
    counts = trials(design(looks=[20], analysers=["IND"]), 3000).randomised.reshape(-1, 6)
    assert set(counts.ravel()) == {3, 4} and within_error(counts, 20 / 6)
    assert within_error((counts[:, :1] == 4) & (counts[:, 1:] == 4), 1 / 15)


def test_adaptive_allocation_keeps_the_floor_and_the_control_share():
    trial = design(
        arms=["c", "poor", "good"],
        control="c",
        subgroups=["s"],
        looks=[400, 1400],
        rules=None,
        recruitment={"adaptive": "thompson", "floor": 0.15, "ratio": [2, 1, 1]},
        scenarios=[{"name": "x", "means": {"c": 0, "poor": 0, "good": 2}}],
    )
    assert (
        np.abs(trials(trial, 20).randomised[..., 0] - [200 + 500, 100 + 150, 100 + 350]).max() <= 1
    )


@pytest.mark.parametrize(
    "p_efficacy, p_futility, n, final, expected",
    [
        ([0.99, 0.5], [0, 0], 9, False, ["continue", "continue"]),
        ([0.99, 0.99], [0, 0], 9, False, ["efficacy", "efficacy"]),
        ([0.99, 0.0], [0, 0.9], 9, False, ["efficacy", "futility"]),
        ([0.99, 0.99], [0.9, 0.9], 9, True, ["futility", "futility"]),
        ([0.99, 0.95], [0, 0.5], 9, True, ["efficacy", "inconclusive"]),
        ([0.99, 0.0], [0, 0.9], [9, 4], False, ["continue", "continue"]),
        ([0.99, 0.0], [0, 0.9], 4, True, ["efficacy", "futility"]),
    ],
)
def test_rules(p_efficacy, p_futility, n, final, expected):
    rules = {"x_E": 0, "P_E": 0.95, "x_F": 0, "P_F": 0.5, "min_patients": 5}
    trial = one_cell(0, subgroups=["s", "t"], rules=rules)
    judge, unread = make_judge(trial, "IND"), np.full((1, 1, 2), np.nan)
    own = Signals(*(np.resize(x, (1, 1, 2)) for x in (n, p_efficacy, p_futility)), unread, unread)
    none = Signals(*np.empty((5, 1, 1, 0)))
    ruling = decide(judge.policy, judge.looks[-final], judge.start(1), own, lambda cells: none)
    assert [DECISIONS[d] for d in ruling.after.cells.decisions().ravel()] == expected


def test_recruiting_and_claiming_are_apart():
    first, second = np.array([True, False]), np.array([False, True])
    state = State.start((2,)).claim(first, Cause.OWN_SUCCESS).close(second, Cause.ARM_ENDED)
    assert state.recruiting.tolist() == [True, False] and state.live.tolist() == [False, True]
    late = state.claim(second, Cause.OWN_SUCCESS).drop(first | second, Cause.OWN_FUTILITY)
    assert [DECISIONS[d] for d in late.decisions()] == ["efficacy", "efficacy"]


def test_every_cell_closing_at_once_is_a_stop_for_futility():
    results = trialsim.simulate(design(scenarios=[{"name": "x", "means": -2}], replicates=200))
    summary = results.summary.query("analyser == 'BHARP'")
    assert row(summary, "p_stop_futility", level="1").value == 1
    assert np.isnan(row(summary, "power_arm").value)
    none = row(summary, "false_positive_rate")
    assert none.value == none.lower == 0 and none.mc_se > 0 and 0.015 < none.upper < 0.02
    assert "0.000<br>" in trialsim.write_report(results).read_text()


def test_without_a_futility_rule_there_is_no_futility():
    trial = design(rules={"x_E": 0.2, "P_E": 0.9}, scenarios=[{"name": "x", "means": -2}])
    table = trialsim.simulate(trial).replicates()
    assert set(table.decision) == {"inconclusive"} and table.p_futility.isna().all()


@pytest.mark.parametrize(
    "control, treated, boundary", [(0.2, 0.7, 0.5), (0.1, 0.4, 0.3), (1e6 + 0.1, 1e6 + 0.4, 0.3)]
)
def test_a_cell_on_the_boundary_is_null(control, treated, boundary):
    means = {"a": control, "b": [treated, treated + 1e-4, treated - 1e-4]}
    trial = design(
        control="a", rules={"x_E": boundary, "P_E": 0.9}, scenarios=[{"name": "x", "means": means}]
    )
    assert make_plan(trial, trial.scenarios[0], "IND").truth.effective.tolist() == [
        [False, True, False]
    ]


def test_prognosis_is_not_taken_for_heterogeneity():
    def run(baseline):
        means = {"a": baseline, "b": [value + 0.4 for value in baseline]}
        return trials(design(control="a", scenarios=[{"name": "x", "means": means}]), 10)

    np.testing.assert_allclose(
        run([0, 0, 0]).coclustering, run([5, -3, 40]).coclustering, atol=1e-5
    )


def test_metrics_are_what_the_replicates_say():
    results = trialsim.simulate(design(analysers=["BHARP"], replicates=700))
    table, summary = results.replicates(), results.summary
    truth = (
        table.subgroup.astype(str).map({"s1": 0, "s2": 0.2, "s3": 0.5}).where(table.arm == "a", 0.7)
    )
    declared, error = table.decision == "efficacy", table["median"] - truth
    hits = table.assign(hit=declared & (truth > 0.2))
    cell = ((table.arm == "a") & (table.subgroup == "s3")).to_numpy()
    expected = {
        ("false_positive_rate", "", "", ""): (declared & (truth <= 0.2))
        .groupby(table.replicate)
        .any(),
        ("power_arm", "", "", ""): hits.groupby(["replicate", "arm"])
        .hit.any()
        .groupby("replicate")
        .all(),
        ("power_subgroup", "", "", ""): hits.groupby(["replicate", "subgroup"])
        .hit.any()
        .groupby("replicate")
        .all(),
        ("sample_size", "b", "", ""): table[table.arm == "b"].groupby("replicate").randomised.sum(),
        ("p_stop", "", "", "3"): table.last_look[cell] == 3,
        ("p_futility", "a", "s3", ""): table.decision[cell] == "futility",
        ("bias", "a", "s3", ""): error[cell],
        ("mae", "a", "s3", ""): error[cell].abs(),
        ("iqr", "a", "s3", ""): (table.q75 - table.q25)[cell],
        ("coverage", "a", "s3", ""): truth.between(table.lower, table.upper)[cell],
        ("cluster_mode", "a", "", "2"): table.cluster_mode[cell] == 2,
        ("q_mode", "a", "", "3"): table.q_mode[cell] == 3,
        ("coclustering", "a", "s3", "s1"): table.coclustering[cell].str[0],
    }
    for (metric, arm, subgroup, level), values in expected.items():
        found = row(summary, metric, arm=arm, subgroup=subgroup, level=level)
        assert found.value == pytest.approx(values.mean(), rel=1e-6), metric
        assert values.nunique() == 1 or found.mc_se == pytest.approx(
            stats.sem(values.astype(float)), rel=1e-3
        )
    rmse, squares = row(summary, "rmse", arm="a", subgroup="s3"), error[cell] ** 2
    assert [rmse.value, rmse.mc_se] == pytest.approx(
        [squares.mean() ** 0.5, stats.sem(squares) / 2 / rmse.value]
    )


def test_an_exported_trial_gives_the_traced_decisions_and_the_run():
    trial = realistic(analysers=["BHARP"], replicates=12)
    stored = trialsim.simulate(trial).replicates().query("arm != 'c'")
    for replicate in range(1, 13):
        found, closed = trialsim.trace(trial, replicate), {"futility": [], "efficacy": []}
        for look, traced in found.cells.groupby("look"):
            data = found.patients[found.patients.look <= look]
            cells = trialsim.analyse(
                trial, data, look=look, futile=closed["futility"], effective=closed["efficacy"]
            ).cells
            assert cells.decision.tolist() == traced.decision.tolist()
            np.testing.assert_allclose(cells.p_efficacy, traced.p_efficacy, atol=1e-9)
            closed = {
                word: [(c.arm, c.subgroup) for c in cells.itertuples() if c.decision == word]
                for word in closed
            }
        own = stored[stored.replicate == replicate]
        columns = ["decision", "randomised", "median"]
        pd.testing.assert_frame_equal(
            own[columns].reset_index(drop=True),
            traced[columns].reset_index(drop=True),
            check_dtype=False,
            check_categorical=False,
            check_exact=True,
        )
        assert len(found.patients) == found.looks.randomised.iloc[-1]
