"""The cases that `trialsim validate` runs."""

import json

import pytest
from helpers import ROOT

from trialsim.validation import references
from trialsim.validation.cases import by_kind
from trialsim.validation.outcome import run

LONG = {
    "A group-sequential survival trial",
    "Calibration",
    "Repeated looks",
    "Power for an ordinal outcome",
    "Sample size",
    "IMpassion031",
    "MISTIE III",
    "A historical control",
}
CASES = [
    pytest.param(case, id=case.name, marks=[pytest.mark.long] * (case.name in LONG))
    for cases in by_kind().values()
    for case in cases
]


@pytest.mark.parametrize("case", CASES)
def test_case(case):
    found = run("", case)
    assert found.passes, found.error or [check for check in found.checks if not check.passes]


def test_the_shipped_actg175_example(cli):
    configs = ROOT / "configs"
    found = cli(
        "analyse", configs / "actg175.yaml", configs / "actg175_cells.csv", "--format", "json"
    )
    expected = references.stored("posteriors")[-1]["expected"]
    checks = list(references.compared(json.loads(found.out)["analysers"], expected, False))
    assert len(checks) > 200 and all(check.passes for check in checks)
