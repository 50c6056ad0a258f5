"""Patients' covariates, reduced to the statistics that least squares needs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trialsim.data.records import Records
from trialsim.outcomes.means.adjusted import Adjustable
from trialsim.support.arrays import Floats

_BLOCK_VALUES = 1_000_000  # of patients times slopes, held at once


class Term(NamedTuple):
    """A covariate with no gaps. A category's values are its slopes' positions among all."""

    title: str
    values: np.ndarray
    slopes: list[int]
    is_number: bool


def _blocks(terms: list[Term], count: int) -> Iterator[tuple[slice, Floats]]:
    """Some patients at a time, with a column for each slope."""
    step = _BLOCK_VALUES // count
    for start in range(0, terms[0].values.size, step):
        rows = slice(start, start + step)
        block = np.zeros((terms[0].values[rows].size, count))
        for term in terms:
            if term.is_number:
                block[:, term.slopes[0]] = term.values[rows]
            else:
                block[np.arange(len(block)), term.values[rows]] = 1.0
        yield rows, block


def statistics(
    records: Records, terms: list[Term], outcome: Floats, shape: tuple[int, ...]
) -> Adjustable:
    count = len(records.memory["slopes"])
    cell = records.cells
    n = records.by_cell(np.ones(cell.size), shape).astype(np.int64)
    mean = records.by_cell(outcome, shape) / np.maximum(n, 1)
    residual = outcome - mean.ravel()[cell]
    centres = np.zeros((n.size, count))
    for term in terms:
        if term.is_number:
            centres[:, term.slopes[0]] = np.bincount(cell, term.values, n.size)
        else:
            np.add.at(centres, (cell, term.values), 1.0)
    centres /= np.maximum(n, 1).reshape(-1, 1)
    within = np.zeros((count, count + 1))
    for rows, block in _blocks(terms, count):
        block -= centres[cell[rows]]
        within += block.T @ np.column_stack([block, residual[rows]])
    ss = records.by_cell(residual**2, shape)
    return Adjustable(n, mean, ss, centres.reshape(*shape, count), within[None])


def aligned(looks: Sequence[Adjustable]) -> list[Adjustable]:
    """A category that first appears at a later look had no patients at the earlier ones."""
    count = max(cells.centres.shape[-1] for cells in looks)
    found = []
    for cells in looks:
        own = cells.centres.shape[-1]
        wide = Adjustable.empty(cells.n.shape, count)
        wide.centres[..., :own] = cells.centres
        wide.within[:, :own, [*range(own), count]] = cells.within
        found.append(cells._replace(centres=wide.centres, within=wide.within))
    return found
