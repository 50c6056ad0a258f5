"""Simulated covariates, and their statistics.

They are standard normals, and the first carries all that they explain: least squares is the same
however that is shared. It is drawn given the patient's outcome, with mean 0 in every arm. So a
patient's outcome is the same with covariates as without, whatever its distribution.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from trialsim.numeric import lanes
from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.lanes import WIDTH
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.patients import Followed
from trialsim.outcomes.means.adjusted import Adjustable
from trialsim.support.arrays import Floats, Ints

COVARIATE_STREAM = 4  # the purpose of their random numbers
_BITS = 12  # for each covariate, so that one draw of the generator gives sixteen
_QUANTILES = ndtri((np.arange(2**_BITS) + 0.5) / 2**_BITS)
_NORMALS = _QUANTILES / _QUANTILES.std()
_MOST_PATIENTS = 50_000  # whose outcomes are held at once, unless one trial has more

# Fills in the new patients of the trials from one row up to another, trial by trial and cell by
# cell: each one's outcome, which is NaN for a dropout, and its departure from its mean in SDs.
Draw = Callable[[int, int, Floats, Floats], None]


class Covariates(NamedTuple):
    key: Key
    size: int  # their number
    correlation: float  # of the first with the outcome

    def observe(self, draw: Draw, followed: Followed, cells: Adjustable) -> None:
        """Add the patients who are new at this look."""
        patients = (followed.stop - followed.start).sum(axis=(1, 2))
        step = max(_MOST_PATIENTS // max(patients.max(), 1), 1)
        for first in range(0, len(patients), step):
            last = min(first + step, len(patients))
            outcomes, scores = np.empty((2, patients[first:last].sum()))
            draw(first, last, outcomes, scores)
            _observe(self, followed.spans, first, last, outcomes, scores, cells)

    def columns(
        self, names: Sequence[str], replicate: int, cell: int, scores: Floats
    ) -> dict[str, Floats]:
        """Of a cell's first patients."""
        values = np.empty((scores.size, self.size))
        _fill(self, replicate, cell, np.nan_to_num(scores), values)
        return dict(zip(names, values.T, strict=True))


@inner
def _draw(
    source: Covariates, replicate: int, cell: int, patient: int, score: float, x: Floats
) -> None:
    for block in range(0, source.size, 16):
        i = block
        for uniform in uniforms(source.key, patient, cell, replicate, COVARIATE_STREAM + 8 * block):
            bits = int(uniform * 2.0 ** (4 * _BITS))
            for _ in range(min(4, source.size - i)):
                x[np.uint64(i)] = _NORMALS[np.uint64(bits & (2**_BITS - 1))]
                bits >>= _BITS
                i += 1
    x[0] = source.correlation * score + math.sqrt(1 - source.correlation**2) * x[0]


@kernel
def _fill(source: Covariates, replicate: int, cell: int, scores: Floats, values: Floats) -> None:
    for patient in range(scores.size):
        _draw(source, replicate, cell, patient, scores[patient], values[patient])


@inner
def _merge(
    cells: Adjustable,
    at: tuple[int, int, int],
    count: int,
    sums: Floats,
    gaps: Floats,
    origin: float,
) -> None:
    """Add some patients' sums to their cell, and take their means out of the products.

    `sums` has the covariates', the outcome's from `origin`, and that of its square.
    """
    size = cells.centres.shape[3]
    before = cells.n[at]
    share = count / (before + count)
    centres = cells.centres[at]
    for i in range(size):
        gaps[i] = sums[i] / count - centres[i]
        centres[i] += share * gaps[i]
    gaps[size] = origin + sums[size] / count - cells.mean[at]
    within = cells.within[at[0]]
    for i in range(size):
        apart = gaps[i] * share * before
        own = sums[i] / count
        for j in range(size + 1):
            within[i, j] += apart * gaps[j] - own * sums[j]
    squares = max(sums[size + 1] - sums[size] ** 2 / count, 0.0)
    cells.ss[at] += squares + gaps[size] ** 2 * share * before
    cells.mean[at] += share * gaps[size]
    cells.n[at] += count


@kernel
def _observe(
    source: Covariates,
    spans: tuple[Ints, Ints, Ints],
    first: int,
    last: int,
    outcomes: Floats,
    scores: Floats,
    cells: Adjustable,
) -> None:
    replicate, start, stop = spans
    _, arms, subgroups, size = cells.centres.shape
    blocks = (size + 1) // WIDTH + 1
    x, sums, gaps = np.zeros((3, blocks * WIDTH))
    products = np.zeros((size, blocks * WIDTH))
    position = 0
    for row in range(first, last):
        lanes.clear(products)
        for cell in range(arms * subgroups):
            at = row, cell // subgroups, cell % subgroups
            lanes.clear(sums)
            count = 0
            origin = 0.0
            for patient in range(start[at], stop[at]):
                outcome = outcomes[position]
                position += 1
                if math.isnan(outcome):
                    continue
                origin = origin if count else outcome  # so that a large mean costs no digits
                count += 1
                _draw(source, replicate[row], cell, patient, scores[position - 1], x)
                x[size] = outcome - origin
                x[size + 1] = x[size] ** 2
                for block in range(blocks):
                    values = lanes.load(x, block)
                    lanes.add_to(sums, block, values)
                    for i in range(size):
                        lanes.add_to(products, i * blocks + block, values * x[np.uint64(i)])
            if count:
                _merge(cells, at, count, sums, gaps, origin)
        for i in range(size):
            for j in range(size + 1):
                cells.within[row, i, j] += products[i, j]
