"""When a look falls, for each way of counting, and whether it has to be the final one."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from trialsim.engine import admission
from trialsim.engine.plan import Calendar, Plan
from trialsim.engine.rules import CONTINUE
from trialsim.engine.state import Intake, Trials
from trialsim.outcomes.base import TimedPatients
from trialsim.support.arrays import Bools, Floats, apply, dense


@dataclass(frozen=True)
class _Look:
    """One look of a batch of trials. Each way of counting gives its month, and if it was met."""

    plan: Plan
    calendar: Calendar
    trials: Trials
    index: int

    @property
    def previous(self) -> Floats:
        return self.trials.intake.look_time[:, max(self.index - 1, 0)]

    @property
    def treated(self) -> Bools:
        return self.plan.judge.scale.with_controls(
            np.ones(self.plan.truth.effects.shape, bool), False
        )

    def admit(
        self, most: float = math.inf, until: Floats | float = math.inf, intake: Intake | None = None
    ) -> None:
        calendar = self.calendar
        intake = intake or self.trials.intake
        caps = calendar.caps
        leading = self.treated
        if calendar.counting == "cell":  # a control too fills up to its number
            caps = np.minimum(caps, self.plan.targets[self.index])
            leading = np.ones(caps.shape, bool)
        deadline = dense(np.broadcast_to(np.minimum(until, calendar.closes), self.previous.shape))
        known = intake.size.copy()
        most = int(min(most, calendar.patients))
        replicate = self.trials.replicate
        admission.admit(
            self.plan.arrivals,
            replicate,
            intake.flat(),
            caps.ravel(),
            leading.ravel(),
            most,
            deadline,
        )
        if self.plan.timed:
            cast(TimedPatients, self.plan.patients).draw_waits(
                replicate, intake.cell, known, intake.size, intake.wait
            )

    def full(self, intake: Intake) -> Bools:
        """Whether the caps, or the decisions so far, leave no room for another patient."""
        room = (intake.shares > 0) & (intake.randomised < self.calendar.caps) & self.treated
        return ~room.any(axis=(1, 2)) | (intake.size >= self.calendar.patients)

    def last_entry(self, intake: Intake) -> Floats:
        return intake.entry[np.arange(len(intake.size)), np.maximum(intake.size - 1, 0)]

    def among(self, intake: Intake, cells: Bools) -> Bools:
        """By (row, patient): those in these treated cells, or in their controls."""
        wanted = self.plan.judge.scale.with_controls(cells).reshape(len(cells), -1)
        present = np.arange(intake.cell.shape[1]) < intake.size[:, None]
        return present & np.take_along_axis(wanted, intake.cell, axis=1)

    def all_finished(self) -> Floats:
        """When follow-up ends for everyone recruited so far, or for a timed outcome, who counts."""
        intake = self.trials.intake
        if not self.plan.timed:
            return self.last_entry(intake) + self.plan.arrivals.delay
        counted = self.among(intake, self.plan.judge.policy.counted(self.trials.standing.cells))
        return np.where(counted, intake.entry + np.abs(intake.wait), 0.0).max(axis=1)

    def closing(self, intake: Intake) -> Floats:
        """The month until which more patients might come. It is 0 if there is no room for any."""
        return np.where(self.full(intake), 0.0, self.calendar.closes)

    def limit(self) -> Floats:
        """The month by which the final analysis must happen."""
        intake = self.trials.intake
        after_last = self.last_entry(intake) + self.calendar.after_last
        return np.minimum(np.maximum(after_last, self.closing(intake)), self.calendar.ends)

    def given_up(self) -> Floats:
        """When the last data come in, for a trial that cannot reach its look."""
        closing = self.closing(self.trials.intake)
        return np.maximum(self.all_finished(), closing + self.plan.arrivals.delay)

    def patients(self, wait: float) -> tuple[Floats, Bools]:
        intake = self.trials.intake
        target = int(self.plan.targets[self.index])
        self.admit(most=target)
        met = intake.size >= target
        entry = intake.entry[:, min(target, self.calendar.patients) - 1]
        return np.where(met, entry + wait, self.given_up()), met

    def completed(self) -> tuple[Floats, Bools]:
        month, met = self.patients(self.plan.arrivals.delay)
        if self.plan.arrivals.delay:
            self.admit(until=month)
        return month, met

    def enrolled(self) -> tuple[Floats, Bools]:
        month, met = self.patients(0.0)
        if self.index < len(self.plan.targets) - 1:
            return month, met
        return np.minimum(self.given_up(), self.limit()), met  # a limit is its planned end

    def cell(self) -> tuple[Floats, Bools]:
        intake = self.trials.intake
        target = self.plan.targets[self.index]
        intake.clock[:] = np.maximum(
            intake.clock, self.previous
        )  # nobody entered while cells waited
        self.admit()
        short = (intake.shares > 0) & (intake.randomised < np.minimum(target, self.calendar.caps))
        met = ~(short & self.treated).any(axis=(1, 2))
        return np.where(met, self.all_finished(), self.given_up()), met

    def months(self) -> tuple[Floats, Bools]:
        month = np.full(self.previous.shape, self.plan.targets[self.index])
        self.admit(until=month)
        return month, np.ones(month.shape, bool)

    def events(self) -> tuple[Floats, Bools]:
        """Recruitment does not depend on events until the look, so run it ahead on a copy."""
        ahead = apply(np.copy, self.trials.intake)
        target = int(self.plan.targets[self.index])
        self.admit(intake=ahead)
        counted = self.among(ahead, self.plan.judge.policy.counted(self.trials.standing.cells))
        ends = ahead.entry + np.abs(ahead.wait)
        censored = np.signbit(ahead.wait)
        last = min(target, counted.shape[1]) - 1
        month = np.partition(np.where(counted & ~censored, ends, np.inf), last, axis=1)[:, last]
        met = np.isfinite(month) & (last == target - 1)
        if not met.all():  # wait until nobody who counts is at risk, or can still enter
            emptied = np.where(counted, ends, 0.0).max(axis=1)
            month = np.where(met, month, np.maximum(emptied, self.closing(ahead)))
        self.admit(until=np.maximum(month, self.previous))
        return month, met


def recruit(plan: Plan, trials: Trials, index: int) -> None:
    """Randomise patients up to the moment of this look."""
    assert plan.calendar is not None
    calendar = plan.calendar
    intake = trials.intake
    look = _Look(plan, plan.calendar, trials, index)
    admission.deal_turns(plan.arrivals, index, trials.replicate, intake.flat())
    month, met = getattr(look, calendar.counting)()
    finished = look.all_finished()
    # After a success that stopped all recruitment, only follow-up remains.
    stopped = ~(trials.standing.cells == CONTINUE).any(axis=(1, 2))
    if not plan.timed:
        month = np.where(stopped, finished, month)
    limit = look.limit()
    overdue = month > limit
    month = intake.look_time[:, index] = np.maximum(np.minimum(month, limit), look.previous)
    due = np.zeros((month.size, calendar.caps.size), np.int64)
    admission.count_finished(intake.flat(), plan.arrivals.delay, month, due)
    intake.due[:, index] = due.reshape(intake.randomised.shape)

    closed = look.full(intake) | (month >= calendar.closes)
    nothing_to_come = closed & (month >= finished)
    last = index == len(plan.targets) - 1
    intake.final[:] = last | ~met | (month >= limit) | nothing_to_come
    if calendar.counting == "months":
        early = (month >= limit) & (month < plan.targets[-1])
    else:
        early = ~met | overdue | (not last)
    intake.short[:] = intake.final & early & ~stopped
    intake.exhausted[:] = intake.final & (month >= finished)
