"""A batch of trials in progress, and the record that finished ones leave."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialsim.arrays import Floats, Ints
from trialsim.engine.plan import Plan
from trialsim.engine.rules import Decisions
from trialsim.outcomes.base import Cells


class Intake(NamedTuple):
    """Who has been recruited, by (trial, ...). Cells are (arm, subgroup), with the control."""

    shares: Floats  # of new patients, by cell
    randomised: Ints  # by cell
    due: Ints  # (look, cell): patients whose follow-up has ended by that look
    look_time: Floats  # (look,)
    clock: Floats  # when the last patient arrived
    screened: Ints  # arrivals so far


@dataclass
class Trials:
    """Arrays by (trial, ...)."""

    replicate: Ints
    intake: Intake
    followed: Ints  # by cell: patients whose follow-up has ended, seen or not
    cells: Cells
    decision: Decisions  # by treated cell
    closed_at: Ints  # by treated cell: the look, from 1, or 0 while open
    rhat: Floats  # the worst of any look; NaN unless the analyser samples
    ess: Floats

    @staticmethod
    def start(plan: Plan, replicates: Ints) -> "Trials":
        count, looks = len(replicates), len(plan.judge.looks)
        treated = count, *plan.truth.shape
        shape = count, plan.ratio.size, treated[2]
        intake = Intake(
            shares=np.broadcast_to(plan.ratio[:, None], shape).copy(),
            randomised=np.zeros(shape, np.int64),
            due=np.zeros((count, looks, *shape[1:]), np.int64),
            look_time=np.zeros((count, looks)),
            clock=np.zeros(count),
            screened=np.zeros(count, np.int64),
        )
        return Trials(
            replicate=replicates,
            intake=intake,
            followed=np.zeros(shape, np.int64),
            cells=plan.patients.empty(shape),
            decision=np.zeros(treated, np.int8),
            closed_at=np.zeros(treated, np.int64),
            rhat=np.full(count, np.nan),
            ess=np.full(count, np.nan),
        )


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
    estimates: Floats | None = None  # (7, ...): `plan.ESTIMATES`
    modes: Ints | None = None  # (2, treated arm): of q, then of the number of clusters
    coclustering: NDArray[np.float32] | None = None  # (treated arm, subgroup, subgroup)
    exchangeable: Floats | None = None
