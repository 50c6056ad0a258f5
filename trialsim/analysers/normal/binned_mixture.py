"""Each cell's posterior, a mixture of very many normals, held in a few bins for its quantiles.

Normals of like mean and variance share a bin. The bin keeps the first eight terms of their Hermite
expansion about its own central normal, as in the fast Gauss transform. The CDF is within
1e-4, however many normals go in.

In a bin's own SDs, a normal is N(offset, 1 + excess). Its moments m and the bin's CDF are

    m[0] = weight        m[p + 1] = offset m[p] + p excess m[p - 1]
    CDF(z) = m[0] Φ(z) - φ(z) Σ over p ≥ 1 of m[p] He[p - 1](z) / p!

where He are Hermite's polynomials: He[p + 1] = z He[p] - p He[p - 1].
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats, Ints

# A level is a variance's exponent and two leading bits, so it spans 11% either side of its middle.
_LEVEL_SHIFT = 50
_MIDDLES = (np.arange(1, 8188, dtype=np.int64) << _LEVEL_SHIFT | 1 << 49).view(np.float64)
_INVERSE_SD = np.concatenate([[1.0], _MIDDLES**-0.5, np.ones(4)])

# The first term left out moves the CDF by at most 1.2e-3 (offset^2 + 3.2 |excess|)^4.
_FARTHEST = 0.07

_CENTRE, _INVERSE = 0, 1  # the columns of `places`
_CELL, _NEXT = 0, 1  # of `links`
_GUESS, _BELOW, _DENSITY, _LOW, _HIGH = range(5)  # the rows of the quantiles' work table


class Mixture(NamedTuple):
    bins: Floats  # (capacity, 8): weighted moments about the central normal, in its SDs
    places: Floats  # (capacity, 2): that normal's mean in SDs, and 1 / its SD
    links: NDArray[np.int32]  # (capacity, 2): a bin's cell, and that cell's next bin or -1
    slots: NDArray[np.int32]  # an open-addressed hash table of bins
    first: Ints  # (cells + 1,): each cell's first bin or -1; then the number of bins asked for


@helper
def new_mixture(cells: int, capacity: int) -> Mixture:
    """`capacity` is a power of two. Call `clear` before use."""
    return Mixture(
        lanes.empty(capacity * WIDTH).reshape(capacity, WIDTH),
        np.empty((capacity, 2)),
        np.empty((capacity, 2), np.int32),
        np.empty(2 * capacity, np.int32),
        np.empty(cells + 1, np.int64),
    )


@inner
def clear(mixture: Mixture) -> None:
    for slot in range(mixture.slots.size):
        mixture.slots[slot] = -1
    for cell in range(mixture.first.size):
        mixture.first[cell] = -1
    mixture.first[-1] = 0


@inner
def overflowed(mixture: Mixture) -> bool:
    return mixture.first[-1] > len(mixture.bins)


@inner
def _find_bin(mixture: Mixture, cell: int, code: int, centre: float, inverse: float) -> np.uint64:
    """Unsigned indices spare numba's test for a negative index in this, the hottest, loop."""
    bins, places, links, slots, first = mixture
    mask = np.uint64(slots.size - 1)
    slot = np.uint64((code * 0x2545F4914F6CDD1D) >> 36) & mask
    while slots[slot] >= 0:
        found = np.uint64(slots[slot])
        same_place = places[found, _CENTRE] == centre and places[found, _INVERSE] == inverse
        if same_place and links[found, _CELL] == cell:
            return found
        slot = (slot + np.uint64(1)) & mask
    new = first[-1]
    first[-1] += 1
    if new >= len(bins):
        return np.uint64(0)  # the caller sees `overflowed` and starts again
    slots[slot] = new
    links[new, _CELL] = cell
    links[new, _NEXT] = first[cell]
    first[cell] = new
    lanes.store(bins, new, lanes.spread(0.0))
    places[new, _CENTRE] = centre
    places[new, _INVERSE] = inverse
    return np.uint64(new)


@inner
def _place(cell: int, mean: float, variance: float) -> tuple[Any, float, float]:
    """The hash code, centre and inverse SD of a normal's bin. Bins are half an SD wide."""
    level = np.float64(variance).view(np.int64) >> _LEVEL_SHIFT & 8191
    inverse = _INVERSE_SD[np.uint64(level)]
    steps = np.rint(2.0 * mean * inverse)
    return (np.int64(steps) << 23) + (level << 10) + cell, 0.5 * steps, inverse


@inner
def add_alike(
    mixture: Mixture, cell: int, weight: float, shares: Lanes, means: Lanes, variances: Lanes
) -> bool:
    """Add eight normals, with these shares of `weight`, to one bin if they are alike enough."""
    code, centre, inverse = _place(
        cell, lanes.total(shares * means), lanes.total(shares * variances)
    )
    offset = means * inverse - centre
    excess = variances * (inverse * inverse) - 1.0
    distance = offset * offset + 3.2 * lanes.copysign(excess, 1.0)
    distance *= distance
    if not lanes.total(shares * distance * distance) < _FARTHEST:
        return False
    m0 = shares * weight
    m1 = offset * m0
    m2 = offset * m1 + excess * m0
    m3 = offset * m2 + 2.0 * excess * m1
    m4 = offset * m3 + 3.0 * excess * m2
    m5 = offset * m4 + 4.0 * excess * m3
    m6 = offset * m5 + 5.0 * excess * m4
    m7 = offset * m6 + 6.0 * excess * m5
    pairs = lanes.pair_sums
    totals = pairs(pairs(pairs(m0, m1), pairs(m2, m3)), pairs(pairs(m4, m5), pairs(m6, m7)))
    row = _find_bin(mixture, cell, code, centre, inverse)
    lanes.store(mixture.bins, row, lanes.load(mixture.bins, row) + totals)
    return True


@inner
def add(mixture: Mixture, cell: int, weight: float, mean: float, variance: float) -> None:
    """Add weight * N(mean, variance) to a cell."""
    code, centre, inverse = _place(cell, mean, variance)
    row = _find_bin(mixture, cell, code, centre, inverse)
    # The moments of N(offset, excess), where the excess variance may be negative.
    offset = mean * inverse - centre
    excess = variance * inverse * inverse - 1.0
    previous = 0.0
    moment = weight
    for order in range(WIDTH):
        mixture.bins[row, order] += moment
        previous, moment = moment, offset * moment + order * excess * previous


@inner
def add_each(
    mixture: Mixture, cell: int, weights: Lanes, means: Lanes, variances: Lanes, scratch: Floats
) -> None:
    lanes.store(scratch, 0, weights)
    lanes.store(scratch, 1, means)
    lanes.store(scratch, 2, variances)
    for i in range(WIDTH):
        if scratch[0, i] > 0:
            add(mixture, cell, scratch[0, i], scratch[1, i], scratch[2, i])


@inner
def cdf(mixture: Mixture, cell: int, points: Lanes) -> tuple[Lanes, Lanes]:
    """The cell's unnormalised CDF and density at eight points."""
    below = lanes.spread(0.0)
    density = lanes.spread(0.0)
    bins = mixture.bins
    places = mixture.places
    row = mixture.first[cell]
    while row >= 0:
        z = points * places[row, _INVERSE] - places[row, _CENTRE]
        z = lanes.minimum(lanes.maximum(z, -30.0), 30.0)
        normal_below, normal_density = lanes.normal(z)
        previous = lanes.spread(1.0)
        hermite = z
        correction = lanes.spread(0.0)
        shape = lanes.spread(bins[row, 0])
        inverse_factorial = 1.0
        for order in range(1, WIDTH):
            inverse_factorial /= order
            coefficient = bins[row, order] * inverse_factorial
            correction += coefficient * previous
            shape += coefficient * hermite
            previous, hermite = hermite, z * hermite - order * previous
        below += bins[row, 0] * normal_below - normal_density * correction
        density += normal_density * shape * places[row, _INVERSE]
        row = mixture.links[row, _NEXT]
    return below, density


@inner
def _support(mixture: Mixture, cell: int) -> tuple[float, float]:
    low = math.inf
    high = -math.inf
    row = mixture.first[cell]
    while row >= 0:
        centre = mixture.places[row, _CENTRE]
        sd = 1.0 / mixture.places[row, _INVERSE]
        low = min(low, (centre - 5.0) * sd)
        high = max(high, (centre + 5.0) * sd)
        row = mixture.links[row, _NEXT]
    return low, high


@helper
def quantiles(mixture: Mixture, cell: int, weight: float, levels: Floats, work: Floats) -> None:
    """Refine the guesses in `work[_GUESS]`, of shape (5, 8), by Newton's method inside a bracket.

    `work[_DENSITY]` is left holding the densities there.
    """
    low, high = _support(mixture, cell)
    for i in range(WIDTH):
        work[_LOW, i] = low
        work[_HIGH, i] = high
    for attempt in range(2000):
        below, density = cdf(mixture, cell, lanes.load(work, _GUESS))
        lanes.store(work, _BELOW, below / weight)
        lanes.store(work, _DENSITY, density / weight)
        settled = True
        for i in range(levels.size):
            miss = work[_BELOW, i] - levels[i]
            if abs(miss) > 1e-6:
                settled = False
                work[_LOW if miss < 0 else _HIGH, i] = work[_GUESS, i]
                newton = work[_GUESS, i] - miss / work[_DENSITY, i]
                # Newton's steps can cycle on a lumpy mixture, so halve the bracket now and then.
                trusted = work[_LOW, i] < newton < work[_HIGH, i] and (
                    attempt < 6 or attempt % 2 == 1
                )
                work[_GUESS, i] = newton if trusted else 0.5 * (work[_LOW, i] + work[_HIGH, i])
        if settled:
            return
