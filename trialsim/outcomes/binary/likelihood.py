"""Binomial likelihoods, at eight values of θ at a time.

With a control whose log odds is α ~ N(m, v), the likelihood is the integral over α of

    exp(y α - n softplus(α)  +  y' (α + θ) - n' softplus(α + θ)  -  (α - m)² / 2v).

That is log-concave. Its nodes are mode + scale * 3 sinh(z / 3), at evenly spaced z.
"""

import math

import numpy as np

from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats

# A cell's statistics: successes and patients; the same of the control; and m and v. Without a
# control, m is the reference log odds.
Cell = tuple[float, float, float, float, float, float]
_MOST_LEVEL = 11
# A binomial's edge is so small a feature of a wider prior that coarse nodes can miss it.
_WIDE_VARIANCE = 9.0
_WIDE_LEVEL = 2


@inner
def cell_at(statistics: Floats, i: int) -> Cell:
    row = statistics[i]
    return row[0], row[1], row[2], row[3], row[4], row[5]


@inner
def _binomial(successes: float, n: float, log_odds: Lanes) -> Lanes:
    """Written so that nothing cancels, however far out the log odds are."""
    shared = lanes.softplus(lanes.copysign(log_odds, -1.0))
    above = lanes.maximum(log_odds, 0.0)
    below = lanes.minimum(log_odds, 0.0)
    return successes * below - (n - successes) * above - n * shared


@inner
def rates(log_odds: Lanes) -> tuple[Lanes, Lanes]:
    """p and 1 - p, each to full relative precision."""
    odds = lanes.exp(lanes.minimum(lanes.maximum(log_odds, -300.0), 300.0))
    failure = 1.0 / (1.0 + odds)
    return odds * failure, failure


@kernel
def alone(statistics: Floats, theta: Floats, values: Floats) -> None:
    blocks = theta.shape[1] // WIDTH
    for i in range(len(theta)):
        successes, n, _, _, reference, _ = cell_at(statistics, i)
        for row in range(i * blocks, (i + 1) * blocks):
            lanes.store(values, row, _binomial(successes, n, lanes.load(theta, row) + reference))


@inner
def joint(cell: Cell, alpha: Lanes, theta: Lanes) -> Lanes:
    y, n, control_y, control_n, m, v = cell
    prior = (alpha - m) * (alpha - m) * (0.5 / v)
    return _binomial(y, n, alpha + theta) + _binomial(control_y, control_n, alpha) - prior


@helper
def _mode(cell: Cell, theta: Lanes) -> tuple[Lanes, Lanes]:
    """Of α, and its scale there, by Newton's method inside a bracket."""
    y, n, control_y, control_n, m, v = cell
    margin = math.log1p(n + control_n) + math.log1p(v) + 2.0
    low = lanes.minimum(0.0 - theta, min(m, 0.0)) - margin
    high = lanes.maximum(0.0 - theta, max(m, 0.0)) + margin
    own = y * (n - y) / (n + 1e-9)
    other = control_y * (control_n - control_y) / (control_n + 1e-9)
    alpha = own * (math.log((y + 0.5) / (n - y + 0.5)) - theta) + m / v
    alpha += other * math.log((control_y + 0.5) / (control_n - control_y + 0.5))
    alpha = lanes.minimum(lanes.maximum(alpha / (own + other + 1 / v), low), high)
    curvature = lanes.spread(1.0)
    for attempt in range(200):
        p, q = rates(alpha + theta)
        control_p, control_q = rates(alpha)
        score = y * q - (n - y) * p + control_y * control_q - (control_n - control_y) * control_p
        score -= (alpha - m) / v
        curvature = n * p * q + control_n * control_p * control_q + 1 / v
        step = score / curvature
        far = step * score - 1e-10  # above 0 where the step is not yet negligible
        if lanes.total(lanes.maximum(far, 0.0)) == 0:
            break
        low = lanes.where(score, alpha, low)
        high = lanes.where(score, high, alpha)
        inside = lanes.minimum(alpha + step - low, high - alpha - step)
        inside *= 0.0 if attempt > 8 and attempt % 2 else 1.0  # Newton's steps can cycle
        alpha = lanes.where(far, lanes.where(inside, alpha + step, 0.5 * (low + high)), alpha)
    return alpha, 1.0 / lanes.sqrt(curvature)


@kernel
def offsets(level: int) -> Floats:
    """Nodes for α in units of its scale, and their weights."""
    step = 0.625 / 2**level
    half = int((7.5 + 0.625 * level) / step)
    table = np.empty((2, 2 * half + 1))
    for i in range(2 * half + 1):
        z = (i - half) * step / 3
        table[0, i] = 3 * math.sinh(z)
        table[1, i] = step * math.cosh(z)
    return table


@inner
def unsettled(a: Lanes, b: Lanes, c: Lanes, ends: Lanes) -> Lanes:
    """Above 0 unless the terms are smooth and vanish at the ends. `a`, `b`, `c` sum every third.

    The trapezoid rule's error is the terms' Fourier coefficient at a period of one node. It is at
    most about the cube of that at a period of three.
    """
    total = a + b + c
    ripple = 0.5 * ((a - b) * (a - b) + (b - c) * (b - c) + (c - a) * (c - a))
    return lanes.maximum(ripple - 6e-4 * total * total, ends - 2e-5 * total)


@helper
def _integral(cell: Cell, theta: Lanes, first: Floats, start: int) -> Lanes:
    """Its logarithm, on finer nodes until they settle. `first` are those of the level `start`."""
    mode, scale = _mode(cell, theta)
    peak = joint(cell, mode, theta)
    table = first
    # Where rounding swamps the log likelihood, it is too small to matter.
    matters = 1e12 - lanes.copysign(peak, 1.0) - 1e3 * lanes.copysign(mode, 1.0)
    for level in range(start + 1, _MOST_LEVEL + 1):
        a = b = c = term = ends = lanes.spread(0.0)
        for i in range(table.shape[1]):
            term = table[1, i] * lanes.exp(joint(cell, mode + scale * table[0, i], theta) - peak)
            a, b, c = b, c, a + term
            ends = term if i == 0 else ends
        total = a + b + c
        ends = ends + term
        excess = unsettled(a, b, c, ends * 2**level)
        if lanes.total(lanes.where(matters, lanes.maximum(excess, 0.0), 0.0)) == 0:
            return peak + lanes.where(matters, lanes.fast_log(total * scale), 0.0)
        table = offsets(level)
    return lanes.spread(math.nan)


@kernel
def controlled(statistics: Floats, theta: Floats, values: Floats) -> None:
    blocks = theta.shape[1] // WIDTH
    usual = offsets(0)
    fine = offsets(_WIDE_LEVEL)
    for i in range(len(theta)):
        cell = cell_at(statistics, i)
        first, start = (fine, _WIDE_LEVEL) if cell[5] > _WIDE_VARIANCE else (usual, 0)
        for row in range(i * blocks, (i + 1) * blocks):
            flat = lanes.spread(0.0)
            lanes.store(
                values,
                row,
                _integral(cell, lanes.load(theta, row), first, start) if cell[1] else flat,
            )


@kernel
def differences(
    statistics: Floats, theta: Floats, table: Floats, values: Floats, shares: Floats
) -> None:
    """The difference of rates, and its probability given θ, by (cell, node for α, node for θ)."""
    blocks = theta.shape[1] // WIDTH
    tracks = table.shape[1]
    for i in range(len(theta)):
        cell = cell_at(statistics, i)
        for block in range(blocks):
            shift = lanes.load(theta, i * blocks + block)
            first = i * tracks * blocks + block
            mode, scale = _mode(cell, shift)
            peak = joint(cell, mode, shift)
            total = lanes.spread(0.0)
            for track in range(tracks):
                alpha = mode + scale * table[0, track]
                share = table[1, track] * lanes.exp(
                    lanes.minimum(joint(cell, alpha, shift) - peak, 0.0)
                )
                p, q = rates(alpha + shift)
                control_p, control_q = rates(alpha)
                lanes.store(values, first + track * blocks, p * control_q - q * control_p)
                lanes.store(shares, first + track * blocks, lanes.maximum(share - 1e-100, 0.0))
                total += share
            for row in range(first, first + tracks * blocks, blocks):
                lanes.store(shares, row, lanes.load(shares, row) / total)
