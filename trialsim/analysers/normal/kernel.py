"""The integral over the outcome precision, for a batch of data sets and a given set of nodes."""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.normal import binned_mixture, clusters, effects, exchangeable, tails
from trialsim.analysers.normal.accumulator import Accumulator
from trialsim.analysers.normal.components import Backlog, Room, new_room
from trialsim.analysers.normal.model import CLUSTERED, Model
from trialsim.analysers.protocol import QUANTILES
from trialsim.analysers.sums import partitions
from trialsim.numeric import lanes
from trialsim.numeric.jit import borrow, helper, inner, kernel, loop
from trialsim.support.arrays import Bools, Floats, Ints

_LEVELS = np.array(list(QUANTILES.values()))
_NORMAL_QUANTILES = np.array([-1.96, -0.6745, 0.0, 0.6745, 1.96, 0.0, 0.0, 0.0])


class Problem(NamedTuple):
    n: Floats  # (rows, arms, K) effective sizes
    estimate: Floats  # (rows, arms, K)
    log_prior: Floats  # (rows, arms, K + 1) of one partition, by its number of clusters
    wanted: Bools  # (rows, arms): other arms only inform the outcome precision
    precisions: Floats  # (rows, nodes) for the outcome precision
    log_weights: Floats  # (rows, nodes); a node at -inf is skipped
    scouts: int  # how many of the last nodes are visited only for their evidence
    rule: Floats  # (2, order) for 1 / sigma, as `clusters.weigh` takes it
    points: Floats  # (arms, K, 2) at which to evaluate the CDF
    full: bool  # whether quantiles, co-clustering and the deviance are wanted
    capacity: int  # of the mixture


class Totals(NamedTuple):
    """Zeroed by the caller and filled in by the kernel."""

    below: Floats  # (rows, 2, arms, K)
    mean: Floats  # (rows, arms, K)
    sd: Floats  # (rows, arms, K)
    quantiles: Floats  # (rows, 5, arms, K)
    clusters: Floats  # (rows, arms, K)
    coclustering: Floats  # (rows, arms, K, K)
    residual: Floats  # (rows,) posterior mean of precision * sum n (estimate - effect)^2
    log_mass: Floats  # (rows, nodes): log weight plus log evidence; NaN if out of reach
    sigma_error: Floats  # (rows, nodes), in the worst arm
    misfit: Floats  # (rows, nodes): the worst arm's -log evidence, less what sigma must cost
    flatness: Floats  # (rows, arms, K): the most SDs that a quantile moves per unit of probability
    overflow: Bools  # (rows,)


class Work(NamedTuple):
    mixture: binned_mixture.Mixture
    sums: Floats  # for `Tails`
    room: Room
    rows: Ints  # from `partitions.state_rows`
    probability: Floats  # by cluster
    information: Floats  # (arms, K)


@inner
def _misfit(model: Model, arm: clusters.Arm, information: Floats) -> float:
    product = 1.0
    for value in information:
        product *= 1.0 + value * model.b_within / model.a_within
    return -arm.log_evidence - 0.5 * math.log(product)


@inner
def _weight(totals: Totals, row: int, node: int) -> float:
    """A node's mass relative to the first node's. Weights are scaled so that this is moderate."""
    return math.exp(min(totals.log_mass[row, node] - totals.log_mass[row, 0], 200.0))


@inner
def _counts(problem: Problem, totals: Totals, row: int, node: int, a: int) -> bool:
    """Whether this node's posterior for this arm goes into the accumulator."""
    scout = node >= problem.precisions.shape[1] - problem.scouts
    return problem.wanted[row, a] and not scout and math.isfinite(totals.log_mass[row, node])


@helper
def _visit_clustered(
    model: Model,
    problem: Problem,
    totals: Totals,
    row: int,
    node: int,
    accumulator: Accumulator,
    work: Work,
) -> None:
    information = work.information
    arms, size = work.information.shape
    estimate = problem.estimate[row]
    log_prior = problem.log_prior[row]
    fits = []
    for a in range(arms):
        arm = clusters.weigh(
            model, information[a], estimate[a], log_prior[a], problem.rule, work.rows
        )
        fits.append(arm)
        totals.log_mass[row, node] += arm.log_evidence
        misfit = _misfit(model, arm, information[a])
        totals.misfit[row, node] = max(totals.misfit[row, node], misfit)
    weight = _weight(totals, row, node)
    for a in range(arms):
        if _counts(problem, totals, row, node, a):
            backlog = Backlog(work.room, accumulator, a * size, information[a], estimate[a], weight)
            error = effects.deposit(
                model, fits[a], backlog, log_prior[a], work.rows, work.probability
            )
            totals.sigma_error[row, node] = max(totals.sigma_error[row, node], error)
            for t in range(size):
                totals.clusters[row, a, t] += weight * fits[a].counts[t]
            if problem.full:
                partitions.add_pairs(work.probability, weight, totals.coclustering[row, a])


@helper
def _visit_hierarchical(
    model: Model,
    problem: Problem,
    totals: Totals,
    row: int,
    node: int,
    information: Floats,
    accumulator: Accumulator,
) -> None:
    arms, size = information.shape
    estimate = problem.estimate[row]
    fits = []
    for a in range(arms):
        fits.append(exchangeable.weigh(model, information[a], estimate[a]))
        totals.log_mass[row, node] += fits[a][0]
    weight = _weight(totals, row, node)
    for a in range(arms):
        if _counts(problem, totals, row, node, a):
            _, nodes, weights = fits[a]
            exchangeable.deposit(
                model, information[a], estimate[a], nodes, weights, weight, accumulator, a * size
            )


@inner
def _squared_residuals(n: Floats, sums: tails.Tails) -> float:
    total = 0.0
    for cell in range(n.size):
        total += n.flat[cell] * tails.squares(sums, cell)
    return total


@helper
def _summarise(totals: Totals, row: int, a: int, accumulator: Accumulator, work: Floats) -> None:
    size = totals.mean.shape[2]
    for k in range(size):
        cell = a * size + k
        weight, mean, sd = tails.moments(accumulator.tails, cell)
        totals.mean[row, a, k] = mean
        totals.sd[row, a, k] = sd
        for i in range(2):
            totals.below[row, i, a, k] = tails.below(accumulator.tails, cell, i)
        if accumulator.full:
            for i in range(lanes.WIDTH):
                work[0, i] = mean + sd * _NORMAL_QUANTILES[i]
            binned_mixture.quantiles(accumulator.mixture, cell, weight, _LEVELS, work)
            for i in range(_LEVELS.size):
                totals.quantiles[row, i, a, k] = work[0, i]
                flatness = 1.0 / (sd * abs(work[2, i]))
                totals.flatness[row, a, k] = max(totals.flatness[row, a, k], flatness)


@helper
def _integrate(model: Model, problem: Problem, totals: Totals, work: Work) -> None:
    (count, arms, size) = problem.n.shape
    information = work.information
    mixture = work.mixture
    sums = work.sums
    points = problem.points.ravel()
    for row in range(count):
        accumulator = Accumulator(
            tails.Tails(sums, points, problem.estimate[row].ravel()), mixture, problem.full
        )
        binned_mixture.clear(mixture)
        lanes.clear(sums)
        squares = 0.0
        for node in range(problem.precisions.shape[1]):
            totals.log_mass[row, node] = problem.log_weights[row, node]
            if problem.log_weights[row, node] == -math.inf:
                continue
            precision = problem.precisions[row, node]
            for a in range(arms):
                for k in range(size):
                    information[a, k] = precision * problem.n[row, a, k]
            if model.kind == CLUSTERED:
                _visit_clustered(model, problem, totals, row, node, accumulator, work)
            else:
                _visit_hierarchical(model, problem, totals, row, node, information, accumulator)
            if problem.full and node < problem.precisions.shape[1] - problem.scouts:
                before = squares
                squares = _squared_residuals(problem.n[row], accumulator.tails)
                totals.residual[row] += precision * (squares - before)
        totals.overflow[row] = binned_mixture.overflowed(mixture)
        for a in range(arms):
            if problem.wanted[row, a] and not totals.overflow[row]:
                _summarise(totals, row, a, accumulator, work.room.scratch)


@loop
def _uncounted(model: Model, problem: Problem, totals: Totals, work: Work) -> None:
    _integrate(model, borrow(problem), borrow(totals), borrow(work))


@kernel
def integrate(model: Model, problem: Problem, totals: Totals) -> None:
    """`clusters`, `coclustering` and `residual` are left relative to the first node's mass."""
    arms, size = problem.n.shape[1:]
    clustered = size if model.kind == CLUSTERED else 1
    work = Work(
        binned_mixture.new_mixture(arms * size, problem.capacity),
        lanes.empty(arms * size * tails.ROWS * lanes.WIDTH),
        new_room(),
        partitions.state_rows(clustered),
        np.empty(1 << clustered),
        np.empty((arms, size)),
    )
    _uncounted(model, problem, totals, work)
