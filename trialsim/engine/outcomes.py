"""Patients' outcomes. Patient j of a cell has the same one however the trial is run."""

import math

import numpy as np

from trialsim.arrays import Floats, Ints
from trialsim.engine.plan import LOGNORMAL, OUTCOME, STUDENT, Outcomes, Plan
from trialsim.engine.state import Trials
from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.philox import uniforms


@inner
def _noise(outcomes: Outcomes, replicate: int, cell: int, patient: int) -> float:
    """A patient's departure from the cell's mean, with variance 1. NaN if they drop out."""
    radius, angle, stays, _ = uniforms(outcomes.key, patient, cell, replicate, OUTCOME)
    if stays < outcomes.dropout:
        return math.nan
    square, shape = -2.0 * math.log(radius), outcomes.shape
    if outcomes.distribution == STUDENT:  # Bailey's (1994) form of the Box-Muller transform
        square = (shape - 2.0) * math.expm1(square / shape)
    noise = math.sqrt(square) * math.cos(math.pi * angle)
    if outcomes.distribution == LOGNORMAL:
        return math.expm1(shape * (noise - 0.5 * shape)) / math.sqrt(math.expm1(shape * shape))
    return noise


@kernel
def _observe(
    outcomes: Outcomes, replicate: Ints, start: Ints, stop: Ints,
    n: Ints, mean: Floats, ss: Floats, low: Floats, high: Floats,
) -> None:  # fmt: skip
    rows, arms, size = n.shape
    for row in range(rows):
        for cell in range(arms * size):
            arm, k = divmod(cell, size)
            at = row, arm, k
            count, total, squares, least, most = 0, 0.0, 0.0, math.inf, -math.inf
            for patient in range(start[at], stop[at]):
                noise = _noise(outcomes, replicate[row], cell, patient) * outcomes.sds[arm, k]
                if not math.isnan(noise):
                    count, total, squares = count + 1, total + noise, squares + noise * noise
                    least, most = min(least, noise), max(most, noise)
            if count:
                centre = outcomes.means[arm, k]
                gap, share = centre + total / count - mean[at], count / (n[at] + count)
                ss[at] += max(squares - total * total / count, 0.0) + gap * gap * share * n[at]
                mean[at] += gap * share
                n[at] += count
                low[at], high[at] = min(low[at], centre + least), max(high[at], centre + most)


def observe(plan: Plan, trials: Trials, look: int) -> None:
    """Add the outcomes that have come in since the last look."""
    due = trials.due[:, look].copy()
    _observe(plan.outcomes, trials.replicate, trials.followed, due, *vars(trials.cells).values())
    trials.followed = due


@kernel
def _fill_noise(outcomes: Outcomes, replicate: int, cell: int, noise: Floats) -> None:
    for patient in range(noise.size):
        noise[patient] = _noise(outcomes, replicate, cell, patient)


def patients(plan: Plan, replicate: int, arm: int, subgroup: int, count: int) -> Floats:
    """The outcomes of a cell's first patients; NaN for those who drop out."""
    outcomes, noise = plan.outcomes, np.empty(count)
    _fill_noise(outcomes, replicate, arm * outcomes.means.shape[1] + subgroup, noise)
    return outcomes.means[arm, subgroup] + outcomes.sds[arm, subgroup] * noise
