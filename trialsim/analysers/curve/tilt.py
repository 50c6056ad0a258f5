"""Priors on θ that are no single normal, for IND.

The kernel applies a wide normal prior. A curve is first tilted by the wanted prior's ratio to it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from trialsim.analysers.curve.peaks import distinct
from trialsim.analysers.curve.prior import CENTRE, SPAN, Prior, Spread
from trialsim.support.arrays import Floats

_COVERED = 5.5  # the prior's SDs that nodes reach


def independent(mean: float, variance: float) -> Prior:
    return Prior(mean, variance, Spread(), Spread(), np.ones(1))


def log_normal(x: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    return -0.5 * ((x - mean) ** 2 / variance + np.log(2 * math.pi * variance))


@dataclass(frozen=True)
class Tilt:
    """To a mixture of normals; or with no components, to a flat prior."""

    base: Prior
    log_weights: Floats
    means: Floats
    sds: Floats

    @staticmethod
    def flat(reach: float) -> "Tilt":
        """For curves that are negligible this far from their peaks."""
        return Tilt(independent(0.0, (reach / _COVERED) ** 2), *np.empty((3, 0)))

    @staticmethod
    def mixture(weights: Floats, means: Floats, sds: Floats) -> "Tilt":
        middle = float(means.max() + means.min()) / 2
        sd = float((np.abs(means - middle) / _COVERED + sds).max())
        with np.errstate(divide="ignore"):
            return Tilt(independent(middle, sd**2), np.log(weights), means, sds)

    def log_terms(self, theta: Floats) -> Floats:
        """Each component's weighted density, on one more axis."""
        return self.log_weights + log_normal(theta[..., None], self.means, self.sds**2)

    def log_ratio(self, theta: Floats) -> Floats:
        wanted = logsumexp(self.log_terms(theta), axis=-1) if self.means.size else 0.0
        return wanted - log_normal(theta, self.base.mean, self.base.variance)

    def landmarks(self, outline: Floats) -> Floats:
        """By (..., peak, 2): each component, both as it is and as the curve will move it."""
        if not self.means.size:
            return np.empty((*outline.shape[:-1], 0, 2))
        information = outline[..., [SPAN]] ** -2.0
        precision = information + self.sds**-2.0
        moved = (information * outline[..., [CENTRE]] + self.means / self.sds**2) / precision
        centres = np.concatenate([moved, np.broadcast_to(self.means, moved.shape)], axis=-1)
        widths = np.concatenate([precision**-0.5, np.broadcast_to(self.sds, moved.shape)], axis=-1)
        return distinct(centres, widths, np.zeros(centres.shape))
