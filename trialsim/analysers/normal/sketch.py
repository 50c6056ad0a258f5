"""A cheap first fit of the mixture model, which only brackets each probability.

The outcome precision and sigma each get one node, at their means, and a cluster's mean gets one
normal for all of tau. The likelihood's slopes at those nodes say how much that can have cost.
In the sums over an arm's members, the lanes are eight clusters.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.data import Effects
from trialsim.analysers.normal import clusters, effects, tails
from trialsim.analysers.normal.batch import Batch, make_batch
from trialsim.analysers.normal.levels import first_levels
from trialsim.analysers.normal.model import Model
from trialsim.analysers.protocol import Bracket, Query
from trialsim.analysers.sums import partitions
from trialsim.analysers.sums.quadrature import LATTICE
from trialsim.numeric import lanes
from trialsim.numeric.jit import kernel, loop
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats, dense

# What multiplies each estimated error. See `_doubt`.
_PRECISION_CAUTION = 0.8
_SIGMA_CAUTION = 0.5
_MOST_SHARE = 0.15  # an estimated error beyond this is not itself to be trusted
_LEAST_DOUBT = 2e-4  # which covers the full fit's own error
# The rows of a table by cluster. The slopes are its likelihood's, in the logs of the precisions.
_MASS, _CENTRE, _VARIANCE, _SIGMA_SLOPE, _OUTCOME_SLOPE = range(5)


class Sketch(NamedTuple):
    """By (row, arm) first."""

    below: Floats  # (K, 2)
    log_evidence: Floats
    # Sums over the clusters, by their probabilities:
    tau_error: Floats  # of the error in a CDF
    shrinkage: Floats  # of the squared SDs by which the prior moves mu
    sigma_error: Floats  # of the squared relative error in a score
    slopes: Floats  # (3,): of the slope in the outcome precision, its square and its fourth power


@loop
def _cluster_means(arm: clusters.Arm, shares: Floats, table: Floats) -> tuple[float, float]:
    """Match each mu's mean and variance. Returns the `tau_error` and the `shrinkage`."""
    error = shrinkage = 0.0
    for cluster in range(1, len(arm.pooled)):
        first = second = lanes.spread(0.0)
        for block in range(len(shares)):
            mass, g = effects.mass_at(arm, shares, cluster, 0, block)
            first += mass * g
            second += mass * g * g
        total = table[_MASS, cluster] + 1e-300
        mean = lanes.total(first) / total + 1e-300
        spread = max(lanes.total(second) / total - mean * mean, 0.0)
        pull = arm.pooled[cluster, 0, clusters.WEIGHT] * arm.pooled[cluster, 0, clusters.MEAN]
        table[_CENTRE, cluster] = pull * mean
        table[_VARIANCE, cluster] = mean + pull * pull * spread
        table[_SIGMA_SLOPE, cluster] = table[_OUTCOME_SLOPE, cluster] = 0.0
        error += total * spread / (mean * mean + 1e-300) * (0.1 + 0.2 * abs(pull) * math.sqrt(mean))
        shrinkage += total * (arm.pooled[cluster, 0, clusters.MEAN] - pull * mean) ** 2 / mean
    return error, shrinkage


@loop
def _add_member(
    sums: tails.Tails, k: int, information: float, sigma: float, inside: Floats, table: Floats
) -> None:
    """Also adds its part of each cluster's slopes."""
    blocks = table.shape[1] // WIDTH
    keep = 1.0 / (1.0 + sigma * information)
    for block in range(blocks):
        is_member = lanes.load(inside, block)
        if lanes.total(is_member) == 0:
            continue
        gaps = lanes.load(table, _CENTRE * blocks + block) - sums.about[k]
        variances = lanes.load(table, _VARIANCE * blocks + block)
        masses = is_member * lanes.load(table, _MASS * blocks + block)
        tails.add(sums, k, masses, sums.about[k] + keep * gaps, keep * (sigma + keep * variances))
        # The slope in the log of the estimate's precision about mu, which the two variances share.
        slopes = is_member * (0.5 - 0.5 * information * keep * (gaps * gaps + variances))
        lanes.add_to(table, _SIGMA_SLOPE * blocks + block, (1.0 - keep) * slopes)
        lanes.add_to(
            table, _OUTCOME_SLOPE * blocks + block, (keep if information else 0.0) * slopes
        )


@loop
def _add_errors(
    model: Model, arm: clusters.Arm, table: Floats, found: Sketch, at: tuple[int, int]
) -> None:
    squared = first = second = fourth = 0.0
    for cluster in range(1, len(arm.pooled)):
        mass = table[_MASS, cluster]
        error = effects.sigma_error(model, arm, cluster, table[_SIGMA_SLOPE, cluster])
        squared += mass * error * error
        slope = table[_OUTCOME_SLOPE, cluster]
        first += mass * slope
        second += mass * slope**2
        fourth += mass * slope**4
    found.sigma_error[at] = squared
    for i, total in enumerate((first, second, fourth)):
        found.slopes[at][i] = total


@kernel
def _sketch(
    model: Model,
    information: Floats,
    estimate: Floats,
    log_prior: Floats,
    points: Floats,
    inside: Floats,
    found: Sketch,
) -> None:
    """`inside` is by (subgroup, cluster), in whole lanes: 1 if the cluster holds the subgroup."""
    count, arms, size = information.shape
    rows = partitions.state_rows(size)
    sigma = model.b_within / model.a_within
    rule = np.zeros((2, 1))
    rule[0, 0] = 1.0 / sigma
    table = np.zeros((5, inside.shape[1]))
    totals = lanes.empty(size * tails.ROWS * WIDTH)
    for row in range(count):
        for a in range(arms):
            own = information[row, a]
            arm = clusters.weigh(model, own, estimate[row, a], log_prior[row, a], rule, rows)
            found.log_evidence[row, a] = arm.log_evidence
            if not math.isfinite(arm.log_evidence):
                continue
            probability = table[_MASS][: 1 << size]
            shares, _ = effects.posterior_shares(arm, log_prior[row, a], rows, probability)
            found.tau_error[row, a], found.shrinkage[row, a] = _cluster_means(arm, shares, table)
            lanes.clear(totals)
            sums = tails.Tails(totals, points[a], estimate[row, a])
            for k in range(size):
                _add_member(sums, k, own[k], sigma, inside[k], table)
                for i in range(2):
                    found.below[row, a, k, i] = tails.below(sums, k, i)
            _add_errors(model, arm, table, found, (row, a))


def _doubt(batch: Batch, found: Sketch) -> Floats:
    """The most that each probability p should be out by, in the shape of `found.below`.

    Weights that are wrong by a small share move p by at most that share of sqrt(p (1 - p)).
    """
    size = batch.n.shape[2]
    first, second, fourth = np.moveaxis(found.slopes, -1, 0)
    # The log precision's mean is off by the whole slope over the shape; its variance is 1 / shape.
    within = 0.5 * size + 2 + np.abs(first)  # about the slope's variance in any one partition
    shift = np.abs(first.sum(axis=1, keepdims=True)) * np.sqrt(within + second)
    precision_error = (shift + within + 0.5 * np.sqrt(fourth)) / batch.shape[:, None]
    share = _PRECISION_CAUTION * precision_error + _SIGMA_CAUTION * np.sqrt(found.sigma_error)
    share *= 1 + 3 * found.shrinkage  # which also moves with both variances
    is_poor = batch.fits_poorly(found.log_evidence.sum(axis=1))
    share[is_poor[:, None] | (share > _MOST_SHARE)] = np.inf
    share = share[..., None, None]
    root = np.sqrt(found.below * (1 - found.below))
    return share * (root + share) + found.tau_error[..., None, None] + _LEAST_DOUBT


def bracket(
    model: Model, data: Effects, points: Floats, a_cell: float, b_cell: float, log_prior: Floats
) -> Bracket | None:
    """None if the priors are so vague, or the data so few, that every bracket would be wide."""
    batch = make_batch(data, Query(points, False), a_cell, b_cell, log_prior)
    rows, arms, size = batch.n.shape
    is_hard = (first_levels(model, batch) == LATTICE).any(axis=1)
    if is_hard.all():
        return None
    inside = np.arange(max(1 << size, WIDTH)) >> np.arange(size)[:, None] & 1
    information = batch.n * (batch.shape / batch.rate)[:, None, None]
    shapes = (size, 2), (), (), (), (), (3,)
    found = Sketch(*(np.zeros((rows, arms, *shape)) for shape in shapes))
    by_arm = dense(points.transpose(1, 2, 0)).reshape(arms, -1)
    _sketch(model, information, batch.estimate, batch.log_prior, by_arm, dense(inside), found)
    doubt = np.nan_to_num(_doubt(batch, found), nan=np.inf)
    doubt[is_hard] = np.inf
    ends = (np.nan_to_num(found.below) + side * doubt for side in (-1, 1))
    return Bracket(*(np.moveaxis(end.clip(0, 1), -1, 1) for end in ends))
