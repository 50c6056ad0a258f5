"""Sweeps over a design's settings."""

import warnings

import pandas as pd
import pytest
from cases.designs import Z_TEST
from helpers import design, example, row, saved

import trialsim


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
