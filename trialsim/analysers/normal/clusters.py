"""The evidence for one arm under the mixture model, given the outcome precision.

A cluster's score is |S|! times its marginal likelihood, with its mean (mu) integrated in closed
form and its variance (sigma) by quadrature. The lanes are nodes for the between-cluster precision
(tau). Likelihoods are divided by their greatest possible value, so nothing overflows.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.normal.exchangeable import describe
from trialsim.analysers.normal.model import Model
from trialsim.analysers.sums import partitions
from trialsim.analysers.sums.quadrature import lattice
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel, loop
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats, Ints

WEIGHT, MEAN, LOG_SCORE = range(3)
_LEAST_LOG_EVIDENCE = -500.0  # below this, products may have underflowed
_MOST_TABLE = 30_000_000
_MOST_TERMS = 1 << 16  # that are worth keeping: more would not stay in the processor's cache


class Arm(NamedTuple):
    log_evidence: float  # NaN if the integrals are out of reach
    logs: bool  # whether `scores` and `reach` hold logarithms
    most: int  # clusters that the prior allows
    between: Floats  # (blocks * 8,) nodes for tau
    log_between: Floats  # their log prior weights
    within: Floats  # nodes for 1 / sigma
    pooled: Floats  # (clusters, within, 3): WEIGHT, MEAN and LOG_SCORE before mu's prior
    slopes: Floats  # (clusters,) of LOG_SCORE's likelihood part in log sigma, at the largest sigmas
    terms: Floats  # (blocks * clusters * within * 8,) that make up the scores; empty if too many
    scores: Floats  # (blocks, clusters * 8)
    reach: Floats  # (blocks, states * 8), from `partitions.forward`
    counts: Floats  # (K,) posterior of the number of clusters


@helper
def _pool(information: Floats, estimate: Floats, within: Floats, log_within: Floats) -> Floats:
    """Every cluster's total precision, weighted mean and fit, each from a smaller cluster's."""
    pooled = np.empty((1 << information.size, within.size, 3))
    log_size = np.empty(1 << information.size)  # of the cluster with one more member
    sizes = np.empty(1 << information.size, np.int64)
    logarithms = np.empty(information.size + 1)
    for k in range(information.size + 1):
        logarithms[k] = math.log(k + 1.0)
    sizes[0] = 0
    log_size[0] = 0.0
    for k in range(information.size):
        for rest in range(1 << k):
            sizes[rest | 1 << k] = sizes[rest] + 1
            log_size[rest | 1 << k] = logarithms[sizes[rest] + 1]
    for j in range(within.size):
        pooled[0, j, WEIGHT] = 0.0
        pooled[0, j, MEAN] = 0.0
        pooled[0, j, LOG_SCORE] = log_within[j]
        for k in range(information.size):
            keep = within[j] / (within[j] + information[k])
            own = information[k] * keep
            log_root = 0.5 * math.log(keep)
            for rest in range(1 << k):
                smaller = np.uint64(rest)
                cluster = np.uint64(rest | 1 << k)
                weight = pooled[smaller, j, WEIGHT]
                mean = pooled[smaller, j, MEAN]
                share = own / (weight + own + 1e-300)
                gap = estimate[k] - mean
                change = log_size[smaller] + log_root - 0.5 * gap * gap * share * weight
                pooled[cluster, j, WEIGHT] = weight + own
                pooled[cluster, j, MEAN] = mean + gap * share
                pooled[cluster, j, LOG_SCORE] = pooled[smaller, j, LOG_SCORE] + change
    return pooled


@inner
def term(pooled: Floats, cluster: int, j: int, between: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A cluster's score at one sigma, as factor * e^exponent, and mu's posterior variance."""
    row = np.uint64(cluster)
    node = np.uint64(j)
    weight = pooled[row, node, WEIGHT]
    mean = pooled[row, node, MEAN]
    variance = 1.0 / (between + weight)
    keep = between * variance
    exponent = pooled[row, node, LOG_SCORE] - (0.5 * mean * mean * weight) * keep
    return lanes.sqrt(keep), exponent, variance


@loop
def _score(
    pooled: Floats, nodes: Floats, block: int, scores: Floats, terms: Floats, logs: bool
) -> None:
    between = lanes.load(nodes, block)
    for cluster in range(len(pooled)):
        total = partitions.zero(logs)
        for j in range(pooled.shape[1]):
            factor, exponent, _ = term(pooled, cluster, j, between)
            if logs:
                total = partitions.add_product(total, lanes.log(factor), exponent, logs)
            else:
                value = factor * lanes.exp(exponent)
                total = total + value
                if terms.size:
                    lanes.store(terms, (block * len(pooled) + cluster) * pooled.shape[1] + j, value)
        lanes.store(scores, cluster, total)


@loop
def _count(
    reach: Floats, log_between: Floats, log_prior: Floats, most: int, logs: bool, counts: Floats
) -> float:
    """Fill in the posterior of the number of clusters, and return the log evidence."""
    peak = -math.inf
    for i in range(log_between.size):
        if not logs:
            peak = max(peak, log_between[i])
            continue
        for t in range(1, most + 1):
            value = reach[i // WIDTH, t * WIDTH + i % WIDTH]
            peak = max(peak, log_between[i] + log_prior[t] + value)
    total = 0.0
    for t in range(1, counts.size + 1):
        mass = lanes.spread(0.0)
        for block in range(len(reach) if t <= most else 0):
            prior = lanes.load(log_between, block) + (log_prior[t] - peak)
            value = lanes.load(reach, block * (reach.shape[1] // WIDTH) + t)
            mass += lanes.exp(prior + value) if logs else lanes.exp(prior) * value
        counts[t - 1] = lanes.total(mass)
        total += counts[t - 1]
    for t in range(counts.size):
        counts[t] /= total
    return peak + math.log(total)


@kernel
def weigh(
    model: Model, information: Floats, estimate: Floats, log_prior: Floats, rule: Floats, rows: Ints
) -> Arm:
    """`rule` holds Gauss nodes for 1 / sigma and their log weights, or nothing for a lattice."""
    size = information.size
    seen, squares, widest = describe(information, estimate)
    # Each variance blurs the evidence about the other. These are generous guesses at their sizes.
    sigma = 4.0 * (model.b_within + 0.5 * squares) / (model.a_within + 0.5)
    spread = 4.0 * (model.b_between + 0.5 * squares) / (model.a_between + 0.5)
    bare = seen < size
    between, log_between = lattice(
        model.a_between, model.b_between, seen, squares, widest + sigma, bare, WIDTH
    )
    within = rule[0]
    log_within = rule[1]
    if within.size == 0:
        blur = math.inf if bare else widest + spread
        within, log_within = lattice(model.a_within, model.b_within, seen, squares, blur, bare, 1)
    most = size
    while log_prior[most] <= partitions.LOG_ZERO:
        most -= 1

    workable = 0 < within.size * between.size <= 2_000_000
    workable &= (between.size + within.size) << size <= _MOST_TABLE
    blocks = between.size // WIDTH if workable else 0
    pooled = _pool(information, estimate, within[: within.size if workable else 0], log_within)
    scores = lanes.empty(blocks * WIDTH << size).reshape(blocks, WIDTH << size)
    reach = lanes.empty(blocks * WIDTH * rows[-1]).reshape(blocks, WIDTH * rows[-1])
    wanted = scores.size * within.size
    terms = lanes.empty(wanted if wanted <= _MOST_TERMS else 0)
    counts = np.empty(size)
    slopes = np.zeros(1 << size)
    sloped = workable and within.size > 1
    gap = math.log(within[1] / within[0]) if sloped else 1.0
    for cluster in range(slopes.size if sloped else 0):
        rise = pooled[cluster, 0, LOG_SCORE] - pooled[cluster, 1, LOG_SCORE]
        slopes[cluster] = (rise - log_within[0] + log_within[1]) / gap
    log_evidence = math.nan
    logs = False
    for attempt in range(2 if workable else 0):
        logs = attempt == 1
        for block in range(blocks):
            _score(pooled, between, block, scores[block], terms, logs)
            partitions.forward(scores[block], most, rows, reach[block], logs)
        log_evidence = _count(reach, log_between, log_prior, most, logs, counts)
        if log_evidence > _LEAST_LOG_EVIDENCE:
            break
    return Arm(
        log_evidence,
        logs,
        most,
        between,
        log_between,
        within,
        pooled,
        slopes,
        terms,
        scores,
        reach,
        counts,
    )
