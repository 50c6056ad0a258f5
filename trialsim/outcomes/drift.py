"""A trend in outcomes over the order of entry, for outcomes that are drawn cell by cell."""

from typing import NamedTuple

import numpy as np

from trialsim.numeric.jit import inner
from trialsim.support.arrays import Bools, Floats, Ints


class Drift(NamedTuple):
    """Each patient's shift, in the priors' units. A positive one is better."""

    shifts: Floats  # (trial, patient): cell after cell, each in order of entry. Empty with no drift
    first: Ints  # (trial, cell): where each cell's patients start

    @staticmethod
    def none() -> "Drift":
        return Drift(np.empty((0, 0)), np.empty((0, 0), np.int64))

    @staticmethod
    def of(step: float, cell: Ints, present: Bools, randomised: Ints) -> "Drift":
        """`step` is the shift from one patient to the next. `cell` is by order of entry."""
        counts = randomised.reshape(len(randomised), -1)
        keys = np.where(present, cell, counts.shape[1]).astype(np.int16)  # which sorts fastest
        order = np.argsort(keys, axis=1, kind="stable")
        return Drift(step * (order + 1.0), counts.cumsum(axis=1) - counts)

    def of_cell(self, cell: int, patients: int) -> Floats:
        """In the first trial."""
        if not self.first.size:
            return np.zeros(patients)
        return self.shifts[0, self.first[0, cell] :][:patients].copy()


@inner
def shift_of(drift: Drift, row: int, cell: int, patient: int) -> float:
    return drift.shifts[row, drift.first[row, cell] + patient] if drift.first.size else 0.0
