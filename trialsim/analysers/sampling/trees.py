"""A sum-of-trees sampler (Chipman, George and McCulloch, 2010) on subgroup indicators.

A split on an indicator peels one subgroup off, and a leaf of one subgroup cannot split again. So a
tree is a list of peeled subgroups and a last leaf with the rest. The sum of trees is held as one
level common to all subgroups plus each one's departure from it, so that updating a tree costs
only as much as the tree is deep.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trialsim.numeric.jit import helper, inner, kernel
from trialsim.support.arrays import Floats, Ints


class Problem(NamedTuple):
    n: Floats  # weight of each subgroup's mean
    mean: Floats  # centred
    patients: Ints
    min_leaf: int
    leaf_variance: float
    split_chance: Floats  # by depth, 0 to K
    shape: float  # the error precision's gamma, given all but the subgroup means' residuals
    rate: float


@inner
def _log_leaf(weight: float, total: float, noise: float, leaf_variance: float) -> float:
    """A leaf's marginal likelihood, from its weight and weighted sum of residuals."""
    spread = noise + weight * leaf_variance
    return 0.5 * (leaf_variance * total * total / (noise * spread) + math.log(noise / spread))


@helper
def _log_birth_ratio(
    problem: Problem,
    depth: int,
    noise: float,
    peeled: tuple[float, float],
    rest: tuple[float, float],
) -> float:
    """For splitting the last leaf, at this depth, into two given as (weight, residual sum)."""
    here = problem.split_chance[depth]
    below = problem.split_chance[depth + 1]
    variance = problem.leaf_variance
    prior = here * (1.0 - below) ** 2 / (1.0 - here)
    moves = 0.5 if depth == 0 else depth + 1.0  # P(this death) / P(this birth)
    apart = _log_leaf(peeled[0], peeled[1], noise, variance) + _log_leaf(
        rest[0], rest[1], noise, variance
    )
    together = _log_leaf(peeled[0] + rest[0], peeled[1] + rest[1], noise, variance)
    return math.log(prior * moves) + apart - together


@inner
def _leaf_value(weight: float, total: float, noise: float, leaf_variance: float, z: float) -> float:
    shrink = leaf_variance / (noise + weight * leaf_variance)
    return shrink * total + z * math.sqrt(shrink * noise)


@inner
def _can_peel(problem: Problem, peeled: Ints, tree: int, depth: int, k: int, patients: int) -> bool:
    for i in range(depth):
        if peeled[tree, i] == k:
            return False
        patients -= problem.patients[peeled[tree, i]]
    return min(problem.patients[k], patients - problem.patients[k]) >= problem.min_leaf


@kernel
def sample(
    rng: Generator, problem: Problem, trees: int, warmup: int, draws: Floats, moves: Ints
) -> None:
    """Fill `draws` by (draw, subgroup), and count (birth or death, proposed or accepted)."""
    n = problem.n
    size = problem.n.size
    variance = problem.leaf_variance
    depths = np.zeros(trees, np.int64)
    peeled = np.zeros((trees, size), np.int64)
    last_leaf = np.zeros(trees)
    departures = np.zeros((trees, size))
    level, residual = 0.0, problem.mean.copy()  # the fit is level + mean - residual
    weight = n.sum()
    patients = problem.patients.sum()
    noise = problem.rate / problem.shape

    for sweep in range(-warmup, len(draws)):
        total = 0.0
        for k in range(size):
            total += n[k] * residual[k]
        for tree in range(trees):
            # Take the tree out of the fit, and find its last leaf's weight and residual sum.
            depth = depths[tree]
            level -= last_leaf[tree]
            rest_weight = weight
            rest_total = total - weight * level
            for i in range(depth):
                k = peeled[tree, i]
                rest_weight -= n[k]
                rest_total -= n[k] * (residual[k] - level)
                residual[k] += departures[tree, i]
                total += n[k] * departures[tree, i]

            choice = rng.random()
            if depth == 0 or choice < 0.5:
                # A birth picks any leaf and any indicator; most would leave a child empty.
                k = int(choice * size * (1 if depth == 0 else 2 * (depth + 1)))
                moves[0, 0] += 1
                if k < size and _can_peel(problem, peeled, tree, depth, k, patients):
                    leaf = n[k], n[k] * (residual[k] - level)
                    rest = rest_weight - leaf[0], rest_total - leaf[1]
                    if -rng.standard_exponential() < _log_birth_ratio(
                        problem, depth, noise, leaf, rest
                    ):
                        peeled[tree, depth] = k
                        depth = depth + 1
                        rest_weight, rest_total = rest
                        moves[0, 1] += 1
            else:
                k = peeled[tree, depth - 1]
                leaf = (n[k], n[k] * (residual[k] - level))
                rest = (rest_weight, rest_total)
                moves[1, 0] += 1
                if rng.standard_exponential() > _log_birth_ratio(
                    problem, depth - 1, noise, leaf, rest
                ):
                    depth = depth - 1
                    rest_weight = rest[0] + leaf[0]
                    rest_total = rest[1] + leaf[1]
                    moves[1, 1] += 1

            # Draw its leaves and put it back.
            last = _leaf_value(rest_weight, rest_total, noise, variance, rng.standard_normal())
            for i in range(depth):
                k = peeled[tree, i]
                own = n[k] * (residual[k] - level)
                change = _leaf_value(n[k], own, noise, variance, rng.standard_normal()) - last
                departures[tree, i] = change
                residual[k] -= change
                total -= n[k] * change
            depths[tree] = depth
            last_leaf[tree] = last
            level += last

        squares = 0.0
        for k in range(size):
            squares += n[k] * (residual[k] - level) ** 2
            if sweep >= 0:
                draws[sweep, k] = level + problem.mean[k] - residual[k]
        noise = (problem.rate + 0.5 * squares) / rng.standard_gamma(problem.shape)
