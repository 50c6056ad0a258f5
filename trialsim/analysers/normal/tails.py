"""Each cell's two tail probabilities and moments, summed normal by normal.

That is all that an interim look needs. Sums stay in their lanes until the end.
"""

import math
from typing import NamedTuple

from trialsim.numeric import lanes
from trialsim.numeric.jit import inner
from trialsim.numeric.lanes import Lanes
from trialsim.support.arrays import Floats

_WEIGHT, _FIRST, _SECOND, _BELOW = range(4)
ROWS = _BELOW + 2


class Tails(NamedTuple):
    sums: Floats  # (cells * ROWS * 8,)
    points: Floats  # (cells * 2,)
    about: Floats  # (cells,): the estimates, from which moments are taken


@inner
def add(tails: Tails, cell: int, weights: Lanes, means: Lanes, variances: Lanes) -> None:
    row = cell * ROWS
    gaps = means - tails.about[cell]
    lanes.add_to(tails.sums, row + _WEIGHT, weights)
    lanes.add_to(tails.sums, row + _FIRST, weights * gaps)
    lanes.add_to(tails.sums, row + _SECOND, weights * (gaps * gaps + variances))
    inverse = 1.0 / lanes.sqrt(variances)
    for i in range(2):
        z = (tails.points[2 * cell + i] - means) * inverse
        lanes.add_to(tails.sums, row + _BELOW + i, weights * lanes.below(z))


@inner
def _total(tails: Tails, cell: int, row: int) -> float:
    return lanes.total(lanes.load(tails.sums, cell * ROWS + row))


@inner
def squares(tails: Tails, cell: int) -> float:
    """The weighted sum of (effect - estimate)²."""
    return _total(tails, cell, _SECOND)


@inner
def moments(tails: Tails, cell: int) -> tuple[float, float, float]:
    """The total weight, the mean and the SD."""
    weight = _total(tails, cell, _WEIGHT)
    gap = _total(tails, cell, _FIRST) / weight
    return weight, tails.about[cell] + gap, math.sqrt(squares(tails, cell) / weight - gap * gap)


@inner
def below(tails: Tails, cell: int, point: int) -> float:
    return min(_total(tails, cell, _BELOW + point) / _total(tails, cell, _WEIGHT), 1.0)
