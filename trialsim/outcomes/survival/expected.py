"""The events, and the information about a hazard ratio, that a scenario leads one to expect."""

from dataclasses import dataclass

import numpy as np

from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats

_STEPS = 160
_FIRST, _LAST = 1e-4, 25.0  # cumulative hazards before and after which next to nothing happens


@dataclass(frozen=True)
class Course:
    """Hazards are taken as proportional from the start, as the analysis takes them."""

    ratios: Floats  # (arm, subgroup), with 1 for the control
    medians: Floats  # (subgroup,)
    shape: float
    loss: Floats  # (arm, subgroup): the monthly hazard
    longest: float  # follow-up, in months

    def _exposure(self, accrual: Accrual, month: float) -> Floats:
        """By (step of follow-up, arm, subgroup): those at risk, times the untreated hazard."""
        with np.errstate(over="ignore"):
            reached = np.log(2) * (max(min(self.longest, month), 1e-9) / self.medians) ** self.shape
        last = reached.clip(1e-300, _LAST / self.ratios.min(axis=0))
        first = _FIRST * np.minimum(last, 1 / self.ratios.max(axis=0))
        edges = np.geomspace(first, last, _STEPS + 1)[:, None, :]
        hazard = (edges[1:] + edges[:-1]) / 2
        months = self.medians * (hazard / np.log(2)) ** (1 / self.shape)
        at_risk = accrual.by(month - months) * np.exp(-self.ratios * hazard - self.loss * months)
        return at_risk * np.diff(edges, axis=0)

    def events(self, accrual: Accrual, month: float) -> Floats:
        """By (arm, subgroup)."""
        return self.ratios * self._exposure(accrual, month).sum(axis=0)

    def information(
        self, scale: Scale, accrual: Accrual, month: float, log_ratios: Floats
    ) -> Floats:
        """By (..., treated arm, subgroup), as are `log_ratios`, at which it is taken."""
        exposure = self._exposure(accrual, month)
        treated = scale.treated(exposure)
        if scale.control is None:
            return np.exp(log_ratios) * treated.sum(axis=0)
        control = scale.controls(exposure)
        events = scale.treated(self.ratios) * treated + control

        def at(log_ratio: Floats) -> Floats:
            pull = np.exp(log_ratio) * treated
            share = pull / np.maximum(pull + control, 1e-300)
            return (events * share * (1 - share)).sum(axis=0)

        each = log_ratios.reshape(-1, *treated.shape[1:])
        return np.reshape([at(log_ratio) for log_ratio in each], log_ratios.shape)
