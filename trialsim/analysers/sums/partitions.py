"""Sums over every partition of K subgroups, for any likelihood that factorises over clusters.

A partition is built by removing, again and again, the cluster that holds the highest remaining
subgroup. A state is (subgroups remaining, clusters removed). A forward pass gives the evidence,
and a backward pass its derivative in each cluster's score, in about 3^K / 4 steps each.

Sets of subgroups are bit masks. Every table has eight lanes, which are independent problems. With
`logs`, tables hold logarithms: that is slower, but cannot underflow.
"""

import math

import numpy as np

from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner
from trialsim.numeric.lanes import Lanes
from trialsim.support.arrays import Floats, Ints

LOG_ZERO = -1e300  # finite, so that differences are never NaN


@helper
def state_rows(size: int) -> Ints:
    """State (A, j) is row rows[A] + j of a table, for A short of the full set and j >= 1.

    Row 0 is the full set. The last entry is the number of rows.
    """
    rows = np.empty((1 << (size - 1)) + 1, np.int64)
    used = 0
    depth = size
    for remaining in range(rows.size - 1):
        if remaining > 0 and remaining & (remaining - 1) == 0:
            depth -= 1
        rows[remaining] = used
        used += depth
    rows[-1] = used + 1
    return rows


@inner
def zero(logs: bool) -> Lanes:
    return lanes.spread(LOG_ZERO if logs else 0.0)


@helper
def _log_add(a: Lanes, b: Lanes) -> Lanes:
    high = lanes.maximum(a, b)
    return high + lanes.log(1.0 + lanes.exp(lanes.minimum(a, b) - high))


@inner
def add_product(total: Lanes, a: Lanes, b: Lanes, logs: bool) -> Lanes:
    return _log_add(total, a + b) if logs else total + a * b


@inner
def _fill(table: Floats, start: int, count: int, value: Lanes) -> None:
    for row in range(start, start + count):
        lanes.store(table, row, value)


@inner
def _state(rows: Ints, remaining: int, top: int) -> tuple[int, int, int]:
    """The set's highest member (`top` was the last set's), first row and number of rows."""
    if remaining < top:
        top >>= 1
    elif remaining >= 2 * top:
        top <<= 1
    after = rows[remaining + 1] - (1 if remaining + 2 == rows.size else 0)
    return top, rows[remaining], after - rows[remaining]


@helper
def forward(scores: Floats, most: int, rows: Ints, reach: Floats, logs: bool) -> None:
    """Fill `reach`: each state's sum, over the ways to it, of the product of cluster scores.

    Row t then holds the sum over partitions into t clusters, for t up to `most`.
    """
    half = rows.size - 1
    _fill(reach, 0, rows[-1], zero(logs))
    for rest in range(half):
        lanes.store(reach, rows[rest] + 1, lanes.load(scores, (2 * half - 1) ^ rest))
    top = half >> 1
    for remaining in range(half - 1, 0, -1):
        top, first, depth = _state(rows, remaining, top)
        others = remaining ^ top
        for removed in range(1, min(depth, most - 1) + 1):
            here = lanes.load(reach, first + removed)
            rest = others
            while True:
                row = rows[rest] + removed + 1
                score = lanes.load(scores, remaining ^ rest)
                lanes.store(reach, row, add_product(lanes.load(reach, row), here, score, logs))
                if rest == 0:
                    break
                rest = (rest - 1) & others


@helper
def backward(
    scores: Floats,
    log_prior: Floats,
    most: int,
    rows: Ints,
    reach: Floats,
    finish: Floats,
    gain: Floats,
    logs: bool,
) -> None:
    """Fill `gain`: the derivative of the evidence in each cluster's score.

    `log_prior[t]` weighs a partition into t clusters. `finish` is scratch, shaped like `reach`.
    """
    half = rows.size - 1
    _fill(finish, 0, rows[-1], zero(logs))
    _fill(gain, 0, half, zero(logs))
    for clusters in range(1, most + 1):
        prior = log_prior[clusters]
        lanes.store(finish, clusters, lanes.spread(prior if logs else math.exp(prior)))
    top = 1
    for remaining in range(1, half):
        top, first, depth = _state(rows, remaining, top)
        others = remaining ^ top
        for removed in range(1, min(depth, most - 1) + 1):
            here = lanes.load(reach, first + removed)
            total = zero(logs)
            rest = others
            while True:
                cluster = remaining ^ rest
                onward = lanes.load(finish, rows[rest] + removed + 1)
                total = add_product(total, lanes.load(scores, cluster), onward, logs)
                lanes.store(
                    gain, cluster, add_product(lanes.load(gain, cluster), here, onward, logs)
                )
                if rest == 0:
                    break
                rest = (rest - 1) & others
            lanes.store(finish, first + removed, total)
    for rest in range(half):
        lanes.store(gain, (2 * half - 1) ^ rest, lanes.load(finish, rows[rest] + 1))


@inner
def add_pairs(probability: Floats, weight: float, together: Floats) -> None:
    """Add co-clustering to the lower triangle. This turns `probability` into superset sums."""
    size = len(together)
    for k in range(size):
        for start in range(0, probability.size, 2 << k):
            for cluster in range(start, start + (1 << k)):
                probability[np.uint64(cluster)] += probability[np.uint64(cluster + (1 << k))]
    for k in range(size):
        for other in range(k):
            together[k, other] += weight * probability[1 << k | 1 << other]
