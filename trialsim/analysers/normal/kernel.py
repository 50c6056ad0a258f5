"""The integral over the outcome precision, for a batch of data sets and a given set of nodes."""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.normal import bins as mix
from trialsim.analysers.normal import clusters, exchangeable, members
from trialsim.analysers.normal.model import CLUSTERED, Model
from trialsim.analysers.sums import partitions
from trialsim.arrays import Bools, Floats, Ints
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel

_LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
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
    points: Floats  # (arms, K, 8) at which to evaluate the CDF
    full: bool  # whether quantiles, co-clustering and the deviance are wanted
    capacity: int  # of the mixture


class Answer(NamedTuple):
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


@inner
def _misfit(model: Model, arm: clusters.Arm, information: Floats) -> float:
    product = 1.0
    for value in information:
        product *= 1.0 + value * model.b_within / model.a_within
    return -arm.log_evidence - 0.5 * math.log(product)


@inner
def _weight(answer: Answer, row: int, node: int) -> float:
    """A node's mass relative to the first node's. Weights are scaled so that this is moderate."""
    return math.exp(min(answer.log_mass[row, node] - answer.log_mass[row, 0], 200.0))


@inner
def _counts(problem: Problem, answer: Answer, row: int, node: int, a: int) -> bool:
    """Whether this node's posterior for this arm goes into the mixture."""
    scout = node >= problem.precisions.shape[1] - problem.scouts
    return problem.wanted[row, a] and not scout and math.isfinite(answer.log_mass[row, node])


@helper
def _visit_clustered(
    model: Model,
    problem: Problem,
    answer: Answer,
    row: int,
    node: int,
    information: Floats,
    mixture: mix.Mixture,
    rows: Ints,
) -> None:
    arms, size = information.shape
    estimate, log_prior = problem.estimate[row], problem.log_prior[row]
    fits = []
    for a in range(arms):
        arm = clusters.weigh(model, information[a], estimate[a], log_prior[a], problem.rule, rows)
        fits.append(arm)
        answer.log_mass[row, node] += arm.log_evidence
        misfit = _misfit(model, arm, information[a])
        answer.misfit[row, node] = max(answer.misfit[row, node], misfit)
    weight = _weight(answer, row, node)
    probability = np.empty(1 << size)
    for a in range(arms):
        if _counts(problem, answer, row, node, a):
            cells = mixture, a * size, information[a], estimate[a]
            error = members.deposit(model, fits[a], cells, log_prior[a], rows, weight, probability)
            answer.sigma_error[row, node] = max(answer.sigma_error[row, node], error)
            for t in range(size):
                answer.clusters[row, a, t] += weight * fits[a].counts[t]
            if problem.full:
                partitions.add_pairs(probability, weight, answer.coclustering[row, a])


@helper
def _visit_hierarchical(
    model: Model,
    problem: Problem,
    answer: Answer,
    row: int,
    node: int,
    information: Floats,
    mixture: mix.Mixture,
) -> None:
    arms, size = information.shape
    estimate = problem.estimate[row]
    fits = []
    for a in range(arms):
        fits.append(exchangeable.weigh(model, information[a], estimate[a]))
        answer.log_mass[row, node] += fits[a][0]
    weight = _weight(answer, row, node)
    for a in range(arms):
        if _counts(problem, answer, row, node, a):
            _, nodes, weights = fits[a]
            exchangeable.deposit(
                model, information[a], estimate[a], nodes, weights, weight, mixture, a * size
            )


@inner
def _squared_residuals(problem: Problem, row: int, mixture: mix.Mixture) -> float:
    arms, size = problem.n.shape[1:]
    total = 0.0
    for a in range(arms):
        for k in range(size):
            second = mix.moments(mixture, a * size + k, problem.estimate[row, a, k])[2]
            total += problem.n[row, a, k] * second
    return total


@helper
def _summarise(
    problem: Problem, answer: Answer, row: int, a: int, mixture: mix.Mixture, work: Floats
) -> None:
    size = problem.n.shape[2]
    for k in range(size):
        cell = a * size + k
        weight, first, _ = mix.moments(mixture, cell, 0.0)
        mean = first / weight
        sd = math.sqrt(mix.moments(mixture, cell, mean)[2] / weight)
        answer.mean[row, a, k], answer.sd[row, a, k] = mean, sd
        lanes.store(work, 0, mix.cdf(mixture, cell, lanes.load(problem.points, cell))[0] / weight)
        for i in range(2):
            answer.below[row, i, a, k] = min(max(work[0, i], 0.0), 1.0)
        if problem.full:
            for i in range(lanes.WIDTH):
                work[0, i] = mean + sd * _NORMAL_QUANTILES[i]
            mix.quantiles(mixture, cell, weight, _LEVELS, work)
            for i in range(_LEVELS.size):
                answer.quantiles[row, i, a, k] = work[0, i]
                flatness = 1.0 / (sd * abs(work[2, i]))
                answer.flatness[row, a, k] = max(answer.flatness[row, a, k], flatness)


@kernel
def integrate(model: Model, problem: Problem, answer: Answer) -> None:
    """`clusters`, `coclustering` and `residual` are left relative to the first node's mass."""
    count, arms, size = problem.n.shape
    mixture = mix.new_mixture(arms * size, problem.capacity)
    rows = partitions.state_rows(size if model.kind == CLUSTERED else 1)
    information, work = np.empty((arms, size)), np.empty((5, lanes.WIDTH))
    for row in range(count):
        mix.clear(mixture)
        squares = 0.0
        for node in range(problem.precisions.shape[1]):
            answer.log_mass[row, node] = problem.log_weights[row, node]
            if problem.log_weights[row, node] == -math.inf:
                continue
            precision = problem.precisions[row, node]
            for a in range(arms):
                for k in range(size):
                    information[a, k] = precision * problem.n[row, a, k]
            if model.kind == CLUSTERED:
                _visit_clustered(model, problem, answer, row, node, information, mixture, rows)
            else:
                _visit_hierarchical(model, problem, answer, row, node, information, mixture)
            if problem.full and node < problem.precisions.shape[1] - problem.scouts:
                before, squares = squares, _squared_residuals(problem, row, mixture)
                answer.residual[row] += precision * (squares - before)
        answer.overflow[row] = mix.overflowed(mixture)
        for a in range(arms):
            if problem.wanted[row, a] and not answer.overflow[row]:
                _summarise(problem, answer, row, a, mixture, work)
