"""An ordinal outcome's cell statistics."""

from typing import Any, NamedTuple

import numpy as np

from trialsim.outcomes.means.cells import Cells
from trialsim.support.arrays import Floats, Ints


class Tables(NamedTuple):
    """By (row, arm, subgroup, ...), the control arm included."""

    n: Ints
    counts: Floats  # (..., level), from best to worst
    utility: Any = None  # its statistics as a mean, where the counts do not give them

    def as_means(self, utilities: Floats) -> Any:
        if self.utility is not None:
            return self.utility
        mean = (self.counts * utilities).sum(axis=-1) / np.maximum(self.n, 1)
        ss = (self.counts * (utilities - mean[..., None]) ** 2).sum(axis=-1)
        low = np.where(self.counts > 0, utilities, np.inf).min(axis=-1)
        high = np.where(self.counts > 0, utilities, -np.inf).max(axis=-1)
        return Cells(self.n, mean, ss, low, high)
