"""The patients that a trial is expected to have, month by month."""

from dataclasses import dataclass

import numpy as np

from trialsim.support.arrays import Floats


@dataclass(frozen=True)
class Accrual:
    """Cells fill steadily between these months, and not at all after the last."""

    months: Floats  # rising from 0; there are at least two
    patients: Floats  # (month, arm, subgroup)

    def by(self, month: Floats | float) -> Floats:
        """By (..., arm, subgroup). `month` is one number, or broadcasts to that shape."""
        month = np.clip(month, 0.0, self.months[-1])
        step = np.searchsorted(self.months, month).clip(1, len(self.months) - 1)
        start = self.months[step - 1]
        share = (month - start) / np.maximum(self.months[step] - start, 1e-300)
        arm, subgroup = np.indices(self.patients.shape[1:])
        before = self.patients[step - 1, arm, subgroup]
        return before + share * (self.patients[step, arm, subgroup] - before)

    def until(self, month: float) -> "Accrual":
        """If recruitment stops then."""
        months = np.minimum(self.months, month)
        return Accrual(months, self.by(months[:, None, None]))

    def month_of(self, patients: float) -> float:
        """When the trial has this many in all, or else its last."""
        return float(np.interp(patients, self.patients.sum(axis=(1, 2)), self.months))
