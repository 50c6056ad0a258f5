"""Agreement with numbers that were computed elsewhere."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import PARTNER_STEP, REFERENCE, ROOT, one_cell, row

import trialsim

CASES = json.loads((REFERENCE / "posteriors.json").read_text())


CURVE_CASES = json.loads((REFERENCE / "curve_posteriors.json").read_text())


def assert_matches(found, expected, ratio=False):
    for label, answer in expected.items():
        for ours, theirs in zip(found[label]["cells"], answer["cells"], strict=True):
            for key, value in theirs.items():
                tolerance = 5e-4 if key.startswith("p_") else 0.01 * theirs["sd"]
                tolerance *= (
                    value
                    if ratio and key in ("mean", "lower", "q25", "median", "q75", "upper")
                    else 1
                )
                assert ours[key] == (
                    value if isinstance(value, str) else pytest.approx(value, abs=tolerance)
                )
        assert found[label]["arms"].keys() == answer["arms"].keys()
        for arm, tables in answer["arms"].items():
            for key, table in tables.items():
                np.testing.assert_allclose(found[label]["arms"][arm][key], table, atol=5e-4)


@pytest.mark.parametrize("case", CASES + CURVE_CASES, ids=lambda case: case["name"])
def test_posteriors(case):
    found = trialsim.analyse(case["design"], pd.DataFrame(case["data"]))
    ratio = found.design.outcome.scale(found.design).ratio
    assert_matches(found.to_dict()["analysers"], case["expected"], ratio)


def test_the_shipped_actg175_example(cli):
    configs = ROOT / "configs"
    run = cli(
        "analyse", configs / "actg175.yaml", configs / "actg175_cells.csv", "--format", "json"
    )
    assert_matches(json.loads(run.out)["analysers"], CASES[-1]["expected"])


def test_bart_against_r():
    expected, data = (
        pd.read_csv(REFERENCE / f"bart_{name}.csv") for name in ("expected", "patients")
    )
    design = {"arms": ["a1"], "subgroups": list(expected.subgroup), "outcome": {"sd": 1}}
    cells = trialsim.analyse(design | {"analysers": {"BART": {"draws": 20_000}}}, data).cells
    for key in ("mean", "sd"):
        assert (abs(cells[key] - expected[key]) < 0.1 * expected.sd).all()


def test_partner_step_against_an_earlier_prototype():
    prototype = {  # 20,000 trials each
        "BHARP": (0.013, 0.933, 0.411, 490, 860, 750),
        "uniform": (0.014, 0.920, 0.446, 485, 883, 732),
        "BHM": (0.007, 0.966, 0.185, 512, 766, 822),
        "IND": (0.009, 0.968, 0.205, 517, 768, 815),
    }
    uniform = {"model": "bharp", "alpha": 0, "a_within": 150, "b_within": 1.51}
    design = trialsim.load_design(PARTNER_STEP).replace({"analysers.uniform": uniform})
    summary = trialsim.simulate(design, replicates=4000).summary
    metrics = [
        (metric, "", 0.0005) for metric in ("false_positive_rate", "power_arm", "power_subgroup")
    ]
    metrics += [("sample_size", arm, 0.5) for arm in design.arms]
    for label, values in prototype.items():
        for (metric, arm, rounding), value in zip(metrics, values, strict=True):
            ours = row(summary, metric, analyser=label, arm=arm)
            assert abs(ours.value - value) < 4 * ours.mc_se * np.sqrt(1 + 4000 / 20_000) + rounding


@pytest.mark.parametrize("looks, rate", [(1, 0.05), (2, 0.0801), (4, 0.1171), (5, 0.13)])
def test_repeated_looks_inflate_the_error_as_theory_says(looks, rate):
    sizes = [300 * (look + 1) for look in range(looks)]
    design = one_cell(0, looks=sizes, rules={"x_E": 0, "P_E": 0.95}, replicates=30_000)
    found = row(trialsim.simulate(design).summary, "false_positive_rate")
    assert abs(found.value - rate) < 4 * found.mc_se


def test_published_weights_give_table_2_where_it_is_least_clear_cut():
    design = trialsim.load_design(
        ROOT / "configs/paper/simulation.yaml", scenarios=[ROOT / "scenarios/paper/L.yaml"]
    )
    summary = trialsim.simulate(design, analysers=["BHARP-published"], replicates=1000).summary
    found = row(summary, "q_mode", arm="treatment", level="3")
    assert abs(found.value - 0.65) < 4 * found.mc_se * np.sqrt(1 + 1000 / 500)
