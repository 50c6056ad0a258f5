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
# A formula can be mistyped too. These are the first values that it must give, and how nearly.
KNOWN = {
    "Power for an ordinal outcome": [(0.807, 5e-4)],
    "Simon's two-stage design": [(0.04958, 5e-6), (20.580, 5e-4), (0.80021, 5e-6)],
    "Repeated looks": [(0.05, 1e-4), (0.0801, 1e-4), (0.1171, 1e-4), (0.13, 1e-4)],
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
    expected = [check.expected for check in found.checks]
    for ours, (known, tolerance) in zip(expected, KNOWN.get(case.name, ()), strict=False):
        assert ours == pytest.approx(known, abs=tolerance)


def test_the_shipped_actg175_example(cli):
    configs = ROOT / "configs"
    found = cli(
        "analyse", configs / "actg175.yaml", configs / "actg175_cells.csv", "--format", "json"
    )
    expected = references.stored("posteriors")[-1]["expected"]
    checks = list(references.compared(json.loads(found.out)["analysers"], expected, False))
    assert len(checks) > 200 and all(check.passes for check in checks)
