"""Draws from one arm's full conditionals.

Labels and component means are drawn with the effects integrated out, and the effects straight
after. The target is the same, and the chain mixes far better under a tight within-cluster prior.
`work` is scratch with three rows as long as the component arrays.
"""

import math

from numpy.random import Generator

from trialsim.analysers.sampling.state import Arm, Priors
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats


@helper
def gamma(rng: Generator, shape: float, rate: float) -> float:
    return max(rng.standard_gamma(shape), 1e-100) / rate  # tiny shapes underflow


@inner
def pick(weights: Floats, count: int, uniform: float) -> int:
    total = 0.0
    for j in range(count):
        total += weights[j]
    target = uniform * total
    chosen = 0
    running = 0.0
    for j in range(count - 1):
        running += weights[j]
        chosen += running <= target
    return chosen


@inner
def _tally(arm: Arm, work: Floats) -> None:
    """Put the components' sizes in the first row, and zeros in the second."""
    for j in range(work.shape[1]):
        work[0, j] = work[1, j] = 0.0
    for label in arm.label:
        work[0, label] += 1.0


@helper
def draw_count(
    rng: Generator, arm: Arm, priors: Priors, q_given_count: Floats, work: Floats
) -> None:
    """Draw q given the partition, with weights and empty components integrated out.

    Splits and merges change q one step at a time, which is slow when there are many subgroups.
    """
    _tally(arm, work)
    occupied = 0
    for j in range(arm.q[0]):
        if work[0, j] > 0:
            arm.centre[occupied] = arm.centre[j]
            arm.variance[occupied] = arm.variance[j]
            work[1, j] = occupied
            occupied += 1
    q = arm.q[0] = 1 + pick(q_given_count[occupied - 1], arm.label.size, rng.random())
    for j in range(occupied, q):
        arm.centre[j] = rng.standard_normal() / math.sqrt(arm.between[0])
        arm.variance[j] = 1.0 / gamma(rng, priors.a_within, priors.b_within)
    for j in range(q):  # every labelling is equally likely, so shuffle
        other = int(rng.random() * (j + 1))
        work[0, j] = work[0, other]
        work[0, other] = j
        arm.centre[j], arm.centre[other] = arm.centre[other], arm.centre[j]
        arm.variance[j], arm.variance[other] = arm.variance[other], arm.variance[j]
    for j in range(q):
        work[2, int(work[0, j])] = j
    for k in range(arm.label.size):
        arm.label[k] = int(work[2, int(work[1, arm.label[k]])])


@helper
def draw_weights(rng: Generator, arm: Arm, work: Floats) -> None:
    _tally(arm, work)
    total = 0.0
    for j in range(arm.q[0]):
        arm.weight[j] = gamma(rng, 1.0 + work[0, j], 1.0)
        total += arm.weight[j]
    for j in range(arm.q[0]):
        arm.weight[j] /= total


@helper
def draw_labels(
    rng: Generator, arm: Arm, information: Floats, estimate: Floats, work: Floats
) -> None:
    q = arm.q[0]
    blocks = (q + WIDTH - 1) // WIDTH
    exponents = work[0]
    chances = work[1]
    for k in range(arm.label.size):
        for block in range(blocks):
            keep = 1.0 / (1.0 + information[k] * lanes.load(arm.variance, block))
            gap = estimate[k] - lanes.load(arm.centre, block)
            lanes.store(exponents, block, (-0.5 * information[k]) * keep * gap * gap)
            lanes.store(chances, block, lanes.load(arm.weight, block) * lanes.sqrt(keep))
        peak = exponents[0]
        for j in range(1, q):
            peak = max(peak, exponents[j])
        for block in range(blocks):
            fit = lanes.exp(lanes.minimum(lanes.load(exponents, block) - peak, 0.0))
            lanes.store(chances, block, lanes.load(chances, block) * fit)
        arm.label[k] = pick(chances, q, rng.random())


@helper
def draw_centres(
    rng: Generator, arm: Arm, information: Floats, estimate: Floats, work: Floats
) -> None:
    for j in range(arm.q[0]):
        work[0, j] = arm.between[0]
        work[1, j] = 0.0
    for k in range(arm.label.size):
        j = arm.label[k]
        own = information[k] / (1.0 + information[k] * arm.variance[j])
        work[0, j] += own
        work[1, j] += own * estimate[k]
    for j in range(arm.q[0]):
        arm.centre[j] = work[1, j] / work[0, j] + rng.standard_normal() / math.sqrt(work[0, j])


@helper
def draw_effects(rng: Generator, arm: Arm, information: Floats, estimate: Floats) -> None:
    for k in range(arm.label.size):
        j = arm.label[k]
        keep = 1.0 / (1.0 + information[k] * arm.variance[j])
        mean = estimate[k] + keep * (arm.centre[j] - estimate[k])
        arm.effect[k] = mean + rng.standard_normal() * math.sqrt(keep * arm.variance[j])


@helper
def draw_variances(rng: Generator, arm: Arm, priors: Priors, work: Floats) -> None:
    """Each component's variance, then the precision of their means."""
    _tally(arm, work)
    for k in range(arm.label.size):
        work[1, arm.label[k]] += (arm.effect[k] - arm.centre[arm.label[k]]) ** 2
    squares = 0.0
    for j in range(arm.q[0]):
        shape = priors.a_within + 0.5 * work[0, j]
        rate = priors.b_within + 0.5 * work[1, j]
        arm.variance[j] = 1.0 / gamma(rng, shape, rate)
        squares += arm.centre[j] ** 2
    arm.between[0] = gamma(rng, priors.a_between + 0.5 * arm.q[0], priors.b_between + 0.5 * squares)
