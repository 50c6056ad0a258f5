"""A survival outcome's records, reduced to risk sets, and their Kaplan-Meier curves."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from trialsim.data.events import happened
from trialsim.data.layout import Layout
from trialsim.data.records import Records
from trialsim.data.units import months_in_unit
from trialsim.errors import warn
from trialsim.keys.values import by_name
from trialsim.outcomes.base.by_cell import control_position, longest_follow_up
from trialsim.outcomes.base.reader import Reader, Unfinished
from trialsim.outcomes.missing_codes import warn_in_summaries, warn_of_codes
from trialsim.outcomes.survival import layouts
from trialsim.outcomes.survival.keys import Survival
from trialsim.outcomes.survival.model import SurvivalModel
from trialsim.outcomes.survival.risk import Risks, summarise
from trialsim.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from trialsim.spec.design import Design


_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{1,2}[- ]?[a-z]{3}[- ]?\d{2,4}.*", re.I)
_DURATIONS = "give the time from randomisation instead"
# Follow-up that ends for everyone at 9 or 96 months makes a heap there, so only these count.
_HEAPS = np.array([99.0, 999.0, 9999.0, 99999.0])
_WILD_GAP = 8.0  # a wild time is so many times the next
_LEAST_TIMES = 8  # among at least so many


def _refuse_dates(records: Records) -> None:
    def is_date(field: object) -> bool:
        if isinstance(field, str):
            return bool(_DATE.fullmatch(field.strip()))
        return isinstance(field, datetime.date)

    column = records.columns["time"]
    records.refuse(column.test(is_date), f"{column.title} holds a date; {_DURATIONS}")


def _warn_of_wild_times(records: Records, months: Floats, coded: Bools) -> None:
    longest = np.sort(months[~coded & (months > 0)])[::-1]
    if longest.size < _LEAST_TIMES:
        return
    top = longest[: longest.size // 4 + 1]
    if (gaps := np.flatnonzero(top[:-1] > _WILD_GAP * top[1:])).size:
        wild = ~coded & (months >= top[gaps[-1]])
        warn(
            f"{records.name}, {records.places(wild)}: the time is over {_WILD_GAP:g} times any "
            "other, and was analysed as it stands. Check for a slip, another unit, or a code that "
            "needs --missing."
        )


def _as_written(records: Records) -> tuple[Floats, Bools]:
    """Each patient's months of follow-up, and whether they ended in the event."""
    column = records.columns["time"]
    _refuse_dates(records)
    (time,) = records.numbers("time")
    if (time < 0).any():
        advice = f"if it marks a missing value, add --missing {time[time < 0][0]:.10g}"
        records.refuse(time < 0, f"{column.title} is negative; {advice}")
    months = time * months_in_unit(records, "time")
    if time.max() < 2 * time.min() and not column.unit:  # as are days since 1960, and 20240131
        cause = f"{column.title} looks like a date, as a number; {_DURATIONS}"
        records.refuse(time > 10_000, cause)
    _warn_of_wild_times(records, months, warn_of_codes(records, column, time, heaps=_HEAPS))
    event = happened(records, "event" if "event" in records.columns else "censor") == 1
    if records.waiting is not None:
        records.refuse(event & (records.waiting > 0), "a patient who has had the event is pending")
    return months, event


def _follow_up(design: Design, records: Records) -> tuple[Floats, Bools]:
    """Censored where the design ends each patient's follow-up, as a simulated trial's is."""
    months, event = records.once(_as_written)
    beyond = months > longest_follow_up(design) * (1 + 1e-9)
    return np.where(beyond, longest_follow_up(design), months), event & ~beyond


def _warn_of_late_events(design: Design, records: Records) -> None:
    months, event = records.once(_as_written)
    kept_months, kept = _follow_up(design, records)
    said = f"censored at month {longest_follow_up(design):g}, under recruitment.max_follow_up"
    if late := (months > kept_months).sum():
        records.note(f"{late:,} longer times were {said}.")
    if (later := event & ~kept).any():
        warn(f"{records.name}, {records.places(later)}: {later.sum():,} later events were {said}.")


def _summaries(records: Records) -> tuple[Floats, Floats, Floats]:
    """Each row's patients, events and months at risk."""
    n, events, exposure = records.numbers("n", "events", "exposure")
    events = records.counts_among(n, events)
    exposure = np.where(n == 0, 0.0, exposure)
    records.refuse(~(exposure >= 0), "the exposure must be a time, 0 or more")
    records.refuse((events > 0) & (exposure == 0), "there are events, but no exposure")
    warn_in_summaries(records, "exposure", exposure, 0.0)
    return n, events, exposure * months_in_unit(records, "exposure")


def _warn_of_scale(keys: Survival, design: Design, records: Records, risks: Risks) -> None:
    if keys.median is None:
        return
    medians = np.array(by_name(keys.median, design.subgroups, "subgroup"))
    expected = (risks.exposure * np.log(2) / medians).sum()
    seen = risks.events.sum()
    if max(expected, seen) > 10 + 4 * min(expected, seen) + 6 * min(expected, seen) ** 0.5:
        warn(
            f"{records.name}: as they were read, these times should give about {expected:,.0f} "
            f"events at outcome.median, not {seen:,}. Check --time-unit, and which is the event."
        )


def unfinished(design: Design, records: Records) -> Unfinished:
    """Those with no event and time left, or as many of them as the file marks as pending."""
    if records.layout.patients:
        months, event = _follow_up(design, records)
        at_risk = (~event & (months < longest_follow_up(design))).astype(np.float64)
    else:
        n, events, exposure = records.once(_summaries)
        months = exposure / np.maximum(n, 1)
        at_risk = n - events
    if records.waiting is not None:
        at_risk = np.minimum(at_risk, records.waiting)
    return Unfinished(months, at_risk)


def kaplan_meier(design: Design, records: Records) -> pd.DataFrame:
    """A row for each cell's distinct times: those at risk then, and the share free of it after."""
    time, event = _follow_up(design, records)
    tables = []
    for cell, (arm, subgroup) in enumerate(product(design.arms, design.subgroups)):
        own = records.cells == cell
        months, which, leaving = np.unique(time[own], return_inverse=True, return_counts=True)
        events = np.bincount(which, event[own], months.size)
        at_risk = leaving[::-1].cumsum()[::-1]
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


@dataclass(frozen=True)
class SurvivalReader(Reader):
    keys: Survival
    model: SurvivalModel

    def layouts(self) -> tuple[Layout, ...]:
        if self.design.control:  # a partial likelihood needs each patient's time
            return layouts.PATIENTS
        return *layouts.PATIENTS, layouts.SUMMARIES

    def reduce(self, records: Records) -> Risks:
        shape = (len(self.design.arms), len(self.design.subgroups))
        control = control_position(self.design)
        if records.layout.patients:
            time, event = _follow_up(self.design, records)
            _warn_of_late_events(self.design, records)
            risks = summarise(
                time[None],
                event[None],
                records.cells[None],
                shape,
                -1 if control is None else control,
            )
        else:
            n, events, exposure = (
                records.by_cell(x, (1, *shape)) for x in records.once(_summaries)
            )
            risks = Risks.empty((1, *shape))._replace(
                n=n.astype(np.int64), events=events.astype(np.int64), exposure=exposure
            )
        _warn_of_scale(self.keys, self.design, records, risks)
        return risks

    def over_time(self, records: Records) -> pd.DataFrame | None:
        return kaplan_meier(self.design, records) if records.layout.patients else None

    def unfinished(self, records: Records) -> Unfinished:
        return unfinished(self.design, records)

    def observed(self, cells: Risks) -> dict[str, Floats]:
        scale = self.model.scale()
        columns = {
            "events": scale.treated(cells.events[0]),
            "exposure": scale.treated(cells.exposure[0]),
        }
        if self.design.control:
            columns["events_control"] = scale.controls(cells.events[0])
        return columns | {"observed_effect": self.model.evidence(None)(cells).ratios()[0]}
