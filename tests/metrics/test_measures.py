"""The metrics are what the replicates say."""

import pytest
from cases.designs import SELECTED, two_subgroups
from helpers import design, one_cell, row
from scipy import stats

import trialsim
from trialsim.engine.plan import make_plan


def test_a_cell_short_of_the_relevant_effect_is_neither_null_nor_owed():
    trial = one_cell(
        [0.01, 0.6], subgroups=["s", "t"], rules={"x_E": 0, "P_E": 0.9}, replicates=500
    )
    plain, relevant = (
        trialsim.simulate(x).summary
        for x in (trial, trial.replace({"outcome.relevant_effect": 0.3}))
    )
    assert row(plain, "power_subgroup").value < 0.3 and row(relevant, "power_subgroup").value > 0.99
    assert row(relevant, "false_positive_rate").value == 0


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
