"""Null scenarios, and the search for the worst."""

import pandas as pd
import pytest
from cases.designs import controlled_binary
from helpers import design, row, saved

import trialsim
from trialsim.engine.plan import make_plan


def test_null_scenarios_vary_the_control_rate():
    trial = controlled_binary().replace({"rules.x_E": 0.1, "analysers": ["IND"], "looks": [120]})
    found = trialsim.find_nulls(trial, replicates=100)
    assert {s.means["a"][0] for s in found.scenarios} == {0.3, 0.12, 0.56}
    assert all(make_plan(trial, s, "IND").truth.nulls == 3 for s in found.scenarios[:3])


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
