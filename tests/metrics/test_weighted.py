"""The scenarios' weighted average."""

import numpy as np
import pandas as pd
import pytest
from helpers import computed, design, report_text, row

import trialsim
from trialsim.metrics.means import Mean, among
from trialsim.metrics.weighted import average
from trialsim.search.rates import rows


def scenarios(*weights):
    means = {"none": 0.2, "some": [0.2, 0.5, 0.5], "all": 0.6}
    pairs = zip(means.items(), weights, strict=True)
    return [{"name": name, "means": x, "weight": weight} for (name, x), weight in pairs]


def test_equal_weights_give_the_metrics_of_all_the_trials_together(tmp_path):
    trial = design(analysers=["IND"], scenarios=scenarios(2, 2, None), replicates=400)
    results = trialsim.simulate(trial, out=tmp_path)
    weighted = results.summary.query("scenario == 'weighted'")
    cells = results.replicates().query("scenario != 'all'")
    truth = np.where((cells.scenario == "some") & (cells.subgroup != "s1"), 0.5, 0.2)
    cells = cells.assign(claim=cells.decision == "efficacy", error=cells["median"] - truth)
    by_trial = cells.assign(false=cells.claim & (truth == 0.2))
    by_trial = by_trial.groupby(["scenario", "replicate"], observed=True)[["claim", "false"]].any()
    assert row(weighted, "p_success").value == pytest.approx(by_trial.claim.mean())
    correct = row(weighted, "p_correct")
    assert correct.value == pytest.approx(1 - by_trial.false[by_trial.claim].mean())
    assert correct.replicates == by_trial.claim.sum()
    own = cells.query("arm == 'a' and subgroup == 's2'")
    for metric, expected in (
        ("rmse", np.sqrt((own.error**2).mean())),
        ("bias_given_success", own.error[own.claim].mean()),
    ):
        assert row(weighted, metric, arm="a", subgroup="s2").value == pytest.approx(expected)
    assert (
        row(weighted, "power_any").value == row(results.summary, "power_any", scenario="some").value
    )
    assert "sample_size_quantile" not in set(weighted.metric)

    assert computed(trial.replace({"scenarios": scenarios(1, 3, 1)}), tmp_path) == 0
    reopened = trialsim.load_results(tmp_path)
    rates = reopened.summary.query("metric == 'p_success'").value.to_numpy()
    assert rates[3] == pytest.approx(rates[:3] @ [0.2, 0.6, 0.2])
    assert "Over the weighted scenarios" in report_text(reopened)


@pytest.mark.long
def test_its_error_is_the_spread_over_repeated_runs():
    rng = np.random.default_rng(0)

    def run():
        found = []
        for name, claims, correct in (("a", 0.1, 0.2), ("b", 0.7, 0.95)):
            values = among(rng.random(300) < correct, rng.random(300) < claims)
            found += rows({"p_correct": values}, scenario=name)
        return average(pd.DataFrame(found), ["metric"], {"a": 0.7, "b": 0.3}, 300).iloc[0]

    runs = pd.DataFrame([run() for _ in range(250)])
    assert runs.mc_se.mean() == pytest.approx(runs.value.std(), rel=0.18)
    truth = (0.07 * 0.2 + 0.21 * 0.95) / 0.28
    assert ((runs.lower < truth) & (truth < runs.upper)).mean() > 0.89


def test_a_share_among_some_trials_leaves_the_others_out():
    mean = Mean().add(among(np.array([True, False, True]), np.array([True, True, False])))
    assert mean.result()[0] == 0.5 and mean.replicates == 2 and mean.proportion
