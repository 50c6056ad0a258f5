"""Probabilities and quantiles from masses at nodes.

A posterior is a set of tracks, each with a value and a mass at every node. Both are smooth in the
node's index, so between nodes they are polynomials through the nearest eight.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.protocol import QUANTILES
from trialsim.numeric import lanes
from trialsim.numeric.jit import inner, kernel, loop
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.support.arrays import Floats, Ints

_LEVELS = np.array(list(QUANTILES.values()))
_GUESSES = np.array([-1.96, -0.6745, 0.0, 0.6745, 1.96])
_STEPS = np.arange(float(WIDTH))
_BARYCENTRIC = np.array([1.0, -7.0, 21.0, -35.0, 35.0, -21.0, 7.0, -1.0])
_SEVENTH_DIFFERENCE = -_BARYCENTRIC
# The mass below index j + 1/2 is the sum up to j, plus δ/24 - 17 δ³/5760 + ... of the masses there.
_SERIES = {1: 1 / 24, 3: -17 / 5760, 5: 367 / 967680, 7: -27859 / 464486400}
_CORRECTION = np.sum(
    [c * np.pad(np.diff(np.eye(n + 1), n)[:, 0], (7 - n) // 2) for n, c in _SERIES.items()], axis=0
)
_PAD = WIDTH
_NEGLIGIBLE = 1e-9


class Summary(NamedTuple):
    """By cell first."""

    below: Floats  # (point,)
    quantiles: Floats  # (5,), or none
    slopes: Floats  # (5,): the density at each
    doubt: Floats  # the estimated error of the rules over the tracks


@inner
def _between(window: Lanes, x: float) -> float:
    """The polynomial through eight values at 0 to 7."""
    weights = lanes.load(_BARYCENTRIC, 0) / (x - lanes.load(_STEPS, 0) + 1e-100)
    return lanes.total(weights * window) / lanes.total(weights)


@inner
def _solve(window: Lanes, low: float, start: float, end: float, target: float) -> float:
    """Where the polynomial meets `target`, on its way from `start` at `low` to `end` one later."""
    high = low + 1.0
    start = start - target
    end = end - target
    x = low
    span = abs(end - start)
    for _ in range(12):  # false position, halving the end that stays put
        x = low + (high - low) * start / (start - end)
        miss = _between(window, x) - target
        if not abs(miss) > 1e-6 * span:
            break
        if (miss < 0) == (start < 0):
            low, start, end = x, miss, end * max(1 - miss / start, 0.5)
        else:
            high, end, start = x, miss, start * max(1 - miss / end, 0.5)
    return x if span > 0 else low


@inner
def _crossing(values: Floats, count: int, j: int, point: float) -> float:
    """The index, between j and j + 1, at which a track's value is `point`."""
    first = min(max(j - 3, 0), count - WIDTH)
    window = lanes.load_at(values, first)
    difference = lanes.load(_SEVENTH_DIFFERENCE, 0)
    rough = abs(lanes.total(window * difference) / (values[j + 1] - values[j]))
    if rough > 0.05 and lanes.greatest(0.0 - window * point) < 0:  # all of the point's sign
        logs = lanes.log(lanes.copysign(window, 1.0))
        start = math.log(abs(values[j]))
        end = math.log(abs(values[j + 1]))
        if abs(lanes.total(logs * difference) / (end - start)) < rough:  # as in a rate's tail
            return first + _solve(logs, float(j - first), start, end, math.log(abs(point)))
    return first + _solve(window, float(j - first), values[j], values[j + 1], point)


@inner
def _accumulate(mass: Floats, count: int, padded: Floats, sums: Floats) -> tuple[int, int]:
    """Fill `sums`: entry _PAD + j is the mass below j + 1/2. Returns the span that has mass."""
    total = 0.0
    first = count - 1
    last = 0
    for j in range(-_PAD, count + _PAD):
        value = mass[np.uint64(j)] if 0 <= j < count else 0.0
        total += value
        padded[np.uint64(j + 2 * _PAD)] = value
        sums[np.uint64(j + _PAD)] = total
        if abs(value) > _NEGLIGIBLE:
            first = min(first, j)
            last = j
    for j in range(_PAD - 4, count + _PAD + 4 if total else 0, WIDTH):
        corrected = lanes.load_at(sums, j)
        for m in range(WIDTH):
            corrected += _CORRECTION[m] * lanes.load_at(padded, j + _PAD - 3 + m)
        lanes.store_at(sums, j, corrected)
    sums[0] = total
    return max(first - 1, 0), min(last + 1, count - 1)


@inner
def _mass_below(sums: Floats, index: float) -> float:
    first = math.floor(index - 0.5) - 3
    return _between(lanes.load_at(sums, first + _PAD), index - 0.5 - first)


@inner
def _cdf(
    values: Floats, sums: Floats, spans: Ints, counts: Ints, run: int, point: float
) -> tuple[float, float]:
    """The probability at or below `point`, and its sums with alternating signs over each rule."""
    total = alternating = doubt = 0.0
    left = run
    for track in range(len(values)):
        first = spans[track, 0]
        last = spans[track, 1]
        row = values[track]
        under = row[first] <= point
        part = 0.0
        last = last if sums[track, 0] > 1e-8 else first  # so light that it may go either way
        for j in range(first, last):
            if (row[np.uint64(j + 1)] <= point) != under:
                mass = _mass_below(sums[track], _crossing(row, counts[track], j, point))
                part = part + (mass if under else -mass)
                under = not under
        part += sums[track, 0] if under else 0.0
        total = total + part
        alternating = part - alternating
        left -= 1
        if left == 0:
            doubt += abs(alternating)
            alternating = 0.0
            left = run
    return total, doubt


@loop
def _quantile(
    values: Floats,
    sums: Floats,
    spans: Ints,
    counts: Ints,
    run: int,
    level: float,
    guess: float,
    sd: float,
) -> tuple[float, float, float]:
    """By secant steps inside a bracket. Returns it, the density there, and the tracks' error."""
    low = math.inf
    high = -math.inf
    for track in range(len(values)):
        for j in (spans[track, 0], spans[track, 1]):
            low = min(low, values[track, j])
            high = max(high, values[track, j])
    x = min(max(guess, low), high)
    slope = min(level, 1 - level) ** 0.62 * 0.6 / sd
    before = missed = doubt = math.nan
    for attempt in range(300):
        below, doubt = _cdf(values, sums, spans, counts, run, x)
        miss = below - level
        if attempt:
            slope = (miss - missed) / (x - before)
        low, high = (x, high) if miss < 0 else (low, x)
        step = -miss / slope
        trusted = low <= x + step <= high and (attempt < 6 or attempt % 2 == 1)
        if attempt and trusted and abs(miss) < 3e-4 and abs(step) < 0.003 * sd:
            return x + step, slope, doubt
        if not high - low > 1e-9 * (abs(low) + abs(high)) or (attempt and abs(miss) < 1e-7):
            break
        before = x
        missed = miss
        x = x + step if trusted and step != 0 else 0.5 * (low + high)
    return x, slope, doubt


@inner
def _lone_quantile(values: Floats, sums: Floats, count: int, level: float) -> tuple[float, float]:
    """Of one rising track, which needs no search. Returns it and the density there."""
    j = 0
    while j < count - 1 and sums[np.uint64(j + _PAD)] < level:
        j += 1
    start = sums[j + _PAD - 1]
    end = sums[j + _PAD]
    index = j - 3.5 + _solve(lanes.load_at(sums, j + _PAD - 4), 3.0, start, end, level)
    first = min(max(int(index) - 3, 0), count - WIDTH)
    spacing = (values[min(j + 1, count - 1)] - values[max(j - 1, 0)]) / 2
    return _between(lanes.load_at(values, first), index - first), (end - start) / spacing


@kernel
def summarise(
    values: Floats,
    mass: Floats,
    counts: Ints,
    run: int,
    points: Floats,
    moments: Floats,
    summary: Summary,
) -> None:
    """`values` and `mass` are by (cell, track, node), with `counts` nodes by (cell, track).

    `moments` holds each cell's mean and SD, as starting points. A rule has `run` tracks.
    """
    tracks, nodes = mass.shape[1:]
    padded = np.zeros(nodes + 5 * _PAD)
    sums = np.zeros((tracks, nodes + 3 * _PAD))
    spans = np.empty((tracks, 2), np.int64)
    for cell in range(len(mass)):
        own = values[cell]
        sizes = counts[cell]
        for t in range(tracks):
            spans[t, 0], spans[t, 1] = _accumulate(mass[cell, t], sizes[t], padded, sums[t])
        if tracks > 1:  # the tracks must also span the whole, and resolve it
            ends = 0.0
            for t in range(0, tracks, run):
                ends += sums[t, 0] + sums[t + run - 1, 0]
            summary.doubt[cell] = 10 * ends + _cdf(own, sums, spans, sizes, run, math.inf)[1]
        for i in range(points.shape[1]):
            if i and points[cell, i] == points[cell, i - 1]:
                summary.below[cell, i] = summary.below[cell, i - 1]
                continue
            below, doubt = _cdf(own, sums, spans, sizes, run, points[cell, i])
            summary.below[cell, i] = min(max(below, 0.0), 1.0)
            summary.doubt[cell] = max(summary.doubt[cell], doubt)
        for i in range(summary.quantiles.shape[1]):
            if tracks == 1:
                found, slope = _lone_quantile(own[0], sums[0], sizes[0], _LEVELS[i])
            else:
                guess = moments[cell, 0] + _GUESSES[i] * moments[cell, 1]
                sd = moments[cell, 1]
                found, slope, doubt = _quantile(own, sums, spans, sizes, run, _LEVELS[i], guess, sd)
                summary.doubt[cell] = max(
                    summary.doubt[cell], doubt * min(1.0, 0.05 / (slope * sd))
                )
            summary.quantiles[cell, i] = max(found, summary.quantiles[cell, i - 1]) if i else found
            summary.slopes[cell, i] = slope


@kernel
def mean_and_sd(values: Floats, mass: Floats, moments: Floats) -> None:
    """Both by (cell, entry), in whole lanes. Padding a track with no mass changes no bit."""
    for cell in range(len(mass)):
        rows = range(cell * mass.shape[1] // WIDTH, (cell + 1) * mass.shape[1] // WIDTH)
        first = second = lanes.spread(0.0)
        for row in rows:
            first += lanes.load(mass, row) * lanes.load(values, row)
        mean = lanes.total(first)
        for row in rows:
            gap = lanes.load(values, row) - mean
            second += lanes.load(mass, row) * gap * gap
        moments[cell, 0] = mean
        moments[cell, 1] = math.sqrt(max(lanes.total(second), 1e-300))


@kernel
def roughness(mass: Floats, counts: Ints, error: Floats, place: Ints) -> None:
    """Each problem's estimated error in a probability, from too few nodes, and where it is."""
    for p in range(len(mass)):
        error[p] = 0.0
        for k in range(mass.shape[1]):
            for j in range(counts[p] - WIDTH + 1):
                terms = lanes.load_at(mass[p, k], j) * lanes.load(_SEVENTH_DIFFERENCE, 0)
                if not 1e-3 * abs(lanes.total(terms)) <= error[p]:
                    error[p] = 1e-3 * abs(lanes.total(terms))
                    place[p] = j + 3
