"""The record of a validation: a Word report, and a CSV file of every check."""

import math
import os
import platform
import re
from collections.abc import Sequence
from datetime import datetime
from importlib import metadata
from itertools import groupby

import llvmlite.binding
import pandas as pd

import trialsim
from trialsim.keys.formatting import plural
from trialsim.report.detail_tables import Table, entries_of
from trialsim.report.word.document import Document
from trialsim.support import source
from trialsim.validation.case import ERRORS, Check
from trialsim.validation.outcome import Outcome

MOST_LISTED = 16  # of a case's checks, in the report
_NEAREST = 4  # that are listed, of a case with more
_METHOD = (
    "A check passes if the value found is within its tolerance of the value expected. For an exact "
    "posterior, the tolerance is at most trialsim's stated accuracy: 0.0005 in a probability, and "
    "1% of the posterior SD in a mean, SD or quantile. For a sampler it is 10% of that SD. For a "
    f"simulated figure it is {ERRORS:g} Monte Carlo standard errors, plus the source's rounding."
)
_SCOPE = (
    "These checks show that this installation reproduces the values below. They do not cover every "
    "design, any plug-in, or your own data, and they are not a regulator's approval."
)


def verdict(passes: bool) -> str:
    return "pass" if passes else "FAIL"


def conclusion(outcomes: Sequence[Outcome]) -> str:
    checks = plural(sum(len(outcome.checks) for outcome in outcomes), "check")
    if failed := sum(not outcome.passes for outcome in outcomes):
        return f"FAILED: {failed} of {plural(len(outcomes), 'case')} did not pass."
    return f"Passed: all {checks}, in {plural(len(outcomes), 'case')}."


def _installation() -> dict[str, str]:
    """It holds no path, and no name of a user or a machine."""
    needs = [x for x in metadata.requires("trialsim") or () if "extra ==" not in x]
    packages = sorted({"llvmlite", *(re.split(r"[^\w-]", need)[0] for need in needs)})
    processor = llvmlite.binding.get_host_cpu_name()
    return {
        "trialsim": f"{trialsim.__version__}, with the source fingerprint {source.digest()}",
        "Python": f"{platform.python_implementation()} {platform.python_version()}",
        "Operating system": platform.platform(),
        "Processor": f"{platform.machine()}, {processor}, {plural(os.cpu_count() or 1, 'core')}",
        "Libraries": ", ".join(f"{name} {metadata.version(name)}" for name in packages),
    }


def _listed(checks: list[Check]) -> list[Check]:
    if len(checks) <= MOST_LISTED:
        return checks
    failed = sum(not check.passes for check in checks)
    return sorted(checks, key=lambda check: -check.strain)[
        : min(max(failed, _NEAREST), MOST_LISTED)
    ]


def _case(document: Document, outcome: Outcome) -> None:
    name = outcome.case.name
    document.heading(f"{name}: {verdict(outcome.passes)}", 2)
    if outcome.error:
        document.cautions([f"The case stopped with {outcome.error}"])
    rows = [
        entries_of(
            x.quantity,
            f"{x.expected:.7g}",
            f"{x.found:.7g}",
            f"{x.tolerance:.2g}",
            verdict(x.passes),
        )
        for x in _listed(outcome.checks)
    ]
    if len(rows) < len(outcome.checks):
        name += f": the {len(rows)} of {len(outcome.checks):,} checks that agree least"
    columns = ["Quantity", "Expected", "Found", "Tolerance", "Result"]
    document.table(Table(name, [], columns, rows, 1), note=f"Source: {outcome.case.source}")


def report(outcomes: Sequence[Outcome], started: datetime, seconds: float, csv: str) -> Document:
    when = f"Run on {started:%Y-%m-%d at %H:%M:%S} UTC, in {seconds:.0f} seconds."
    document = Document(f"Validation of trialsim {trialsim.__version__}", when)
    document.heading("Result")
    document.text(conclusion(outcomes))
    document.cautions(f"{x.case.name} failed." for x in outcomes if not x.passes)
    document.text(_METHOD, _SCOPE, f"Every check is listed in {csv}, beside this report.")
    installed = [entries_of(*item) for item in _installation().items()]
    document.table(Table("The installation", [], ["Part", "Version"], installed, 1), prose=1)
    rows = [
        entries_of(x.case.name, x.kind, f"{len(x.checks):,}", verdict(x.passes)) for x in outcomes
    ]
    document.table(Table("The cases", [], ["Case", "Kind", "Checks", "Result"], rows, 2))
    for kind, own in groupby(outcomes, lambda outcome: outcome.kind):
        document.heading(kind)
        for outcome in own:
            _case(document, outcome)
    return document


def every_check(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A case that stopped has a row that says why."""
    rows = []
    for kind, case, checks, error in outcomes:
        stopped = [Check(f"stopped: {error}", math.nan, math.nan, math.nan)] if error else []
        rows += [(kind, case.name, *x, x.passes, case.source) for x in (*checks, *stopped)]
    return pd.DataFrame(rows, columns=["kind", "case", *Check._fields, "passes", "source"])
