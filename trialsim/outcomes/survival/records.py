"""A survival outcome's records, reduced to risk sets, and their Kaplan-Meier curves."""

from __future__ import annotations

import datetime
import re
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from trialsim.arrays import Bools, Floats
from trialsim.data.events import happened
from trialsim.data.records import Records
from trialsim.data.request import Layout
from trialsim.data.table import fold
from trialsim.errors import InputError, suggest, warn
from trialsim.keys.values import by_name
from trialsim.outcomes.base import control_position
from trialsim.outcomes.survival.risk import Risks, summarise

if TYPE_CHECKING:
    from trialsim.outcomes.survival import Survival
    from trialsim.spec.design import Design

_TIME = (("time", "aval"),)
LAYOUTS = (
    Layout(
        True,
        ("time", "event"),
        aliases=(*_TIME, ("event", "status")),
        settings=("time_unit", "event_values"),
    ),
    Layout(True, ("time", "censor"), aliases=(*_TIME, ("censor", "cnsr")), settings=("time_unit",)),
    Layout(False, ("n", "events", "exposure"), settings=("time_unit",)),
)
_MONTHS = {"days": 12 / 365.25, "weeks": 7 * 12 / 365.25, "months": 1.0, "years": 12.0}
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{1,2}[- ]?[a-z]{3}[- ]?\d{2,4}.*", re.I)
_DURATIONS = "give the time from randomisation instead"


def _unit(records: Records) -> float:
    unit = records.settings.get("time_unit", "months").lower().removesuffix("s") + "s"
    if unit not in _MONTHS:
        raise InputError(f"there is no time unit '{unit}'; {suggest(unit, _MONTHS)}")
    return _MONTHS[unit]


def _months(records: Records) -> Floats:
    column = records.columns["time"]
    dates = column.test(
        lambda x: (
            isinstance(x, datetime.date)
            or (isinstance(x, str) and bool(_DATE.fullmatch(x.strip())))
        )
    )
    records.refuse(dates, f"{column.title} holds a date; {_DURATIONS}")
    (time,) = records.numbers("time")
    records.refuse(time < 0, f"{column.title} is negative")
    if time.max() < 2 * time.min():  # as are days since 1900 or 1960, and 20240131
        records.refuse(
            time > 10_000, f"{column.title} looks like a date, as a number; {_DURATIONS}"
        )
    return time * _unit(records)


def _events(records: Records) -> Bools:
    if "event" in records.columns:
        return happened(records, "event") == 1
    column = records.columns["censor"]
    if not all(fold(field).isdigit() for field in column.fields):
        return happened(records, "censor") == 0
    (codes,) = records.numbers("censor")  # CDISC gives each reason for censoring its own number
    if codes.min() == 1 and codes.max() == 2:
        cause = "holds only 1 and 2, and no 0 for an event; use --event-column with --event-value"
        records.refuse(codes == 2, f"{column.title} {cause}")
    return codes == 0


def _from_summaries(records: Records, shape: tuple[int, ...]) -> Risks:
    n, events, exposure = records.numbers("n", "events", "exposure")
    events = records.counts_among(n, events)
    exposure = np.where(n == 0, 0.0, exposure)
    records.refuse(~(exposure >= 0), "the exposure must be a time, 0 or more")
    n, events, exposure = (
        records.by_cell(x, shape) for x in (n, events, exposure * _unit(records))
    )
    return Risks.empty(shape)._replace(
        n=n.astype(np.int64), events=events.astype(np.int64), exposure=exposure
    )


def reduce(keys: Survival, design: Design, records: Records) -> Risks:
    shape, control = (len(design.arms), len(design.subgroups)), control_position(design)
    if records.layout.patients:
        time, event = _months(records), _events(records)
        risks = summarise(
            time[None], event[None], records.cells[None], shape, -1 if control is None else control
        )
    else:
        risks = _from_summaries(records, (1, *shape))
    records.note(f"Times were read as {records.settings.get('time_unit', 'months')}.")
    if keys.median is not None and "time_unit" not in records.settings:
        medians = np.array(by_name(keys.median, design.subgroups, "subgroup"))
        expected, seen = (risks.exposure * np.log(2) / medians).sum(), risks.events.sum()
        if max(expected, seen) > 10 + 4 * min(expected, seen) + 6 * min(expected, seen) ** 0.5:
            warn(
                f"{records.name}: read as months, these times should give about {expected:,.0f} "
                f"events at outcome.median, not {seen:,}. Check --time-unit, and which is "
                "the event."
            )
    return risks


def kaplan_meier(design: Design, records: Records) -> pd.DataFrame:
    """A row for each cell's distinct times: those at risk then, and the share free of it after."""
    time, event, tables = _months(records), _events(records), []
    for cell, (arm, subgroup) in enumerate(product(design.arms, design.subgroups)):
        own = records.cells == cell
        months, which, leaving = np.unique(time[own], return_inverse=True, return_counts=True)
        events, at_risk = np.bincount(which, event[own], months.size), leaving[::-1].cumsum()[::-1]
        columns = {"month": months, "at_risk": at_risk, "events": events.astype(int)}
        tables.append(
            pd.DataFrame(
                {
                    "arm": arm,
                    "subgroup": subgroup,
                    **columns,
                    "survival": np.cumprod(1 - events / at_risk),
                }
            )
        )
    return pd.concat(tables, ignore_index=True)
