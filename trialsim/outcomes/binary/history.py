"""A mixture of betas on the control's rate."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from trialsim.keys.information import beta_size
from trialsim.keys.mixture import Mixture
from trialsim.outcomes.base.history import History, Update
from trialsim.support.arrays import Floats

_RATES = 0.02, 0.98  # the widest range of conflict
_POINTS = 13


@dataclass(frozen=True)
class RateHistory(History):
    control: int  # its position among the arms
    planned: Floats  # outcome.control_rate, by subgroup

    quantity: ClassVar[str] = "rate"

    def size(self, mixture: Mixture) -> float:
        return beta_size(mixture)

    def centres(self) -> Floats:
        _, a, b = self.table
        return (self.informative_weights() * a / (a + b)).sum(axis=1)

    def conflicts(self, controls: float) -> list[Any]:
        """Factors on the planned odds, even on the arcsine scale, where a rate's SD is constant."""
        _, a, b = self.table
        angles = np.arcsin(np.sqrt(a / (a + b)))
        weights = self.informative_weights() / len(a)
        centre = (weights * angles).sum()
        spread = (weights * ((angles - centre) ** 2 + 0.25 / (a + b))).sum() + 0.25 / controls
        planned = float(self.planned.mean())
        ends = np.sin((centre + 4 * spread**0.5 * np.array([-1, 1])).clip(0, np.pi / 2)) ** 2
        ends = ends.clip(min(_RATES[0], planned / 4), max(_RATES[1], 1 - (1 - planned) / 4))
        low, high = np.arcsin(np.sqrt(ends))
        rates = np.sin(np.linspace(low, high, _POINTS)) ** 2
        return list(rates / (1 - rates) * (1 - planned) / planned)

    def update(self, cells: Any, options: Any) -> Update:
        from scipy.stats import betabinom

        _, a, b = self.table
        n = cells.n[0, self.control, :, None]
        events = cells.events[0, self.control, :, None]
        below = np.vectorize(betabinom.cdf)(events, n, a, b)
        above = np.vectorize(betabinom.cdf)(n - events, n, b, a)
        return Update(betabinom.logpmf(events, n, a, b), below, above)
