"""Who is still in follow-up in a real trial, which its predictive rules need to know."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trialsim.data import numbers
from trialsim.data.records import Records
from trialsim.engine.predict import AtRisk, Enrolment
from trialsim.errors import InputError, warn
from trialsim.live.earlier import Cell, places_of, unknown
from trialsim.live.progress import Progress
from trialsim.outcomes.base.reader import Unfinished
from trialsim.spec import recruitment
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.support.arrays import Ints

Pending = int | Mapping[Cell, int] | None


def trial_month(records: Records, given: float | None) -> float | None:
    """Months from opening, as the user gives them, or else as a column `trial_month` does."""
    if given is not None:
        if not 0 <= given <= 1e6:
            raise InputError(f"--month is the months since the trial opened, so not {given:g}")
        return given
    if (column := records.companions.get("trial_month")) is None or len(column.fields) > 1:
        return None
    (field,) = column.fields
    try:
        month = numbers.parse(field, "," if "," in str(field) else ".")
    except ValueError:
        return None
    if not month >= 0:
        return None
    records.note(f"The data are as of month {month:.4g}, as {column.title} says.")
    return month


def _given(design: Design, pending: int | Mapping[Cell, int], n: Ints, recruiting: Any) -> Any:
    """A total is shared among the recruiting cells as their patients are."""
    counts = list(pending.values()) if isinstance(pending, Mapping) else [pending]
    if not all(isinstance(count, int | np.integer) and 0 <= count <= 1e9 for count in counts):
        raise InputError("--pending takes whole numbers of patients, 0 or more")
    if not isinstance(pending, Mapping):
        weights = np.maximum(n, 0.5) * (recruiting if recruiting.any() else 1)
        return pending * weights / weights.sum()
    found = np.zeros(n.shape)
    places = places_of(design.arms, design.subgroups)
    for entry, count in pending.items():
        if entry not in places:
            raise unknown(entry, [*places], "an ARM:SUBGROUP cell")
        found[places[entry]] = count
    return found


def _awaiting_outcomes(progress: Progress, pending: Pending) -> Enrolment:
    """Rows with no outcome are in follow-up, unless we are told who is."""
    design = progress.design
    records = progress.records
    n = progress.cells.n
    blank = records.blank.reshape(n.shape)
    if pending is not None:
        if records.pending is not None:
            raise InputError(
                f"{records.name}: the data say who is in follow-up, so leave out --pending"
            )
        waiting = _given(design, pending, n, progress.recruiting)
        return Enrolment(n + np.maximum(blank, waiting), waiting)
    if records.pending is not None:
        waiting = records.pending.reshape(n.shape)
        return Enrolment(n + blank + waiting, waiting)
    if design.recruitment.dropout and blank.any():
        warn(
            f"The {blank.sum():,} patients with no outcome were taken to be in follow-up, "
            "though some may have dropped out. Say which with a column 'pending', or how many "
            "with --pending."
        )
    elif design.recruitment.delay and not blank.any():
        warn(
            "Nobody was taken to be in follow-up. Say who is with a column 'pending', or --pending."
        )
    return Enrolment(n + blank, blank)


def _guessed_month(design: Design, look: int, unfinished: Unfinished, patients: int) -> float:
    """The least that the data allow, or later if the planned accrual would take longer."""
    if (known := looks_of(design).known_month(look - 1)) is not None:
        return known
    month = float(unfinished.months.max())
    rate = design.recruitment.rate
    if rate and math.isfinite(planned := recruitment.month_of(rate, np.array([patients]))[0]):
        month = max(month, planned)
    if design.recruitment.max_months or isinstance(rate, Mapping):
        warn(
            f"The predictive rules depend on the trial's month, which was taken to be {month:.1f}. "
            "Give it with --month."
        )
    return month


def _at_risk(progress: Progress, unfinished: Unfinished, look: int) -> Enrolment:
    design = progress.design
    records = progress.records
    n = progress.cells.n
    month = progress.month
    if records.waiting is None and design.recruitment.dropout and unfinished.at_risk.any():
        warn(
            f"The {unfinished.at_risk.sum():,.0f} censored patients were taken to be in follow-up, "
            "though some may have been lost. Say which with a column 'pending'."
        )
    if month is None:
        month = _guessed_month(design, look, unfinished, int(n.sum()))
    months = np.where(unfinished.at_risk > 0, unfinished.months, np.nan)
    found = AtRisk(months[None], records.cells[None], np.array([month]), unfinished.at_risk[None])
    return Enrolment(n + records.blank.reshape(n.shape), np.zeros_like(n), found)


def enrolment(progress: Progress, look: int, pending: Pending) -> Enrolment:
    """`look` is from 1."""
    if (unfinished := progress.unfinished) is not None:
        return _at_risk(progress, unfinished, look)
    return _awaiting_outcomes(progress, pending)
