"""Each cell's share of the patients to come."""

from statistics import NormalDist

import numpy as np

from trialsim.analysers.protocol import Posterior
from trialsim.engine.judge import probabilities
from trialsim.engine.plan import Plan
from trialsim.engine.rules import Look
from trialsim.numeric import lanes
from trialsim.numeric.jit import kernel
from trialsim.support.arrays import Bools, Floats, dense

_STRATA = np.array([NormalDist().inv_cdf((i + 0.5) / 128) for i in range(128)])


@kernel
def _chance_best(mean: Floats, sd: Floats, recruiting: Bools, chance: Floats) -> None:
    """P(an arm's effect is the greatest of the open arms'), for independent normal posteriors."""
    rows, arms, size = mean.shape
    for row in range(rows):
        for k in range(size):
            for arm in range(arms):
                total = lanes.spread(0.0)
                for block in range(_STRATA.size // lanes.WIDTH if recruiting[row, arm, k] else 0):
                    effect = mean[row, arm, k] + sd[row, arm, k] * lanes.load(_STRATA, block)
                    beats = lanes.spread(1.0)
                    for rival in range(arms):
                        if rival != arm and recruiting[row, rival, k]:
                            z = (effect - mean[row, rival, k]) * (1.0 / sd[row, rival, k])
                            beats *= lanes.normal(z)[0]
                    total += beats
                chance[row, arm, k] = lanes.total(total) / _STRATA.size


def _appeal(plan: Plan, look: Look, posterior: Posterior, recruiting: Bools) -> Floats:
    if plan.adaptive == "thompson":
        chance = np.empty(recruiting.shape)
        _chance_best(
            dense(posterior.mean), dense(posterior.sd.clip(1e-12, 1e12)), recruiting, chance
        )
        return chance
    return np.nansum([p * (1 - p) for p in probabilities(look.cells, posterior)], axis=0)


def allocate(plan: Plan, look: Look, posterior: Posterior, recruiting: Bools) -> Floats:
    """Weights by (trial, arm, subgroup), given which treated cells are open.

    Adaptive allocation redistributes only the treated arms' total within each subgroup, so the
    control keeps the share that the fixed ratio gives it.
    """
    scale = plan.judge.scale
    shares = scale.treated(plan.ratio[:, None]) * recruiting
    if plan.adaptive != "none":
        treated = shares.sum(axis=1, keepdims=True)
        count = recruiting.sum(axis=1, keepdims=True)
        control = 0.0 if scale.control is None else plan.ratio[scale.control]
        floor = np.minimum(plan.floor * (treated + control), treated / np.maximum(count, 1))
        # The small constant restores the fixed ratio when no cell has any appeal.
        appeal = np.where(
            recruiting, shares * (_appeal(plan, look, posterior, recruiting) + 1e-6), 0.0
        )
        appeal /= np.maximum(appeal.sum(axis=1, keepdims=True), 1e-300)
        shares = recruiting * (floor + (treated - count * floor) * appeal)
    if scale.control is not None:
        shares = np.insert(
            shares, scale.control, plan.ratio[scale.control] * recruiting.any(axis=1), 1
        )
    return dense(shares)
