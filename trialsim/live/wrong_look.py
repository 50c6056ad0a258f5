"""Noticing that data are not those of the look whose rules are being applied."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialsim.data.records import Records
from trialsim.engine.judge import Judge
from trialsim.engine.rules import CONTINUE, Standing
from trialsim.errors import warn
from trialsim.outcomes.base import Cells, Unfinished, dropout, loss_hazard
from trialsim.spec import planned, schedule
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools, Floats

_SDS = 3.5  # that chance may move a count
_SMALL_PART = 0.5  # of a look's size


class Gauge(NamedTuple):
    """How far the data have come, and the range to be expected at each look."""

    amount: float
    subject: str  # the amount in words, as a plural
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Progress:
    """One trial's data, and the decisions of its earlier looks."""

    design: Design
    judge: Judge
    records: Records
    cells: Cells
    before: Standing
    month: float | None  # from opening, if it is known

    @property
    def recruiting(self) -> Bools:
        """By (arm, subgroup)."""
        return self.judge.scale.with_controls(self.before.cells == CONTINUE)[0]

    @property
    def kept(self) -> Floats:
        """By (arm, subgroup): the share of patients who are expected to have data."""
        outcome = self.design.outcome
        return 1 - dropout(self.design, None) * (outcome.loses_dropouts and not outcome.timed)

    @property
    def randomised(self) -> Floats:
        """By (arm, subgroup), as far as the file shows."""
        n = self.cells.n[0]
        left_out = self.records.blank
        if self.records.pending is not None and not self.records.layout.keeps_pending:
            left_out = left_out + self.records.pending
        return n + left_out.reshape(n.shape)

    @property
    def unfinished(self) -> Unfinished | None:
        return self.design.outcome.unfinished(self.design, self.records)

    def after_dropout(self, patients: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most outcomes that so many patients may give."""
        least = self.kept.min()
        most = self.kept.max()
        spread = _SDS * np.sqrt(patients * (1 - least))
        return patients * least - spread, np.minimum(patients * most + spread, patients)

    def by_the_rate(self, months: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most outcomes that the planned accrual may give by then."""
        design = self.design
        plan = self.design.recruitment
        entries = planned.accrual(design, None)
        months = (months - plan.delay).clip(0)
        expected = entries.by(months[:, None, None]) * self.kept
        going_on = (expected * self.recruiting).sum(axis=(1, 2))
        closed = (self.cells.n[0] * ~self.recruiting).sum()
        # Under a cap on the whole trial, the closed cells' patients took some of the places.
        low = np.minimum(going_on + closed, expected.sum(axis=(1, 2))) - _SDS * np.sqrt(going_on)
        arrivals = schedule.arrivals_by(plan.rate, months)
        return low, arrivals + _SDS * np.sqrt(arrivals + 1)


def _events(progress: Progress) -> Gauge:
    judge = progress.judge
    looks = np.array(progress.design.looks, float)
    counted = judge.scale.with_controls(judge.policy.counted(progress.before.cells))
    events = (progress.cells.events * counted).sum()
    whose = "" if counted.all() else " in the cells that count"
    return Gauge(events, f"{events:,} events{whose}", looks, looks)


def _completed(progress: Progress) -> Gauge:
    outcomes = progress.cells.n.sum()
    looks = np.array(progress.design.looks, float)
    return Gauge(outcomes, f"{outcomes:,} outcomes", *progress.after_dropout(looks))


def _enrolled(progress: Progress) -> Gauge:
    plan = progress.design.recruitment
    looks = np.array(progress.design.looks, float)
    patients = progress.randomised.sum()
    shown = looks.copy()
    if plan.delay and patients == progress.cells.n.sum():  # those in follow-up have no rows
        waiting = plan.delay * schedule.ramp(plan.rate)[1].max() if plan.rate else math.inf
        shown[:-1] = (looks[:-1] - waiting - _SDS * math.sqrt(waiting)).clip(0)
    return Gauge(patients, f"{patients:,} patients", progress.after_dropout(shown)[0], looks)


def _cell(progress: Progress) -> Gauge:
    design = progress.design
    recruiting = progress.recruiting
    sizes = np.minimum(schedule.cell_looks(design), schedule.caps(design))
    outcomes = (progress.cells.n * recruiting).sum()
    low, high = progress.after_dropout((sizes * recruiting).sum(axis=(1, 2)))
    return Gauge(outcomes, f"{outcomes:,} outcomes in the open cells", low, high)


def _follow_up(progress: Progress, unfinished: Unfinished) -> Gauge:
    """Of the looks at which somebody would surely have been followed for longer than anyone is."""
    design = progress.design
    cells = progress.cells
    looks = np.array(design.looks, float)
    longest = float(unfinished.months.max())
    low = np.zeros(looks.size)
    if design.recruitment.rate and longest < (design.recruitment.max_follow_up or math.inf):
        hazard = cells.events.sum() / max(cells.exposure.sum(), 1e-9)
        # Twice the hazard so far, in case it rises with time.
        lasts = math.exp(-(2 * hazard + loss_hazard(design, None).max()) * longest)
        earlier = schedule.arrivals_by(design.recruitment.rate, (0.8 * looks - longest).clip(0))
        low = np.where(np.minimum(earlier, cells.n.sum()) * lasts > 5, looks, 0.0)
    return Gauge(longest, f"times, of up to {longest:.3g} months,", low, 1.05 * looks)


def _months(progress: Progress) -> list[Gauge]:
    looks = np.array(progress.design.looks, float)
    if progress.month is not None:
        return [Gauge(progress.month, f"data of month {progress.month:.3g}", looks, looks)]
    gauges = []
    if progress.design.recruitment.rate:
        outcomes = progress.cells.n.sum()
        subject = f"{outcomes:,} outcomes, at the planned rate,"
        gauges.append(Gauge(outcomes, subject, *progress.by_the_rate(looks)))
    if (unfinished := progress.unfinished) and progress.records.layout.patients:
        gauges.append(_follow_up(progress, unfinished))
    return gauges


def _gauges(progress: Progress) -> list[Gauge]:
    counting = progress.design.counting
    if counting == "months":
        return _months(progress)
    ways = {"events": _events, "completed": _completed, "enrolled": _enrolled, "cell": _cell}
    return [ways[counting](progress)]


def _is_full(progress: Progress) -> bool:
    """Whether the caps, or the decisions so far, may leave no room for another patient."""
    design = progress.design
    scale = progress.judge.scale
    randomised = progress.randomised
    most = min(design.recruitment.max_total or math.inf, schedule.MOST_PATIENTS)
    caps = schedule.caps(design).clip(0, schedule.MOST_PATIENTS)
    has_room = progress.recruiting & (randomised < progress.after_dropout(caps)[0])
    at_the_cap = randomised.sum() >= progress.after_dropout(np.array(most))[0]
    return bool(at_the_cap or not scale.treated(has_room).any())


def _has_run_its_course(progress: Progress) -> bool:
    """Whether the data show why a final analysis might come before its planned size."""
    design = progress.design
    plan = progress.design.recruitment
    unfinished = progress.unfinished
    if progress.month is not None and progress.month >= schedule.last_month(design) - 1e-6:
        return True
    if unfinished is None or design.counting == "enrolled":
        if plan.max_months and plan.rate and progress.month is None:
            fewest = progress.by_the_rate(np.array([schedule.last_month(design)]))[0][0]
            return _is_full(progress) or progress.cells.n.sum() >= fewest
        return _is_full(progress)
    if not progress.recruiting.any():
        return True
    counted = progress.judge.scale.with_controls(
        progress.judge.policy.counted(progress.before.cells)
    )
    at_risk = (unfinished.at_risk > 0) & counted.ravel()[progress.records.cells]
    newest = unfinished.months[at_risk].min(initial=math.inf)
    return _is_full(progress) and newest >= schedule.months_after_last(design) - 1e-6


def _doubt(gauge: Gauge, look: int, may_be_short: bool) -> str:
    """`look` is from 0."""
    misses = np.maximum(gauge.low - gauge.amount, gauge.amount - gauge.high).clip(0)
    if may_be_short and gauge.amount < gauge.low[look]:
        return ""
    if misses.min() < misses[look]:
        equally_near = np.flatnonzero(misses == misses.min())
        nearest = equally_near[np.abs(equally_near - look).argmin()] + 1
        return (
            f"These {gauge.subject} are nearer the size of look {nearest} than of look {look + 1}, "
            "whose rules were applied. Choose with --look."
        )
    if gauge.amount < _SMALL_PART * gauge.low[look]:
        return (
            f"These {gauge.subject} are a small part of the size of look {look + 1}, whose rules "
            "were applied. Its error rates hold only at its size. Check --look, and that the "
            "file is whole."
        )
    return ""


def warn_of_wrong_look(progress: Progress, look: int) -> None:
    """`look` is from 1."""
    design = progress.design
    outcomes = progress.cells.n.sum()
    if not design.looks:
        return
    if outcomes > (most := schedule.most_patients(design, spare=4)):
        warn(
            f"There are {outcomes:,} outcomes, but the design ends at {most:,.0f} patients. "
            "Unless the trial ran over, check that each patient is counted once."
        )
    may_be_short = look == len(design.looks) and _has_run_its_course(progress)
    doubts = (_doubt(gauge, look - 1, may_be_short) for gauge in _gauges(progress))
    if doubt := next(filter(None, doubts), ""):
        can_be_cut = look == len(design.looks) and design.recruitment.max_months
        unsure = can_be_cut and progress.month is None
        warn(doubt + " If the trial's time is up, say so with --month." if unsure else doubt)
