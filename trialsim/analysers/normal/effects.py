"""The posterior of one arm's effects under the mixture model, given the outcome precision.

Given its cluster, sigma and tau, an effect is normal. At each node for tau the cluster's mean is
N(pull * g, g) for some g, so a two-point Gauss rule in g can usually stand in for all those nodes.

With a cluster's total precision W and weighted mean m (from `clusters`), and an effect's own
estimate y and information I:

    g = 1 / (tau + W)         pull = W m         keep = 1 / (1 + sigma I)
    effect ~ N(y + keep (pull g - y),  keep (sigma + keep g))
"""

import math

import numpy as np

from trialsim.analysers.normal.clusters import MEAN, WEIGHT, Arm, term
from trialsim.analysers.normal.components import Backlog, Components, flush, push
from trialsim.analysers.normal.model import Model
from trialsim.analysers.sums import partitions
from trialsim.analysers.sums.quadrature import ORDERS, gauss_error
from trialsim.numeric import bits, lanes
from trialsim.numeric.jit import helper, inner, loop
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats, Ints

_PRUNED = 2e-5  # the most probability that dropping unlikely clusters may cost a cell
_MERGED = 4e-5  # half the most that the two-point rules may move a cell's CDF
_SIDES = np.array([-1.0, 1.0] * (WIDTH // 2))
# The rows of a table. With x = g / (g at a typical tau) - 1, the first five are sums of mass * x^p.
_MASS, _FIRST, _SECOND, _THIRD, _FOURTH = range(5)
_TYPICAL, _PULL, _PRECISION = 5, 6, 7  # 1 / that typical g; W m; 1 / sigma


@helper
def posterior_shares(
    arm: Arm, log_prior: Floats, rows: Ints, probability: Floats
) -> tuple[Floats, float]:
    """What turns each cluster's score into its probability at each tau; and a typical tau.

    Also fills in those probabilities, summed over tau.
    """
    shares = lanes.empty(arm.scores.size).reshape(arm.scores.shape)
    finish = lanes.empty(arm.reach.shape[1])
    for cluster in range(probability.size):
        probability[cluster] = 0.0
    count = weighted = 0.0
    for block in range(len(shares)):
        scores = arm.scores[block]
        share = shares[block]
        partitions.backward(
            scores, log_prior, arm.most, rows, arm.reach[block], finish, share, arm.logs
        )
        log_scale = lanes.load(arm.log_between, block) - arm.log_evidence
        scale = lanes.exp(log_scale)
        masses = lanes.spread(0.0)
        for cluster in range(1, probability.size):
            gain = lanes.load(share, cluster)
            score = lanes.load(scores, cluster)
            gain = gain + log_scale if arm.logs else gain * scale
            lanes.store(share, cluster, gain)
            mass = lanes.exp(gain + score) if arm.logs else gain * score
            probability[cluster] += lanes.total(mass)
            masses += mass
        count += lanes.total(masses)
        weighted += lanes.total(masses * lanes.load(arm.between, block))
    return shares, weighted / count


@inner
def mass_at(arm: Arm, shares: Floats, cluster: int, j: int, block: int) -> tuple[Lanes, Lanes]:
    """The posterior mass, and g, at one sigma and eight values of tau."""
    between = lanes.load(arm.between, block)
    row = block * len(arm.pooled) + cluster
    share = lanes.load(shares, row)
    if arm.terms.size and not arm.logs:
        g = 1.0 / (between + arm.pooled[np.uint64(cluster), np.uint64(j), WEIGHT])
        return lanes.load(arm.terms, row * arm.within.size + j) * share, g
    factor, exponent, g = term(arm.pooled, cluster, j, between)
    if arm.logs:
        return factor * lanes.exp(exponent + share), g
    return factor * lanes.exp(exponent) * share, g


@inner
def _tabulate(
    arm: Arm, shares: Floats, tau: float, cluster: int, first: int, table: Floats, sums: Floats
) -> None:
    """For four sigmas from `first`, in two lanes each: the moments of g's relative departure."""
    for i in range(4):
        j = first + i
        m0 = m1 = m2 = m3 = m4 = lanes.spread(0.0)
        node = np.uint64(min(j, arm.within.size - 1))
        weight = arm.pooled[np.uint64(cluster), node, WEIGHT]
        for block in range(len(shares) if j < arm.within.size else 0):
            mass, g = mass_at(arm, shares, cluster, j, block)
            x = g * (weight + tau) - 1.0
            squared = mass * x * x
            m0 = m0 + mass
            m1 = m1 + mass * x
            m2 = m2 + squared
            m3 = m3 + squared * x
            m4 = m4 + squared * x * x
        for row, moment in enumerate((m0, m1, m2, m3, m4)):
            lanes.store(sums, 4 * row + i, moment)
        pull = weight * arm.pooled[np.uint64(cluster), node, MEAN]
        for lane in range(2 * i, 2 * i + 2):
            table[_TYPICAL, lane] = weight + tau
            table[_PULL, lane] = pull
            table[_PRECISION, lane] = arm.within[node]
    for row in range(_TYPICAL):
        low = lanes.pair_sums(lanes.load(sums, 4 * row), lanes.load(sums, 4 * row + 1))
        high = lanes.pair_sums(lanes.load(sums, 4 * row + 2), lanes.load(sums, 4 * row + 3))
        halves = lanes.pair_sums(low, high)
        lanes.store(table, row, halves + lanes.swap(halves))


@inner
def _two_points(table: Floats) -> tuple[Components, float]:
    """The Gauss rule in g for each sigma, and the leading error that it leaves in a CDF."""
    mass = lanes.load(table, _MASS)
    inverse = 1.0 / (mass + 1e-300)
    mean = lanes.load(table, _FIRST) * inverse
    r2 = lanes.load(table, _SECOND) * inverse
    r3 = lanes.load(table, _THIRD) * inverse
    r4 = lanes.load(table, _FOURTH) * inverse
    # Central moments, from those about 0.
    second = lanes.maximum(r2 - mean * mean, 1e-30)
    third = r3 - mean * (3.0 * r2 - 2.0 * mean * mean)
    fourth = r4 - mean * (4.0 * r3 - mean * (6.0 * r2 - 3.0 * mean * mean))
    # Two points that match three moments lie at mean + middle ± half, where middle is
    # third / (2 second) and half² is middle² + second. Their weights are (1 ∓ middle / half) / 2.
    middle = 0.5 * third / second
    side = lanes.load(_SIDES, 0)
    half = lanes.sqrt(middle * middle + second)
    typical = 1.0 / lanes.load(table, _TYPICAL)
    pull = lanes.load(table, _PULL)
    centre = lanes.maximum(1.0 + mean, 1e-12)
    g = typical * lanes.maximum(centre + middle + side * half, 1e-12)
    # A relative change in g changes mu's variance by as much, and its mean by pull * sqrt(g) SDs.
    reach = (1.0 + lanes.copysign(pull, 1.0) * lanes.sqrt(typical * centre)) / centre
    error = 0.015 * lanes.total(
        mass * lanes.copysign(fourth, 1.0) * (reach * reach) * (reach * reach)
    )
    masses = 0.5 * mass * (1.0 - side * middle / half)
    return (masses, pull * g, g, 1.0 / lanes.load(table, _PRECISION)), error


@inner
def _add_unmerged(
    arm: Arm, shares: Floats, cluster: int, first: int, least: float, backlog: Backlog
) -> None:
    for j in range(first, min(first + WIDTH // 2, arm.within.size)):
        pull = arm.pooled[cluster, j, WEIGHT] * arm.pooled[cluster, j, MEAN]
        for block in range(len(shares)):
            masses, g = mass_at(arm, shares, cluster, j, block)
            if lanes.total(masses) > least:
                push(backlog, cluster, (masses, pull * g, g, lanes.spread(1.0 / arm.within[j])))


@loop
def _add_clusters(
    arm: Arm,
    shares: Floats,
    tau: float,
    kept: Ints,
    least: float,
    backlog: Backlog,
    precisions: Floats,
) -> None:
    """Also adds up each kept cluster's mass times 1 / sigma.

    Each step is taken for many clusters in turn, so that the processor can overlap them.
    """
    tables = backlog.room.tables
    scratch = backlog.room.scratch
    parts = (arm.within.size + 3) // 4
    groups = precisions.size * parts / 2  # that hold any one cell
    negligible = 1e-3 * least / groups
    for first in range(0, arm.within.size, 4):
        for start in range(0, kept.size, len(tables)):
            count = min(len(tables), kept.size - start)
            for i in range(count):
                _tabulate(arm, shares, tau, kept[start + i], first, tables[i], scratch)
            for i in range(count):
                cluster = kept[start + i]
                table = tables[i]
                weighted = lanes.load(table, _MASS) * lanes.load(table, _PRECISION)
                precisions[cluster] += 0.5 * lanes.total(weighted)
                components, miss = _two_points(table)
                mass = lanes.total(components[0])
                if not miss < _MERGED * (mass + 1.0 / groups):
                    _add_unmerged(arm, shares, cluster, first, negligible, backlog)
                elif mass > negligible:
                    push(backlog, cluster, components)
    flush(backlog)


@inner
def sigma_error(model: Model, arm: Arm, cluster: int, slope: float) -> float:
    """The relative error in a cluster's score from a Gauss rule for sigma.

    `slope` is that of its likelihood in log(1 / sigma), as far as the nodes can show it. A cluster
    that fits badly has its mass beyond the nodes, and could be far likelier than it seems.
    """
    shape = model.a_within
    slope = min(max(abs(slope), arm.slopes[np.uint64(cluster)]), 600.0)
    error = gauss_error(min(arm.within.size, ORDERS[-1]), shape, slope, float(bits.count(cluster)))
    if slope * slope < 0.25 * shape:
        return error
    return min(error, 1.0) * math.exp(slope - shape * math.log1p(slope / shape))


@inner
def _least_kept(arm: Arm, probability: Floats, information: Floats, estimate: Floats) -> float:
    """The highest of a few thresholds under which the clusters hold no more than may be pruned.

    An SD can rest on an unlikely cluster that would put the effect far away. So the pruned mass
    times the squared span of the data must also be under 1% of the least possible variance.
    """
    low = high = widest = tightest = 0.0
    for k in range(information.size):
        if information[k] == 0:
            return 1e-200
        low = min(low, estimate[k])
        high = max(high, estimate[k])
        widest = max(widest, 1.0 / information[k])
        tightest = max(tightest, information[k])
    least_variance = 1.0 / (tightest + max(arm.within[0], arm.within[-1]))
    budget = min(_PRUNED, 0.01 * least_variance / ((high - low) ** 2 + widest))
    least = budget / 2
    while least * probability.size > budget:
        lost = 0.0
        for value in probability:
            lost += value if value < least else 0.0
        if lost < budget:
            break
        least /= 8
    return least


@helper
def deposit(
    model: Model,
    arm: Arm,
    backlog: Backlog,
    log_prior: Floats,
    rows: Ints,
    probability: Floats,
) -> float:
    """Add the arm's posterior to the backlog's cells, and fill in P(S is a cluster).

    Returns the estimated error of the rule for sigma, supposing it to be a Gauss rule.
    """
    shares, tau = posterior_shares(arm, log_prior, rows, probability)
    least = _least_kept(arm, probability, backlog.information, backlog.estimate)
    kept = np.empty(probability.size, np.int64)
    count = 0
    for cluster in range(1, probability.size):
        kept[count] = cluster
        count += probability[cluster] >= least
    precisions = np.zeros(probability.size)
    error = 0.0
    _add_clusters(arm, shares, tau, kept[:count], least, backlog, precisions)
    for cluster in range(1, probability.size):
        slope = 0.0
        if probability[cluster] >= least:
            # A likelihood of slope s moves a gamma's mean as adding s to its shape would.
            slope = precisions[cluster] / probability[cluster] * model.b_within - model.a_within
        error += probability[cluster] * sigma_error(model, arm, cluster, slope)
    return error
