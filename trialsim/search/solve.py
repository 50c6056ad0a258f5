"""A root finder for a function that is costly, roughly linear, and a staircase up close."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple


def probit(share: float, count: int) -> float:
    """On this scale, rates are nearly linear in a critical value and in the root of a size."""
    margin = 0.25 / count
    return NormalDist().inv_cdf(min(max(share, margin), 1 - margin))


def excess(share: float, other: float, count: int) -> float:
    """share - other on the probit scale: negative whenever `share` is less, even at 0 and 1."""
    gap = probit(share, count) - probit(other, count)
    return max(gap, 0.0) if share >= other else min(gap, -1e-9)


class _Point(NamedTuple):
    x: float
    surplus: float


def _between(short: _Point, enough: _Point, snap: Callable[[float], float]) -> float | None:
    """The next x to try, by interpolation or else by halving. None if there is none between."""
    share = min(max(short.surplus / (short.surplus - enough.surplus), 0.15), 0.85)
    guesses = (snap(short.x + part * (enough.x - short.x)) for part in (share, 0.5))
    return next((guess for guess in guesses if short.x < guess < enough.x), None)


def solve(
    surplus: Callable[[float], float],
    start: float,
    slope: float,
    limits: tuple[float, float],
    snap: Callable[[float], float],
    near: float = -1.0,
) -> tuple[float, bool]:
    """The least x found with surplus(x) >= 0, and True; or else the upper limit, and False.

    `surplus` rises with x at about this `slope`. Only values that `snap` returns are tried. A
    surplus from 0 to `near` is good enough to stop at.
    """
    low, high = map(snap, limits)
    short = enough = None  # the two sides of the bracket
    x = snap(min(max(start, low), high))
    boldness = 1.1
    while True:
        value = surplus(x)
        if 0 <= value <= near or (value >= 0 and x == low):
            return x, True
        if value < 0 and x == high:
            return x, False
        if value < 0:
            short = _Point(x, value)
        else:
            enough = _Point(x, value)

        if short and enough:
            if (guess := _between(short, enough, snap)) is None:
                return enough.x, True
            x = guess
            continue
        step = max(abs(value), 0.01) / slope * (1 if value < 0 else -1)
        previous = x
        while x == previous:
            x = snap(min(max(x + boldness * step, low), high))
            boldness *= 2
