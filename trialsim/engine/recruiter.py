"""A batch of trials on its way to a look. The design's looks tell it how far to recruit."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from trialsim.engine import admission
from trialsim.engine.plan import EVENT_ROUND, Plan
from trialsim.engine.state import Intake
from trialsim.outcomes.base.patients import TimedPatients
from trialsim.spec.looks.actors import PerTrial, Timing
from trialsim.support.arrays import Bools, Floats, Ints, apply, dense


@dataclass
class Recruiter:
    """Its public methods are those of `spec.looks.actors.Recruiter`. Arrays are by trial."""

    plan: Plan
    replicate: Ints
    intake: Intake
    counted: Bools  # (trial, treated arm, subgroup): the cells whose events set the looks
    previous: Floats  # the month of the last look

    @property
    def size(self) -> Ints:
        return self.intake.size

    @property
    def last_entry(self) -> Floats:
        return self.intake.last_entry

    def _by_cell(self, caps: Floats) -> Floats:
        shape = self.intake.randomised.shape
        return dense(np.broadcast_to(caps, shape)).reshape(shape[0], -1)

    def _stretch(self, patients: PerTrial, until: PerTrial) -> admission.Stretch:
        limits = self.plan.limits
        each = np.zeros(self.size.shape)
        return admission.Stretch(
            caps=self._by_cell(limits.caps),
            leading=self.plan.treated.ravel(),
            patients=dense(each + np.minimum(patients, limits.patients), np.int64),
            deadline=each + np.minimum(until, limits.closes),
            open_ended=bool(np.isinf(patients).all()),
        )

    def _run(self, stretch: admission.Stretch) -> None:
        if self.plan.keeps_entries:
            self.intake = self.intake.with_room(stretch.patients.max())
        intake = self.intake
        before = intake.size.copy()
        admission.admit(self.plan.arrivals, self.replicate, intake.flat(), stretch)
        if self.plan.timed:
            patients = cast(TimedPatients, self.plan.patients_of(self.replicate))
            drift = self.plan.drift * np.arange(1.0, intake.cell.shape[1] + 1)
            patients.draw_waits(
                self.replicate, intake.cell, before, intake.size, drift, intake.wait
            )

    def admit(self, patients: PerTrial, until: PerTrial = math.inf) -> None:
        self._run(self._stretch(patients, until))

    def fill(self, sizes: Floats) -> Bools:
        # Nobody entered while the cells waited for the last look.
        self.intake.clock[:] = np.maximum(self.intake.clock, self.previous)
        stretch = self._stretch(math.inf, math.inf)
        every_cell = np.ones(stretch.leading.size, bool)
        self._run(stretch._replace(caps=self._by_cell(sizes), leading=every_cell))
        return ~self._has_room(sizes)

    def fix_patients(self, look: int, patients: PerTrial) -> Floats:
        intake = self.intake
        just_so_many = intake.size == patients
        intake.due[just_so_many, look] = intake.randomised[just_so_many]
        intake.look_time[just_so_many, look] = self.all_finished()[just_so_many]
        return intake.look_time[:, look].copy()

    def _admit_some(self, patients: int, until: Floats | float) -> None:
        """The first of an open-ended stretch, who are the same however many follow."""
        self._run(self._stretch(patients, until)._replace(open_ended=True))

    def _month_of_event(self, number: PerTrial) -> Floats:
        """Among the patients so far. It is infinite if they never have so many."""
        intake = self.intake
        columns = intake.entry.shape[1]
        counts = self._counted_patients() & ~np.signbit(intake.wait)
        months = np.where(counts, intake.entry + intake.wait, math.inf)
        ranks = np.minimum(number, columns).astype(np.int64) - 1
        ordered = np.sort(months) if ranks.ndim else np.partition(months, ranks)
        return np.where(number > columns, math.inf, ordered[np.arange(len(months)), ranks])

    def admit_until_event(self, number: PerTrial) -> Timing:
        """Recruitment does not depend on events until the look, so find that on a copy.

        The copy takes more patients each time, until its last would enter after the look.
        """
        patients = max(self.plan.limits.first_round, self.intake.entry.shape[1])
        while True:
            ahead = replace(self, intake=apply(np.copy, self.intake))
            ahead._admit_some(patients, math.inf)
            month = ahead._month_of_event(number)
            could_go_on = (ahead.size == patients) & ~ahead.is_full()
            if not (could_go_on & (month >= ahead.last_entry)).any():
                break
            patients *= EVENT_ROUND
        reached = np.isfinite(month)
        if not reached.all():
            month = np.where(reached, month, ahead.given_up())
        self._admit_some(patients, np.maximum(month, self.previous))
        return Timing(month, reached)

    def _has_room(self, caps: Floats) -> Bools:
        """Whether some treated cell that is recruiting has fewer patients than these."""
        has_room = (self.intake.shares > 0) & (self.intake.randomised < caps)
        return np.any(has_room & self.plan.treated, axis=(1, 2))

    def is_full(self) -> Bools:
        """Whether the caps, or the decisions so far, leave no room for another patient."""
        limits = self.plan.limits
        return ~self._has_room(limits.caps) | (self.size >= limits.patients)

    def _counted_patients(self) -> Bools:
        """By (trial, patient): those in the cells that count, or in their controls."""
        cells = self.plan.judge.scale.with_controls(self.counted).reshape(len(self.size), -1)
        return self.intake.present() & np.take_along_axis(cells, self.intake.cell, axis=1)

    def all_finished(self) -> Floats:
        """For a timed outcome, only the patients whose events count are waited for."""
        if not self.plan.timed:
            return self.last_entry + self.plan.arrivals.delay
        ends = self.intake.entry + np.abs(self.intake.wait)
        return np.where(self._counted_patients(), ends, 0.0).max(axis=1)

    def _open_until(self) -> Floats:
        """The month until which more patients might come. It is 0 if there is no room for any."""
        return np.where(self.is_full(), 0.0, self.plan.limits.closes)

    def given_up(self) -> Floats:
        return np.maximum(self.all_finished(), self._open_until() + self.plan.arrivals.delay)

    def latest_month(self) -> Floats:
        limits = self.plan.limits
        after_last = np.maximum(self.last_entry + limits.after_last, self._open_until())
        return np.minimum(after_last, limits.ends)
