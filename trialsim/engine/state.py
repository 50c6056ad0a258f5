"""A batch of trials in progress, and the record that finished ones leave."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialsim.engine.decisions import Decisions
from trialsim.engine.plan import Plan
from trialsim.engine.standing import CLAIMED, Cause, Standing, State
from trialsim.outcomes.base.patients import Cells
from trialsim.outcomes.drift import Drift
from trialsim.outcomes.kinds import model_of
from trialsim.support.arrays import Bools, Floats, Ints

_BY_CELL = ("shares", "randomised", "due", "places")


class Intake(NamedTuple):
    """Who has been recruited, by (trial, ...). Cells are (arm, subgroup), with the control."""

    subgroups: int
    shares: Floats  # of new patients, by cell
    randomised: Ints  # by cell
    places: Floats  # by cell: those left in its subgroup's block
    size: Ints  # patients so far
    screened: Ints  # arrivals so far, including any that were turned away
    clock: Floats  # the month of the last arrival
    last_entry: Floats  # and of the last patient

    # By look.
    due: Ints  # (look, cell): patients whose follow-up has ended by then
    look_time: Floats

    # Of the look just reached.
    closed: Bools  # whether recruitment had ended by then
    final: Bools  # whether it is the final analysis
    short: Bools  # whether that comes before its planned size
    exhausted: Bools  # whether it came when nobody who counts was still at risk

    # By patient, in order of entry. These have no columns unless they are needed.
    entry: Floats  # the month of randomisation
    cell: Ints
    wait: Floats  # for a timed outcome: months to the event, or minus the months to censoring

    def flat(self) -> "Intake":
        """The same memory, with the cells on one axis."""
        arrays = {name: getattr(self, name) for name in _BY_CELL}
        return self._replace(**{k: x.reshape(*x.shape[:-2], -1) for k, x in arrays.items()})

    def present(self) -> Bools:
        """By (trial, patient): the columns that are filled."""
        return np.arange(self.entry.shape[1]) < self.size[:, None]

    def drift(self, step: float) -> Drift:
        """Of these patients, if each is `step` further on than the last."""
        if not step:
            return Drift.none()
        return Drift.of(step, self.cell, self.present(), self.randomised)

    def now(self) -> Floats:
        """The month of the latest look, for a timed outcome."""
        return self.look_time.max(axis=1)

    def ended(self) -> Bools:
        """By (trial, patient): those whose follow-up is over, for a timed outcome."""
        return self.present() & (self.entry + np.abs(self.wait) <= self.now()[:, None])

    def with_room(self, patients: int) -> "Intake":
        """With columns for so many patients."""
        more = patients - self.entry.shape[1]
        if more <= 0:
            return self
        padding = (0, 0), (0, more)
        return self._replace(
            entry=np.pad(self.entry, padding),
            cell=np.pad(self.cell, padding),
            wait=np.pad(self.wait, padding) if self.wait.size else self.wait,
        )


class Course(NamedTuple):
    """What the looks so far did to the cells, or to the populations."""

    closed_at: Ints  # the look, from 1, that decided it or stopped its recruitment; or 0
    promised: Bools  # whether it succeeded at an interim look, subject to follow-up

    @staticmethod
    def start(state: State) -> "Course":
        return Course(np.zeros(state.status.shape, np.int64), np.zeros(state.status.shape, bool))

    def note(self, look: int, closed: Bools, after: State) -> None:
        self.closed_at[closed & (self.closed_at == 0)] = look + 1
        self.promised[after.live & (after.cause == Cause.OWN_SUCCESS)] = True

    def broke_a_promise(self, state: State) -> Bools:
        """By trial."""
        return np.any(self.promised & (state.status != CLAIMED), axis=(1, 2))


@dataclass
class Trials:
    """Arrays by (trial, ...)."""

    replicate: Ints
    intake: Intake
    followed: Ints  # by cell: patients whose follow-up has ended, seen or not
    cells: Cells
    standing: Standing
    cell_course: Course
    population_course: Course
    leeway: Floats  # (look, 2): how far P_E could fall or rise, as a z value, and change nothing
    rhat: Floats  # the worst of any look; NaN unless the analyser samples
    ess: Floats
    acted: Bools  # (treated arm, step): at any look
    vetoed: Bools  # whether futility has ever overridden a success

    @staticmethod
    def start(plan: Plan, replicates: Ints) -> "Trials":
        count = len(replicates)
        looks = len(plan.judge.looks)
        shape = count, *plan.treated.shape
        patients = plan.entries_kept
        intake = Intake(
            subgroups=shape[2],
            shares=np.broadcast_to(plan.ratio[:, None], shape).copy(),
            randomised=np.zeros(shape, np.int64),
            due=np.zeros((count, looks, *shape[1:]), np.int64),
            look_time=np.zeros((count, looks)),
            clock=np.zeros(count),
            screened=np.zeros(count, np.int64),
            closed=np.zeros(count, bool),
            final=np.zeros(count, bool),
            short=np.zeros(count, bool),
            exhausted=np.zeros(count, bool),
            size=np.zeros(count, np.int64),
            entry=np.zeros((count, patients)),
            cell=np.zeros((count, patients), np.int64),
            wait=np.zeros((count, patients if plan.timed else 0)),
            last_entry=np.zeros(count),
            places=np.zeros(shape),
        )
        standing = plan.judge.start(count)
        return Trials(
            replicate=replicates,
            intake=intake,
            followed=np.zeros(shape, np.int64),
            cells=model_of(plan.looks.design).empty(shape),
            standing=standing,
            cell_course=Course.start(standing.cells),
            population_course=Course.start(standing.populations),
            leeway=np.full((count, looks, 2), np.inf),
            rhat=np.full(count, np.nan),
            ess=np.full(count, np.nan),
            acted=np.zeros((*standing.going.shape, len(plan.looks.design.steps)), bool),
            vetoed=np.zeros(count, bool),
        )


class Claims(NamedTuple):
    """The populations of finished trials, by (trial, ..., treated arm, population)."""

    decision: Decisions
    closed_at: Ints
    probabilities: NDArray[np.float32] | None = None
    estimates: Floats | None = None
    members: Bools | None = None  # (..., subgroup), if a claim can fix them
    truth: Floats | None = None  # if the scenario is uncertain


@dataclass(frozen=True)
class Replicates:
    """Finished trials, by (trial, ...). The posterior is that of each trial's last analysis."""

    replicate: Ints  # from 1
    last_look: Ints  # from 1
    duration: Floats  # NaN without a rate
    screened: Ints
    rhat: Floats
    ess: Floats
    randomised: Ints  # (arm, subgroup), with the control
    analysed: Ints
    decision: Decisions  # (treated arm, subgroup), as are those below
    closed_at: Ints
    probabilities: NDArray[np.float32] | None = None  # (2, ...): of efficacy, then futility
    estimates: Floats | None = None  # (7, ...): `judge.ESTIMATES`
    modes: Ints | None = None  # (2, treated arm): of q, then of the number of clusters
    coclustering: NDArray[np.float32] | None = None  # (treated arm, subgroup, subgroup)
    # Where the design has the feature:
    exchangeable: Floats | None = None
    populations: Claims | None = None
    events: Ints | None = None  # like `randomised`
    lost: Ints | None = None  # likewise: to follow-up
    short: Bools | None = None
    exhausted: Bools | None = None
    reversed: Bools | None = None
    acted: Bools | None = None  # (treated arm, step)
    truth: Floats | None = None  # the effects that the trial drew
    # These are never stored.
    leeway: Floats | None = None  # for searches
    vetoed: Bools | None = None  # for warnings, as is the next
    starved: Bools | None = None
