"""The posterior of one arm's effects under the mixture model, given the outcome precision."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from trialsim.analysers.exact import mixture as mix
from trialsim.analysers.exact import partitions
from trialsim.analysers.exact.clusters import MEAN, WEIGHT, Arm, term
from trialsim.analysers.exact.model import Model
from trialsim.analysers.exact.quadrature import ORDERS, gauss_error
from trialsim.arrays import Floats, Ints
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner
from trialsim.numeric.lanes import WIDTH

_PRUNED = 4e-5  # the most probability that dropping unlikely clusters may cost a cell
_MERGED = 4e-5  # half the most that merging over tau may move a cell's CDF
_MASS, _VARIANCE = 0, 1


@helper
def posterior_shares(arm: Arm, log_prior: Floats, rows: Ints, probability: Floats) -> Floats:
    """What turns each cluster's score into its posterior probability, at each tau.

    Also fills in those probabilities, summed over tau.
    """
    shares, finish = np.empty(arm.scores.shape), np.empty(arm.reach.shape[1])
    for cluster in range(probability.size):
        probability[cluster] = 0.0
    for block in range(len(shares)):
        scores, share = arm.scores[block], shares[block]
        partitions.backward(
            scores, log_prior, arm.most, rows, arm.reach[block], finish, share, arm.logs
        )
        log_scale = lanes.load(arm.log_between, block) - arm.log_evidence
        scale = lanes.exp(log_scale)
        for cluster in range(1, probability.size):
            gain, score = lanes.load(share, cluster), lanes.load(scores, cluster)
            gain = gain + log_scale if arm.logs else gain * scale
            lanes.store(share, cluster, gain)
            mass = lanes.exp(gain + score) if arm.logs else gain * score
            probability[cluster] += lanes.total(mass)
    return shares


@inner
def _over_tau(arm: Arm, shares: Floats, cluster: int, j: int, nodes: Floats) -> tuple[float, float]:
    """Fill `nodes` with the mass and mu's variance at each tau. Returns their total and mean."""
    blocks = len(shares)
    masses, variances = lanes.spread(0.0), lanes.spread(0.0)
    for block in range(blocks):
        factor, exponent, variance = term(arm.pooled, cluster, j, lanes.load(arm.between, block))
        share = lanes.load(shares, block * len(arm.pooled) + cluster)
        if arm.logs:
            mass = factor * lanes.exp(exponent + share)
        else:
            mass = factor * lanes.exp(exponent) * share
        lanes.store(nodes, _MASS * blocks + block, mass)
        lanes.store(nodes, _VARIANCE * blocks + block, variance)
        masses += mass
        variances += mass * variance
    total = lanes.total(masses)
    return total, lanes.total(variances) / total


@inner
def _merge(
    nodes: Floats, mass: float, variance: float, pull: float, allowed: float
) -> tuple[int, float]:
    """Replace the nodes for tau by one or two, if that moves the CDF by less than `allowed`.

    At each node mu ~ N(pull * g, g), so the mixture is one-dimensional in g and a Gauss rule for
    g can stand in for it. Returns the number of nodes left, and a variance to add to each.
    """
    blocks = nodes.shape[1] // WIDTH
    seconds = thirds = fourths = lanes.spread(0.0)
    inverse = 1.0 / variance
    for block in range(blocks):
        gap = lanes.load(nodes, _VARIANCE * blocks + block) * inverse - 1.0
        weighted = lanes.load(nodes, _MASS * blocks + block) * gap * gap
        seconds += weighted
        thirds += weighted * gap
        fourths += weighted * gap * gap
    second, third = lanes.total(seconds) / mass, lanes.total(thirds) / mass
    shift = abs(pull) * math.sqrt(variance)  # of mu's mean, in SDs, per unit of `gap`
    reach = 1.0 + shift
    # The leading terms of the Edgeworth series that each rule leaves out.
    error_of_two = 0.03 * lanes.total(fourths) / mass * (reach * reach) ** 2
    error_of_one = (0.07 + 0.2 * shift) * second + 0.07 * abs(third) * reach**3 + error_of_two
    if error_of_one < allowed:
        nodes[_MASS, 0], nodes[_VARIANCE, 0] = mass, variance
        return 1, second * (pull * variance) ** 2
    if error_of_two < allowed:
        middle = 0.5 * third / second
        half = math.sqrt(middle * middle + second)
        for i in range(2):
            side = 2.0 * i - 1.0
            nodes[_MASS, i] = 0.5 * mass * (1.0 - side * middle / half)
            nodes[_VARIANCE, i] = variance * max(1.0 + middle + side * half, 1e-9)
        return 2, 0.0
    return nodes.shape[1], 0.0


@inner
def _add_members(
    mixture: mix.Mixture,
    first_cell: int,
    cluster: int,
    estimate: Floats,
    keeps: Floats,
    sigma: float,
    weight: float,
    mean: float,
    variance: float,
) -> None:
    """Add each member's effect, given that the cluster's mu ~ N(mean, variance)."""
    while cluster:
        member = trailing_zeros(cluster)
        cluster &= cluster - 1
        own, keep = estimate[np.uint64(member)], keeps[np.uint64(member)]
        spread = keep * (sigma + keep * variance)
        mix.add(mixture, first_cell + member, weight, own + keep * (mean - own), spread)


@inner
def _sigma_error(model: Model, arm: Arm, cluster: int, slope: float, size: int) -> float:
    """The relative error in a cluster's score from a Gauss rule for sigma.

    `slope` is that of its likelihood in log(1 / sigma), as far as the nodes can show it. A cluster
    that fits badly has its mass beyond the nodes, and could be far likelier than it seems.
    """
    shape = model.a_within
    slope = min(max(abs(slope), arm.slopes[np.uint64(cluster)]), 600.0)
    error = gauss_error(min(arm.within.size, ORDERS[-1]), shape, slope, float(size))
    if slope * slope < 0.25 * shape:
        return error
    return min(error, 1.0) * math.exp(slope - shape * math.log1p(slope / shape))


@helper
def deposit(
    model: Model,
    arm: Arm,
    information: Floats,
    estimate: Floats,
    log_prior: Floats,
    rows: Ints,
    weight: float,
    mixture: mix.Mixture,
    first_cell: int,
    probability: Floats,
) -> float:
    """Add the arm's posterior, times `weight`, to the mixture, and fill in P(S is a cluster).

    Returns the estimated error of the rule for sigma, supposing it to be a Gauss rule.
    """
    shares = posterior_shares(arm, log_prior, rows, probability)
    order, clusters = arm.within.size, probability.size
    nodes, keeps = np.empty((2, arm.between.size)), np.empty((order, information.size))
    least = _PRUNED / clusters
    for k in range(information.size):
        if information[k] == 0:
            least = 1e-200  # an empty cell's SD can rest on very unlikely, very wide components
        for j in range(order):
            keeps[j, k] = arm.within[j] / (arm.within[j] + information[k])

    error, size = 0.0, information.size
    for cluster in range(1, clusters):
        if probability[cluster] < least:
            error += probability[cluster] * _sigma_error(model, arm, cluster, 0.0, size)
            continue
        precision = 0.0
        for j in range(order):
            mass, variance = _over_tau(arm, shares, cluster, j, nodes)
            precision += mass * arm.within[j]
            if not mass * order > 1e-3 * least:
                continue
            pull = arm.pooled[cluster, j, WEIGHT] * arm.pooled[cluster, j, MEAN]
            allowed = _MERGED * (1.0 + 2.0 / (mass * clusters * order))
            count, extra = _merge(nodes, mass, variance, pull, allowed)
            keep, sigma = keeps[j], 1.0 / arm.within[j]
            for i in range(count):
                part, g = nodes[_MASS, i], nodes[_VARIANCE, i]
                if part > 1e-5 * least:
                    _add_members(
                        mixture, first_cell, cluster, estimate, keep, sigma,
                        weight * part, pull * g, g + extra,
                    )  # fmt: skip
        # A likelihood of slope s moves a gamma's mean as adding s to its shape would.
        slope = precision / probability[cluster] * model.b_within - model.a_within
        error += probability[cluster] * _sigma_error(model, arm, cluster, slope, size)
    return error
