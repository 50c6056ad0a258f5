"""What trials leave behind when they end."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from trialsim.analysers.protocol import Posterior
from trialsim.engine.plan import Plan
from trialsim.engine.policy import Look, Thresholds
from trialsim.engine.signals import estimates, probabilities
from trialsim.engine.state import Claims, Intake, Replicates, Trials
from trialsim.outcomes.base.patients import as_timed
from trialsim.support.arrays import Ints, sum_by_cell


def _lost(plan: Plan, intake: Intake) -> Ints:
    """By (row, arm, subgroup): those censored before the end of their planned follow-up."""
    censored = intake.ended() & np.signbit(intake.wait)
    lost = censored & (-intake.wait < plan.limits.longest)
    return sum_by_cell(lost, intake.cell, intake.randomised.shape).astype(np.int64)


def decided(plan: Plan, trials: Trials, analysis: int) -> Replicates:
    """A trial's last look is that which closed its last cell, or stopped its recruitment."""
    intake = trials.intake
    standing = trials.standing
    cells = standing.cells
    populations = standing.populations
    closed_at = trials.population_course.closed_at
    claims = Claims(populations.decisions(), closed_at, members=standing.members)
    drawn = None
    if plan.design_prior:
        truth = plan.truth_of(trials.replicate)
        drawn = truth.effects
        if plan.judge.pooling:
            members = plan.judge.policy.members_in(standing)
            claims = claims._replace(truth=truth.of_populations(members).effect)
    is_reversed = trials.cell_course.broke_a_promise(cells)
    is_reversed |= trials.population_course.broke_a_promise(populations)
    return Replicates(
        replicate=trials.replicate,
        last_look=trials.cell_course.closed_at.max(axis=(1, 2)),
        duration=plan.shown(intake.look_time[:, analysis]),
        screened=intake.screened,
        rhat=trials.rhat,
        ess=trials.ess,
        randomised=intake.randomised,
        analysed=trials.cells.n,
        decision=cells.decisions(),
        closed_at=trials.cell_course.closed_at,
        populations=claims if plan.judge.pooling else None,
        events=as_timed(trials.cells).events if plan.timed else None,
        lost=_lost(plan, intake) if plan.loses else None,
        short=intake.short if plan.can_fall_short else None,
        exhausted=intake.exhausted if plan.can_exhaust else None,
        reversed=is_reversed if plan.judge.policy.follow_up else None,
        acted=trials.acted if plan.judge.steps else None,
        truth=drawn,
        leeway=trials.leeway,
        vetoed=trials.vetoed,
        starved=standing.stages.starved if standing.stages else None,
    )


def _probabilities(thresholds: Thresholds, posterior: Posterior) -> NDArray[np.float32]:
    return np.stack(probabilities(thresholds, posterior), axis=1).astype(np.float32)


def _modes(posterior: Posterior) -> Ints | None:
    if posterior.q is None or posterior.clusters is None:
        return None
    # Rounding sends exact ties, as under a flat prior with no data, to the smallest count.
    return np.stack([posterior.q, posterior.clusters], axis=1).round(9).argmax(axis=3) + 1


def with_estimates(
    plan: Plan, record: Replicates, trials: Trials, look: Look, posterior: Posterior
) -> Replicates:
    judge = plan.judge
    claims = record.populations
    if claims and judge.pooling:
        members = judge.policy.members_in(trials.standing)
        pooled = judge.pool(trials.cells, members, look.populations.points, True)
        claims = claims._replace(
            probabilities=_probabilities(look.populations, pooled),
            estimates=estimates(judge.pooling.scale, pooled),
        )
    pairs = posterior.coclustering
    return replace(
        record,
        probabilities=_probabilities(look.cells, posterior),
        estimates=estimates(judge.scale, posterior),
        modes=_modes(posterior),
        coclustering=None if pairs is None else pairs.astype(np.float32),
        exchangeable=posterior.exchangeable,
        populations=claims,
    )
