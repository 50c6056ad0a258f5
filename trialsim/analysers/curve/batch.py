"""What the kernels are asked and what they give back, for a batch of problems: an arm each."""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.curve.prior import FALLS, Lattice
from trialsim.numeric.jit import inner
from trialsim.support.arrays import Bools, Floats, Ints

_LOST = 1e-5
_BEYOND = 3e-5
_BEYOND_SQUARED = 3e-4


class Problems(NamedTuple):
    outline: Floats  # (problem, cell, 3)
    nodes: Floats  # (problem, node)
    counts: Ints  # of the nodes; the rest is padding
    log_likelihood: Floats  # (problem, cell, node)
    reach: Ints
    log_prior: Floats  # (problem, K + 1): of one partition, by its number of clusters
    moments: bool  # whether the mean and SD of θ itself are wanted


class Solution(NamedTuple):
    """Zeroed by the caller. Everything is by problem first."""

    mass: Floats  # (cell, node): the posterior of θ
    log_evidence: Floats
    doubt: Floats  # the estimated error from stencils
    short: Bools  # whether a tail was cut off too soon
    heavy: Bools  # (cell,): whether θ has no variance
    exchangeable: Floats  # (cell,)
    clusters: Floats  # (K,): the posterior of their number
    coclustering: Floats  # (cell, cell)

    @staticmethod
    def blank(shape: tuple[int, ...], clustered: bool) -> "Solution":
        count, size, nodes = shape
        return Solution(
            np.zeros((count, size, nodes)),
            np.zeros(count),
            np.zeros(count),
            np.zeros(count, bool),
            np.zeros((count, size), bool),
            np.zeros((count, size)),
            np.zeros((count, size * clustered)),
            np.zeros((count, size * clustered, size * clustered)),
        )


@inner
def normalise(solution: Solution, p: int, count: int) -> None:
    """The evidence includes a bound on what was cut off, so a shortfall from 1 shows its weight."""
    for k in range(solution.mass.shape[1]):
        total = 0.0
        for j in range(count):
            total += solution.mass[p, k, j]
        solution.short[p] |= not total > 1.0 - _LOST
        for j in range(count):
            solution.mass[p, k, j] *= 1.0 / total


@inner
def check_tail(
    problems: Problems, solution: Solution, p: int, lattice: Lattice, last: float
) -> None:
    """`last` is the posterior probability of the lattice's last node."""
    solution.short[p] |= not (lattice.complete or last < _BEYOND)
    for k in range(solution.mass.shape[1] if problems.moments else 0):
        if problems.outline[p, k, FALLS] > 0:
            continue
        mean = square = 0.0
        for j in range(problems.counts[p]):
            mean += solution.mass[p, k, j] * problems.nodes[p, j]
        for j in range(problems.counts[p]):
            square += solution.mass[p, k, j] * (problems.nodes[p, j] - mean) ** 2
        unsettled = not last * lattice.sds[-1] ** 2 < _BEYOND_SQUARED * square
        if lattice.heavy or (unsettled and lattice.complete):
            solution.heavy[p, k] = True
        else:
            solution.short[p] |= unsettled or math.isnan(square)
