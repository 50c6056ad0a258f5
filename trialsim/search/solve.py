"""A root finder for a function that is costly, roughly linear, and a staircase up close."""

from collections.abc import Callable
from statistics import NormalDist


def probit(share: float, count: int) -> float:
    """On this scale, rates are nearly linear in a critical value and in the root of a size."""
    margin = 0.25 / count
    return NormalDist().inv_cdf(min(max(share, margin), 1 - margin))


def excess(share: float, other: float, count: int) -> float:
    """share - other on the probit scale: negative whenever `share` is less, even at 0 and 1."""
    gap = probit(share, count) - probit(other, count)
    return max(gap, 0.0) if share >= other else min(gap, -1e-9)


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
    low = snap(limits[0])
    high = snap(limits[1])
    short = enough = None  # the bracket, as (x, surplus)
    x = snap(min(max(start, low), high))
    boldness = 1.1
    while True:
        value = surplus(x)
        if 0 <= value <= near or (value >= 0 and x == low):
            return x, True
        if value < 0 and x == high:
            return x, False
        short, enough = ((x, value), enough) if value < 0 else (short, (x, value))
        if short and enough:
            share = min(max(short[1] / (short[1] - enough[1]), 0.15), 0.85)
            guesses = (snap(short[0] + part * (enough[0] - short[0])) for part in (share, 0.5))
            inside = [guess for guess in guesses if short[0] < guess < enough[0]]
            if not inside:
                return enough[0], True
            x = inside[0]
            continue
        step = max(abs(value), 0.01) / slope * (1 if value < 0 else -1)
        previous = x
        while x == previous:
            x = snap(min(max(x + boldness * step, low), high))
            boldness = 2 * boldness
