"""A mixture of normals on the control's mean."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from trialsim.keys.information import normal_information
from trialsim.keys.mixture import Mixture
from trialsim.outcomes.base.history import History, Update
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats

# Standard errors of the conflict: closer where borrowing does its harm.
_CONFLICTS = np.array([-6, -4.5, -3.25, -2.25, -1.5, -0.75, 0, 0.75, 1.5, 2.25, 3.25, 4.5, 6])
_LOG_PRECISIONS = np.linspace(-25, 6, 621)  # in the SDs of their gamma


@dataclass(frozen=True)
class MeanHistory(History):
    scale: Scale
    separate: bool  # whether each cell has its own variance

    quantity: ClassVar[str] = "mean"

    def size(self, mixture: Mixture) -> float:
        return self.scale.sd**2 * normal_information(mixture)

    def centres(self) -> Floats:
        return (self.informative_weights() * self.table[1]).sum(axis=1)

    def conflicts(self, controls: float) -> list[Any]:
        """Shifts from the `centres`."""
        _, means, sds = self.table
        spreads = (means - self.centres()[:, None]) ** 2 + sds**2
        spread = (self.informative_weights() * spreads).sum(axis=1).mean()
        return list(_CONFLICTS * float(f"{(spread + self.scale.sd**2 / controls) ** 0.5:.2g}"))

    def standardised(self) -> tuple[Floats, Floats, Floats]:
        """Log weights, means and variances. Means are measured from the `centres`."""
        weights, means, sds = self.table
        with np.errstate(divide="ignore"):
            return np.log(weights), self.from_centres(means.T).T, (sds / self.scale.sd) ** 2

    def from_centres(self, means: Floats) -> Floats:
        """By (..., subgroup), in planning SDs and with higher better."""
        return self.scale.sign * (means - self.centres()) / self.scale.sd

    def update(self, cells: Any, options: Any) -> Update:
        """The variance is integrated over what the spread within cells says of it."""
        from scipy.special import logsumexp, ndtr, softmax

        control = self.scale.control
        df = np.maximum(cells.n[0] - 1, 0)
        ss = cells.ss[0] / self.scale.sd**2
        df, ss = (x[control] if self.separate else x.sum(keepdims=True)[0] for x in (df, ss))
        shape = (getattr(options, "a_cell", 1.0) + df / 2)[:, None, None]
        rate = (getattr(options, "b_cell", 1.0) + ss / 2)[:, None, None]
        x = (_LOG_PRECISIONS / np.sqrt(shape)).clip(-300, 300)
        shares = softmax(shape * (x - np.exp(x)), axis=-1)
        n = cells.n[0, control, :, None, None]
        _, means, sds = self.table[..., None]
        spread = np.sqrt(sds**2 + self.scale.sd**2 * rate / (shape * np.exp(x) * np.maximum(n, 1)))
        z = (cells.mean[0, control, :, None, None] - means) / spread
        log_evidence = logsumexp(-(z**2) / 2 - np.log(spread), b=shares, axis=-1) * (n[..., 0] > 0)
        tails = (
            np.where(n[..., 0] > 0, (shares * ndtr(side * z)).sum(-1), 1.0) for side in (1, -1)
        )
        return Update(log_evidence, *tails)
