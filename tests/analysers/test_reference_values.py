"""Agreement with numbers that were computed elsewhere."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, ROOT

import trialsim
from trialsim.outcomes.kinds import scale_of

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
    ratio = scale_of(found.design).ratio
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
