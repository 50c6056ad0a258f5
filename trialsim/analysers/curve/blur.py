"""Blurring curves by a normal, and the reverse: G(mu, s) = ∫ L(θ) N(θ | mu, s²) dθ.

For mu at one node this is a weighted sum of L over nearby nodes, called a row. Where the nodes
resolve the normal, the weights are the trapezoid rule's. Where s is less than their spacing, they
give the exact blur of the polynomial through eight nodes, so s may go to 0.

Tables of curves are by (block of eight cells, node, lane).
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.curve.grid import node_weights
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats

ROOT_TWO_PI = math.sqrt(2 * math.pi)
# By a problem's reach: the SDs at which a row is cut off.
_CUTS = np.array([6.5, 12.0, 30.0, 30.0, 30.0])
_RESOLVED = 0.85  # the least s, in node spacings, for the trapezoid rule
_EIGHTH_DIFFERENCE = np.array([1.0, -8.0, 28.0, -56.0, 70.0, -56.0, 28.0, -8.0, 1.0])


class Blur(NamedTuple):
    size: int  # the number of nodes
    nodes: Floats  # with a row of padding
    weights: Floats
    stencils: Floats  # (node, 4, 8): a row's weights, as a cubic in (s / spacing)²
    curves: Floats  # each scaled to a peak of 1; lanes with no cell hold 0
    doubts: Floats  # like `curves`: roughly the greatest error of a stencil at each node
    masses: Floats  # (block, lane): each curve's integral
    log_peak: float  # the sum over cells of what the scaling took out
    start: int  # the nodes from here up to `stop` are those where some curve is above 0
    stop: int
    cut: float
    floor: float  # bounds what the cut leaves out of G, as a share of `ceiling`
    row: Floats  # the weights of the last row made


@inner
def _stencil_start(i: int, count: int) -> int:
    return min(max(i - 3, 0), count - WIDTH)


@helper
def _stencils(nodes: Floats, weights: Floats, count: int) -> Floats:
    """E l(s Z) for each Lagrange polynomial l: its even coefficients, times 1, 1, 3 and 15."""
    stencils = lanes.empty(count * 4 * WIDTH)
    whole = np.empty(WIDTH + 1)
    for i in range(count):
        first = _stencil_start(i, count)
        inverse = 1.0 / weights[i]
        whole[0] = 1.0  # the polynomial with a root at every node, highest power first
        for m in range(WIDTH):
            root = (nodes[first + m] - nodes[i]) * inverse
            whole[m + 1] = 0.0
            for power in range(m + 1, 0, -1):
                whole[power] -= root * whole[power - 1]
        x = (lanes.load_at(nodes, first) - nodes[i]) * inverse
        # Divide out each lane's own root, and evaluate what is left there.
        c6 = whole[1] + x
        c5 = whole[2] + x * c6
        c4 = whole[3] + x * c5
        c3 = whole[4] + x * c4
        c2 = whole[5] + x * c3
        c1 = whole[6] + x * c2
        c0 = whole[7] + x * c1
        scale = 1.0 / (c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * (c5 + x * (c6 + x)))))))
        lanes.store(stencils, 4 * i, c0 * scale)
        lanes.store(stencils, 4 * i + 1, c2 * scale)
        lanes.store(stencils, 4 * i + 2, 3.0 * c4 * scale)
        lanes.store(stencils, 4 * i + 3, 15.0 * c6 * scale)
    return stencils


@helper
def prepare(grid: Floats, log_likelihood: Floats, reach: int) -> Blur:
    """`log_likelihood` is by (cell, node)."""
    count = grid.size
    size = len(log_likelihood)
    cut = _CUTS[reach]
    blocks = (size + WIDTH - 1) // WIDTH
    floor = math.exp(-0.5 * cut * cut)
    nodes = np.empty(count + WIDTH)
    weights = node_weights(grid)
    for j in range(nodes.size):
        nodes[j] = grid[min(j, count - 1)]
    curves = lanes.empty(blocks * count * WIDTH).reshape(blocks, count, WIDTH)
    log_peak = 0.0
    for j in range(blocks * count):
        lanes.store(curves, j, lanes.spread(-1e3))
    for k in range(size):
        peak = -math.inf
        for j in range(count):
            peak = max(peak, log_likelihood[k, j])
        for j in range(count):
            curves[k // WIDTH, j, k % WIDTH] = log_likelihood[k, j] - peak
        log_peak += peak
    doubts = lanes.zeros(curves.size)
    masses = np.empty(blocks * WIDTH)
    start = count
    stop = 0
    least = 1e-2 * floor
    for block in range(blocks):
        mass = lanes.spread(0.0)
        first = block * count
        for j in range(count):
            # Far tails become exactly 0, so that products never reach the slow subnormal numbers.
            curve = lanes.maximum(lanes.exp(lanes.load(curves, first + j)) - least, 0.0)
            lanes.store(curves, first + j, curve)
            mass += curve * weights[j]
            if lanes.total(curve) > 0:
                start = min(start, j)
                stop = max(stop, j + 1)
        lanes.store(masses, block, mass)
        for j in range(4, count - 4):
            difference = lanes.spread(0.0)
            for m in range(9):
                difference += _EIGHTH_DIFFERENCE[m] * lanes.load(curves, first + j - 4 + m)
            lanes.store(doubts, first + j, 7e-5 * lanes.copysign(difference, 1.0))
    stencils = _stencils(nodes, weights, count)
    row = lanes.empty(count + WIDTH)
    return Blur(
        count,
        nodes,
        weights,
        stencils,
        curves,
        doubts,
        masses,
        log_peak,
        start,
        stop,
        cut,
        floor,
        row,
    )


@inner
def make_row(
    blur: Blur, i: int, sd: float, band: tuple[int, int]
) -> tuple[int, int, float, tuple[int, int]]:
    """Fill `blur.row` for mu at node i. Returns its first node, its length and its doubt.

    The doubt is the share of `doubts` that applies.
    `band` is the span of the trapezoid rule's last row. It is moved up, and returned for the next.
    """
    nodes = blur.nodes
    ratio = sd / blur.weights[i]
    if ratio < _RESOLVED:
        x = ratio * ratio
        stencils = blur.stencils
        high = lanes.load(stencils, 4 * i + 2) + x * lanes.load(stencils, 4 * i + 3)
        low = lanes.load(stencils, 4 * i) + x * lanes.load(stencils, 4 * i + 1)
        lanes.store(blur.row, 0, low + x * x * high)
        return _stencil_start(i, blur.size), WIDTH, min(6.0 * x, 1.0), band
    first, stop = band
    while first < blur.stop and nodes[np.uint64(first)] < nodes[i] - blur.cut * sd:
        first += 1
    while stop < blur.stop and nodes[np.uint64(stop)] < nodes[i] + blur.cut * sd:
        stop += 1
    inverse = 1.0 / sd
    for j in range(first, stop, WIDTH):
        z = (lanes.load_at(nodes, j) - nodes[i]) * inverse
        height = lanes.load_at(blur.weights, j) * (inverse / ROOT_TWO_PI)
        lanes.store_at(blur.row, j - first, lanes.exp(-0.5 * z * z) * height)
    return first, max(stop - first, 0), 0.0, (first, stop)


@inner
def gather(blur: Blur, block: int, first: int, length: int) -> Lanes:
    """G for eight cells, from the last row made."""
    row = blur.row
    curves = blur.curves
    at = block * blur.size + first
    a = b = c = d = lanes.spread(0.0)
    j = 0
    while j + 4 <= length:
        a += row[np.uint64(j)] * lanes.load(curves, at + j)
        b += row[np.uint64(j + 1)] * lanes.load(curves, at + j + 1)
        c += row[np.uint64(j + 2)] * lanes.load(curves, at + j + 2)
        d += row[np.uint64(j + 3)] * lanes.load(curves, at + j + 3)
        j += 4
    while j < length:
        a += row[np.uint64(j)] * lanes.load(curves, at + j)
        j += 1
    return (a + b) + (c + d)


@inner
def scatter(blur: Blur, block: int, first: int, length: int, amount: Lanes, into: Floats) -> None:
    """The reverse of `gather`: spread `amount` over the row's nodes, in a table of curves."""
    at = block * blur.size + first
    for j in range(length):
        lanes.store(into, at + j, lanes.load(into, at + j) + blur.row[np.uint64(j)] * amount)


@inner
def ceiling(blur: Blur, block: int, sd: float) -> Lanes:
    """The most that G can be, at any mu."""
    return lanes.minimum(lanes.load(blur.masses, block) * (1.0 / (sd * ROOT_TWO_PI)), 1.0)


@inner
def positive(x: Lanes) -> Lanes:
    """1 or 0. Far out in a curve's tail, a stencil can give a G below 0, which counts as none."""
    return lanes.where(x, 1.0, 0.0)


@helper
def normal_weights(blur: Blur, mean: float, variance: float) -> Floats:
    """The trapezoid rule for a normal prior, which the nodes were laid out to resolve."""
    weights = np.zeros(blur.size)
    for j in range(blur.size):
        exponent = -0.5 * (blur.nodes[j] - mean) ** 2 / variance
        if exponent > -650:
            weights[j] = blur.weights[j] * math.exp(exponent) / (ROOT_TWO_PI * math.sqrt(variance))
    return weights
