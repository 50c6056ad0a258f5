"""Normal outcomes with a common variance, as curves, once that variance is given."""

from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

import numpy as np
from scipy.special import logsumexp

from trialsim.analysers.curve.normal_mixtures import NormalMixtures
from trialsim.analysers.curve.tilt import log_normal
from trialsim.analysers.data import Curves, Data, Effects
from trialsim.support.arrays import Floats, Ints


@dataclass(frozen=True)
class NormalCurves(Curves):
    estimate: Floats
    information: Floats

    def log_likelihood(self, theta: Floats) -> Floats:
        return -0.5 * self.information[..., None] * (theta - self.estimate[..., None]) ** 2

    def outline(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.stack([self.estimate, self.information**-0.5, self.information > 0], -1)


class Controls(NamedTuple):
    """Their data and their prior, standardised, by (row, subgroup, component)."""

    n: Floats  # with one column, as has the next
    mean: Floats
    log_weights: Floats
    means: Floats
    variances: Floats

    def updated(self, precision: Floats) -> tuple[Floats, Floats, Floats]:
        """Each component's log of weight times evidence, and its new mean and variance."""
        information = precision * self.n
        noise = 1 / np.where(self.n > 0, information, 1.0)
        fit = log_normal(self.mean, self.means, self.variances + noise) * (self.n > 0)
        variances = 1 / (1 / self.variances + information)
        means = variances * (self.means / self.variances + information * self.mean)
        return self.log_weights + fit, means, variances


@dataclass(frozen=True)
class EffectsWithHistory(Effects):
    """Under a control prior. `n` and `estimate` are the treated cells' own, not yet contrasts."""

    controls: Controls | None = None


def has_closed_form(data: Data) -> TypeGuard[Effects]:
    """Whether the normal engine can take these data."""
    return isinstance(data, Effects) and not isinstance(data, EffectsWithHistory)


def at_precision(data: Effects, precision: Floats) -> tuple[Curves, Floats]:
    """With a precision for each row. Also returns the log of its likelihood, beyond the curves'."""
    information = precision[:, None, None] * data.n
    if not isinstance(data, EffectsWithHistory):
        seen = np.count_nonzero(data.n, axis=(1, 2))
        return NormalCurves(data.patients, data.estimate, information), seen * np.log(precision) / 2
    assert data.controls is not None
    log_weights, means, variances = data.controls.updated(precision[:, None, None])
    total = logsumexp(log_weights, axis=-1, keepdims=True)
    centres = data.estimate[..., None] - means[:, None]
    noise = 1 / np.where(data.n > 0, information, 1.0)
    shares = np.broadcast_to((log_weights - total)[:, None], centres.shape)
    curves = NormalMixtures(data.patients, shares, centres, noise[..., None] + variances[:, None])
    return curves, total.sum(axis=(1, 2))


def bounds(data: Effects, centres: Floats) -> tuple[Ints, Floats]:
    """By row: how many means inform the precision, and the most that their squares can add up to.

    `centres` are those of the prior on the effects.
    """
    seen = np.count_nonzero(data.n, axis=(1, 2))
    gaps = data.estimate[..., None] - centres
    if not isinstance(data, EffectsWithHistory):
        return seen, (data.n * (gaps**2).max(axis=-1)).sum(axis=(1, 2))
    controls = data.controls
    assert controls is not None
    # One way to explain the data puts each control on a component's mean.
    misses = ((gaps[..., None] - controls.means[:, None, :, None]) ** 2).max(axis=3)
    squares = (data.n[..., None] * misses).sum(axis=1)
    squares += controls.n * (controls.mean - controls.means) ** 2
    return seen + np.count_nonzero(controls.n, axis=(1, 2)), squares.max(axis=-1).sum(axis=1)
