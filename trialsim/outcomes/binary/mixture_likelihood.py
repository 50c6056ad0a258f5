"""The likelihood of an odds ratio when the control's rate is a mixture of betas.

On the log odds α, a beta is a binomial likelihood under a flat prior. So each component is an
integral like those of `likelihood`, with its shapes for the control's counts. Its mode is then the
root of a quadratic. Sums go out from there, and stop once they add nothing to the whole mixture.

`counts` are by (cell, 2): the treated successes and patients. `components` are by (cell, component,
3): the two shapes, and the log of the weight over their beta function.
"""

import math

import numpy as np

from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.outcomes.binary.likelihood import Cell, joint, rates, unsettled
from trialsim.support.arrays import Floats

_NEGLIGIBLE = 1e-7  # of the mixture, in one term
_LAST_TRACK = 5e-5  # its mass, times the number of tracks
_MOST_LEVEL = 9
_REACH = 32  # nodes on each side, at the first level
_LINEAR = 150.0  # beyond this θ, the mode moves in a straight line
_MODE, _SCALE, _PEAK, _HEIGHT = range(4)


@helper
def _nodes(level: int) -> Floats:
    """Like `likelihood.offsets`, but far enough out for the slow tail of a small shape."""
    step = 0.625 / 2**level
    z = np.arange(-(_REACH << level), (_REACH << level) + 1) * (step / 3)
    return np.stack((3 * np.sinh(z), step * np.cosh(z)))


@inner
def _cell(counts: Floats, components: Floats, i: int, k: int) -> Cell:
    a = components[i, k, 0]
    return counts[i, 0], counts[i, 1], a, a + components[i, k, 1], 0.0, math.inf


@inner
def _mode(cell: Cell, theta: Lanes) -> tuple[Lanes, Lanes]:
    """Of α, where the two arms' expected successes add up to those seen; and its scale there."""
    y, n, a, size, _, _ = cell
    near = lanes.minimum(lanes.maximum(theta, -_LINEAR), _LINEAR)
    ratio = lanes.precise_exp(near)
    seen = y + a
    square = ratio * (n + size - seen)
    linear = ratio * (n - seen) + (size - seen)
    sum_ = lanes.copysign(linear, 1.0) + lanes.sqrt(linear * linear + 4.0 * seen * square)
    odds = lanes.where(linear, 2.0 * seen / sum_, sum_ / (2.0 * square))
    own = n / (2.0 + odds * ratio + 1.0 / (odds * ratio))
    other = size / (2.0 + odds + 1.0 / odds)
    alpha = lanes.fast_log(odds) - (theta - near) * own / (own + other)
    # Where the arms' slopes cancel there is a plateau, which has no curvature but is under θ wide.
    widest = 10.0 + 0.05 * theta * theta
    return alpha, 1.0 / lanes.sqrt(own + other + 1.0 / widest)


@inner
def _survey(counts: Floats, components: Floats, i: int, theta: Lanes, found: Floats) -> Lanes:
    """Fill in each component's mode, scale, log peak and height. Returns the log of a height of 1.

    That is roughly the mass of the heaviest component, and never much more.
    """
    top = lanes.spread(-math.inf)
    for k in range(components.shape[1]):
        cell = _cell(counts, components, i, k)
        mode, scale = _mode(cell, theta)
        peak = joint(cell, mode, theta)
        lanes.store(found, 4 * k + _MODE, mode)
        lanes.store(found, 4 * k + _SCALE, scale)
        lanes.store(found, 4 * k + _PEAK, peak)
        mass = peak + components[i, k, 2] + lanes.fast_log(lanes.minimum(scale, 1.0))
        top = lanes.maximum(mass, top)
    for k in range(components.shape[1]):
        height = lanes.exp(lanes.load(found, 4 * k + _PEAK) + components[i, k, 2] - top)
        lanes.store(found, 4 * k + _HEIGHT, height * lanes.load(found, 4 * k + _SCALE))
    return top


@inner
def _term(
    cell: Cell, found: Floats, k: int, theta: Lanes, table: Floats, j: int
) -> tuple[Lanes, Lanes]:
    """A component's α at one node, and its mass there."""
    alpha = lanes.load(found, 4 * k + _MODE) + lanes.load(found, 4 * k + _SCALE) * table[0, j]
    fall = lanes.minimum(joint(cell, alpha, theta) - lanes.load(found, 4 * k + _PEAK), 1.0)
    return alpha, lanes.load(found, 4 * k + _HEIGHT) * table[1, j] * lanes.exp(fall)


@helper
def _mass(cell: Cell, found: Floats, k: int, theta: Lanes, first: Floats) -> Lanes:
    """Of one component, on finer nodes until they settle."""
    table = first
    # Where rounding swamps the log likelihood, it is too small to matter.
    matters = (
        1e11
        - lanes.copysign(lanes.load(found, 4 * k + _PEAK), 1.0)
        - 1e8 * lanes.copysign(theta, 1.0)
    )
    for level in range(_MOST_LEVEL + 1):
        middle = table.shape[1] // 2
        least = _NEGLIGIBLE / 2**level
        a = b = c = ends = term = lanes.spread(0.0)
        for side in (1, -1):
            for j in range(middle - (side < 0), middle + side * (middle + 1), side):
                _, term = _term(cell, found, k, theta, table, j)
                a += term if j % 3 == 0 else lanes.spread(0.0)
                b += term if j % 3 == 1 else lanes.spread(0.0)
                c += term if j % 3 == 2 else lanes.spread(0.0)
                if lanes.greatest(term) < least:
                    break
            ends += term
        total = a + b + c
        # Ripples in a light component are judged as if it were heavier.
        smooth = lanes.maximum(3e-3 - total, 0.0) / 3.0
        excess = unsettled(a + smooth, b + smooth, c + smooth, (ends - 2 * least) * 2**level)
        if lanes.greatest(lanes.where(matters, excess, 0.0)) <= 0:
            return total
        table = _nodes(level + 1)
    return lanes.spread(math.nan)


@kernel
def controlled(components: Floats, counts: Floats, theta: Floats, values: Floats) -> None:
    blocks = theta.shape[1] // WIDTH
    first = _nodes(0)
    found = np.empty(4 * components.shape[1] * WIDTH)
    for i in range(len(theta)):
        for row in range(i * blocks, (i + 1) * blocks):
            if counts[i, 1] == 0:
                lanes.store(values, row, lanes.spread(0.0))
                continue
            shift = lanes.load(theta, row)
            top = _survey(counts, components, i, shift, found)
            total = lanes.spread(1e-100)
            for k in range(components.shape[1]):
                total += _mass(_cell(counts, components, i, k), found, k, shift, first)
            lanes.store(values, row, top + lanes.fast_log(total) + 0.0 * total)  # which keeps a NaN


@inner
def _track(
    cell: Cell,
    found: Floats,
    k: int,
    theta: Floats,
    table: Floats,
    j: int,
    values: Floats,
    shares: Floats,
) -> float:
    """Fill in one track's differences and masses, and return the greatest mass."""
    greatest = 0.0
    for block in range(len(found)):
        shift = lanes.load(theta, block)
        alpha, share = _term(cell, found[block], k, shift, table, j)
        p, q = rates(alpha + shift)
        control_p, control_q = rates(alpha)
        lanes.store(values, block, p * control_q - q * control_p)
        lanes.store(shares, block, lanes.maximum(share - 1e-100, 0.0))
        greatest = max(greatest, lanes.greatest(share))
    return greatest


@kernel
def differences(
    components: Floats, counts: Floats, theta: Floats, table: Floats, values: Floats, shares: Floats
) -> None:
    """As in `likelihood`, with each component's tracks after the last's. Both start as zeros."""
    blocks = theta.shape[1] // WIDTH
    run = table.shape[1]
    middle = run // 2
    found = np.empty((blocks, 4 * components.shape[1] * WIDTH))
    for i in range(len(theta)):
        for block in range(blocks):
            _survey(counts, components, i, lanes.load(theta[i], block), found[block])
        for k in range(components.shape[1]):
            cell = _cell(counts, components, i, k)
            for side in (1, -1):
                for j in range(middle - (side < 0), middle + side * (middle + 1), side):
                    at = i, k * run + j
                    mass = _track(cell, found, k, theta[i], table, j, values[at], shares[at])
                    if mass * run < _LAST_TRACK:
                        break
        for block in range(blocks):
            total = lanes.spread(0.0)
            for track in range(shares.shape[1]):
                total += lanes.load(shares[i], track * blocks + block)
            for row in range(block, shares.shape[1] * blocks, blocks):
                lanes.store(shares[i], row, lanes.load(shares[i], row) * (1.0 / total))
