"""When a look falls, for each way of counting, and whether it has to be the final one."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from trialsim.arrays import Bools, Floats, apply, dense
from trialsim.engine import queue
from trialsim.engine.plan import Calendar, Plan
from trialsim.engine.rules import CONTINUE, is_open
from trialsim.engine.state import Intake, Trials
from trialsim.outcomes.base import TimedPatients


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
        calendar, intake = self.calendar, intake or self.trials.intake
        caps, leading = calendar.caps, self.treated
        if calendar.counting == "cell":  # a control fills up beside treated cells that only wait
            target = self.plan.targets[self.index]
            waits = (target <= caps)[leading].reshape(-1, caps.shape[1]).any(axis=0)
            caps, leading = np.minimum(caps, target), leading | waits
        deadline = dense(np.broadcast_to(np.minimum(until, calendar.closes), self.previous.shape))
        known, most = intake.size.copy(), int(min(most, calendar.patients))
        replicate = self.trials.replicate
        queue.admit(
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

    def all_finished(self) -> Floats:
        """When follow-up ends for everyone recruited so far."""
        intake = self.trials.intake
        if self.plan.timed:
            return (intake.entry + np.abs(intake.wait)).max(axis=1)
        return self.last_entry(intake) + self.plan.arrivals.delay

    def given_up(self) -> Floats:
        """When the last data come in, for a trial that cannot reach its look."""
        closing = np.where(self.full(self.trials.intake), 0.0, self.calendar.closes)
        return np.maximum(self.all_finished(), closing + self.plan.arrivals.delay)

    def patients(self, wait: float) -> tuple[Floats, Bools]:
        intake, target = self.trials.intake, int(self.plan.targets[self.index])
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
        return (self.given_up() if self.index == len(self.plan.targets) - 1 else month), met

    def cell(self) -> tuple[Floats, Bools]:
        intake, target = self.trials.intake, self.plan.targets[self.index]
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
        ahead, target = apply(np.copy, self.trials.intake), int(self.plan.targets[self.index])
        self.admit(intake=ahead)
        counted = self.plan.judge.scale.with_controls(is_open(self.trials.standing.cells))
        counted = np.take_along_axis(counted.reshape(len(counted), -1), ahead.cell, axis=1)
        counted &= np.arange(counted.shape[1]) < ahead.size[:, None]
        ends, lost = ahead.entry + np.abs(ahead.wait), np.signbit(ahead.wait)
        last = min(target, counted.shape[1]) - 1
        month = np.partition(np.where(counted & ~lost, ends, np.inf), last, axis=1)[:, last]
        met = np.isfinite(month) & (last == target - 1)
        if not met.all():  # give up once recruitment is over and too few are left at risk
            losses, spare = (
                np.sort(np.where(counted & lost, ends, np.inf)),
                counted.sum(axis=1) - target,
            )
            decisive = np.take_along_axis(losses, spare.clip(0)[:, None], axis=1)[:, 0]
            over = np.where(self.full(ahead), self.last_entry(ahead), self.calendar.closes)
            month = np.where(met, month, np.maximum(over, np.where(spare < 0, 0.0, decisive)))
        self.admit(until=np.maximum(month, self.previous))
        return month, met


def recruit(plan: Plan, trials: Trials, index: int) -> None:
    """Randomise patients up to the moment of this look."""
    assert plan.calendar is not None
    calendar, intake, look = plan.calendar, trials.intake, _Look(plan, plan.calendar, trials, index)
    queue.deal_turns(plan.arrivals, index, trials.replicate, intake.flat())
    month, met = getattr(look, calendar.counting)()
    # After a success that stopped all recruitment, only follow-up remains.
    stopped = ~(trials.standing.cells == CONTINUE).any(axis=(1, 2))
    if not plan.timed:
        month = np.where(stopped, look.all_finished(), month)
    overdue = month > calendar.ends
    month = intake.look_time[:, index] = np.clip(month, look.previous.copy(), calendar.ends)
    due = np.zeros((month.size, calendar.caps.size), np.int64)
    queue.count_finished(intake.flat(), plan.arrivals.delay, month, due)
    intake.due[:, index] = due.reshape(intake.randomised.shape)

    closed = look.full(intake) | (month >= calendar.closes)
    nothing_to_come = closed & (month >= look.all_finished())
    last = index == len(plan.targets) - 1
    intake.final[:] = last | ~met | (month >= calendar.ends) | nothing_to_come
    intake.short[:] = intake.final & (~met | overdue | (not last)) & (plan.timed | ~stopped)
