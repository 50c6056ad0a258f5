"""A batch of trials in progress, and the record that finished ones leave."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialsim.engine.plan import Plan
from trialsim.engine.rules import Decisions, Standing
from trialsim.outcomes.base import Cells
from trialsim.support.arrays import Bools, Floats, Ints

_BY_CELL = ("shares", "randomised", "due", "turns", "places")


class Intake(NamedTuple):
    """Who has been recruited, by (trial, ...). Cells are (arm, subgroup), with the control."""

    subgroups: int
    shares: Floats  # of new patients, by cell
    randomised: Ints  # by cell
    due: Ints  # (look, cell): patients whose follow-up has ended by that look
    look_time: Floats  # (look,)
    clock: Floats  # when the last patient arrived
    screened: Ints  # arrivals so far
    final: Bools  # whether the look just reached is the final analysis
    short: Bools  # and whether that comes before its planned size
    # With a calendar only:
    exhausted: Bools  # whether it came when nobody who counts was still at risk
    size: Ints  # patients so far
    entry: Floats  # (patient,): the month of randomisation
    cell: Ints  # (patient,)
    wait: Floats  # (patient,) if outcomes are timed: months to the event, or minus to censoring
    turns: Floats  # by cell, under quotas
    places: Floats  # by cell: those left in its subgroup's block

    def flat(self) -> "Intake":
        """The same memory, with the cells on one axis."""
        arrays = {name: getattr(self, name) for name in _BY_CELL}
        return self._replace(**{k: x.reshape(*x.shape[:-2], -1) for k, x in arrays.items()})


@dataclass
class Trials:
    """Arrays by (trial, ...)."""

    replicate: Ints
    intake: Intake
    followed: Ints  # by cell: patients whose follow-up has ended, seen or not
    cells: Cells
    standing: Standing
    closed_at: Standing  # the look, from 1, that decided it or stopped its recruitment; or 0
    promised: Standing  # whether it succeeded at an interim look, subject to follow-up
    leeway: Floats  # (look, 2): how far P_E could fall or rise, as a z value, and change nothing
    rhat: Floats  # the worst of any look; NaN unless the analyser samples
    ess: Floats

    @staticmethod
    def start(plan: Plan, replicates: Ints) -> "Trials":
        count = len(replicates)
        looks = len(plan.judge.looks)
        shape = count, plan.ratio.size, plan.truth.effects.shape[1]
        patients = plan.calendar.patients if plan.calendar else 0
        intake = Intake(
            subgroups=shape[2],
            shares=np.broadcast_to(plan.ratio[:, None], shape).copy(),
            randomised=np.zeros(shape, np.int64),
            due=np.zeros((count, looks, *shape[1:]), np.int64),
            look_time=np.zeros((count, looks)),
            clock=np.zeros(count),
            screened=np.zeros(count, np.int64),
            final=np.zeros(count, bool),
            short=np.zeros(count, bool),
            exhausted=np.zeros(count, bool),
            size=np.zeros(count, np.int64),
            entry=np.zeros((count, patients)),
            cell=np.zeros((count, patients), np.int64),
            wait=np.zeros((count, patients * plan.timed)),
            turns=np.zeros(shape),
            places=np.zeros(shape),
        )
        return Trials(
            replicate=replicates,
            intake=intake,
            followed=np.zeros(shape, np.int64),
            cells=plan.patients.empty(shape),
            standing=plan.judge.start(count),
            closed_at=plan.judge.start(count),
            promised=plan.judge.start(count),
            leeway=np.full((count, looks, 2), np.inf),
            rhat=np.full(count, np.nan),
            ess=np.full(count, np.nan),
        )


class Claims(NamedTuple):
    """The populations of finished trials, by (trial, ..., treated arm, population)."""

    decision: Decisions
    closed_at: Ints
    probabilities: NDArray[np.float32] | None = None
    estimates: Floats | None = None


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
    leeway: Floats | None = None  # for searches; never stored
