"""A continuous outcome's records, reduced to cell statistics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.data.layout import Layout
from trialsim.data.records import Records
from trialsim.data.units import say_unit
from trialsim.outcomes.base.reader import Reader
from trialsim.outcomes.continuous import layouts, screen
from trialsim.outcomes.continuous.keys import Continuous
from trialsim.outcomes.continuous.model import ContinuousModel
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.means.observed import observed
from trialsim.outcomes.means.reader import CovariateReader, with_covariates
from trialsim.outcomes.means.terms import aligned
from trialsim.outcomes.missing_codes import warn_in_summaries
from trialsim.support.arrays import Floats, Ints


def _from_patients(cell: Ints, outcome: Floats, count: int) -> list[np.ndarray]:
    n = np.bincount(cell, minlength=count)
    mean = np.bincount(cell, outcome, count) / np.maximum(n, 1)
    low = np.full(count, np.inf)
    high = np.full(count, -np.inf)
    np.minimum.at(low, cell, outcome)
    np.maximum.at(high, cell, outcome)
    return [n, mean, np.bincount(cell, (outcome - mean[cell]) ** 2, count), low, high]


def _from_summaries(
    records: Records, count: int, planning_sd: float
) -> tuple[list[np.ndarray], bool]:
    """Also returns whether a value looks like a code for a missing one."""
    n, mean, sd = records.numbers("n", "mean", "sd")
    records.refuse_sizes(n)
    records.refuse((n > 0) & np.isnan(mean), "the mean is missing")
    records.refuse((n > 1) & np.isnan(sd), "the sd is missing; it may be blank only when n is 1")
    records.refuse(sd < 0, "the sd is negative")
    found = np.zeros((3, count))
    found[:, records.cells] = n, np.where(n > 0, mean, 0.0), np.where(n > 1, (n - 1) * sd**2, 0.0)
    unknown = np.full(count, np.nan)
    coded = [
        warn_in_summaries(records, role, x, planning_sd) for role, x in (("mean", mean), ("sd", sd))
    ]
    return [found[0].astype(np.int64), found[1], found[2], unknown, unknown], any(coded)


@dataclass(frozen=True)
class ContinuousReader(Reader):
    keys: Continuous
    model: ContinuousModel

    def layouts(self) -> tuple[Layout, ...]:
        return with_covariates(layouts.PATIENTS, self.keys), layouts.SUMMARIES

    def reduce(self, records: Records) -> Any:
        shape = 1, len(self.design.arms), len(self.design.subgroups)
        outcome = None
        say_unit(records, "outcome" if records.layout.patients else "mean")
        if records.layout.patients:
            values = records.numbers(*records.columns)
            outcome = values[0] - values[1] if "baseline" in records.columns else values[0]
            arrays = _from_patients(records.cells, outcome, shape[1] * shape[2])
            odd = screen.warn_of_values(records, values, outcome, self.keys.sd)
        else:
            arrays, odd = _from_summaries(records, shape[1] * shape[2], self.keys.sd)
        cells = Cells(*(array.reshape(shape) for array in arrays))
        if not odd:  # or else those values are the thing to mend, not the design
            if self.keys.variance == "common":
                screen.warn_of_unequal_sds(self.design, cells, records.cells, outcome)
            screen.warn_of_scale(self.keys, self.design, cells)
        if self.keys.covariates and outcome is not None:
            return CovariateReader(self.design, self.model.scale()).reduce(records, outcome)
        return cells

    def aligned(self, looks: list[Any]) -> list[Any]:
        return aligned(looks) if self.keys.covariates else looks

    def observed(self, cells: Any) -> dict[str, Floats]:
        return observed(self.design, self.model.scale(), cells)
