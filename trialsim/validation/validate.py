"""Check this installation, and keep a dated record."""

import logging
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from trialsim.support import files
from trialsim.validation import cases, record
from trialsim.validation.outcome import run


@dataclass(frozen=True, eq=False)
class Validation:
    """What `validate` returns."""

    passed: bool  #: whether every case did
    conclusion: str  #: that, as a sentence
    table: pd.DataFrame = field(repr=False)  #: every check, as in the CSV file
    report: Path  #: the Word report. The CSV file has the same stem


def validate(out: str | Path) -> Validation:
    """Check this installation against outside values, closed forms and published designs.

    It writes a report and a table of every check into the folder `out`. Their names hold the date
    and time, so earlier records are kept.
    """
    folder = files.output_folder(out)
    started = datetime.now(UTC)
    clock = time.monotonic()
    outcomes = []
    for kind, own in cases.by_kind().items():
        for case in own:
            outcomes.append(outcome := run(kind, case))
            logging.getLogger("trialsim").info(f"{record.verdict(outcome.passes)}  {case.name}")
    stem = f"validation-{started:%Y-%m-%dT%H%M%SZ}"  # Windows allows no colon in a name
    table = record.every_check(outcomes)
    csv = files.write_csv(folder / f"{stem}.csv", table)
    report = record.report(outcomes, started, time.monotonic() - clock, csv.name)
    passed = all(outcome.passes for outcome in outcomes)
    return Validation(
        passed, record.conclusion(outcomes), table, report.save(folder / f"{stem}.docx")
    )
