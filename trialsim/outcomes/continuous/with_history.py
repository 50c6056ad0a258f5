"""A continuous outcome's cells as analysers see them, under a prior on the control's mean.

With separate variances, a mean's error is a normal whose precision has a gamma posterior. A lattice
for the treated cell's precision, and one for the control's, make the curve a mixture of normals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from trialsim.analysers.curve.normal_mixtures import NormalMixtures, log_mixture
from trialsim.analysers.data import data_generator
from trialsim.analysers.given_precision import Controls, EffectsWithHistory
from trialsim.analysers.sums.quadrature import lattice_step, lattice_top
from trialsim.outcomes.continuous.history import MeanHistory
from trialsim.outcomes.means.cells import Cells, effects
from trialsim.support.arrays import Floats, Ints, take

_FARTHEST = 4.0  # planning SDs beyond the data, to which a prior might hold an effect
_DROP = 14.0  # in the log weight, at which a lattice ends
_MOST_NODES = 400


def _controls(history: MeanHistory, cells: Cells) -> Controls:
    n = cells.n[:, history.scale.control, :, None]
    mean = history.from_centres(cells.mean[:, history.scale.control])[..., None]
    prior = (np.broadcast_to(x, (len(n), *x.shape)) for x in history.standardised())
    return Controls(n.astype(float), np.where(n > 0, mean, 0.0), *prior)


def _treated(history: MeanHistory, cells: Cells) -> tuple[Ints, Floats]:
    """Their sizes, and their standardised effects if the control were on the prior's centre."""
    scale = history.scale
    n = scale.treated(cells.n)
    return n, np.where(n > 0, scale.standardise(scale.treated(cells.mean) - history.centres()), 0.0)


def common(history: MeanHistory, seed: int, cells: Cells) -> EffectsWithHistory:
    n, estimate = _treated(history, cells)
    own: dict[str, Any] = {"n": 1.0 * n, "estimate": estimate, "patients": n}
    plain = vars(effects(history.scale, cells, seed))
    return EffectsWithHistory(**plain | own, controls=_controls(history, cells))


def _lattice(gamma: Floats, squares: float) -> tuple[Floats, Floats]:
    """Precisions and log weights for a gamma, and for it once it has explained these `squares`."""
    shape, rate = gamma
    top = lattice_top(shape + 0.5, rate)
    step = lattice_step(shape + 0.5)
    tail = _DROP / (shape + 0.5) + (2 * _DROP / (shape + 0.5)) ** 0.5
    bottom = np.log((shape + 0.5) / (rate + squares / 2)) - tail
    x = top - step * np.arange(min((top - bottom) / step + 1, _MOST_NODES))
    logs = shape * x - rate * np.exp(x)
    return np.exp(x), logs - logsumexp(logs)


@dataclass(frozen=True)
class SeparateWithHistory(NormalMixtures):
    """The fields of the mixture are at typical precisions, and serve only to place nodes."""

    estimate: Floats
    gammas: Floats  # (..., the cell or its control, shape or rate)
    controls: Controls  # by cell
    seed: int

    def rng(self, row: int) -> np.random.Generator:
        return data_generator(self.seed, [self.n[row], self.estimate[row]])

    def _terms(self, at: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
        controls = take(self.controls, at)
        own, other = self.gammas[at]
        reach = np.abs(self.centres[at]).max() + _FARTHEST
        conflict = np.abs(controls.mean - controls.means).max() + reach
        precisions, logs = _lattice(other, controls.n[0] * conflict**2)
        log_weights, means, variances = controls.updated(precisions[:, None])
        log_weights = log_weights + logs[:, None]
        precisions, logs = _lattice(own, self.n[at] * reach**2)
        terms = np.broadcast_arrays(
            log_weights - logsumexp(log_weights) + logs[:, None, None],
            self.estimate[at] - means,
            variances + 1 / (self.n[at] * precisions[:, None, None]),
        )
        return terms[0].ravel(), terms[1].ravel(), terms[2].ravel()

    def log_likelihood(self, theta: Floats) -> Floats:
        theta = np.broadcast_to(theta, (*self.n.shape, theta.shape[-1]))
        found = np.zeros(theta.shape)
        for at in zip(*np.nonzero(self.n), strict=True):
            found[at] = log_mixture(*self._terms(at), np.ones(1, bool), theta[at][None])
        return found

    def outline(self) -> Floats:
        found = super().outline()
        found[..., 2] *= self.gammas[..., 0, 0] >= 1  # or else the tails are too heavy
        return found


def separate(
    history: MeanHistory, gamma: tuple[float, float], seed: int, cells: Cells
) -> SeparateWithHistory:
    scale = history.scale
    n, estimate = _treated(history, cells)
    shapes = gamma[0] + np.maximum(cells.n - 1, 0) / 2
    rates = gamma[1] + cells.ss / scale.sd**2 / 2
    sides = [np.stack([side(shapes), side(rates)], -1) for side in (scale.treated, scale.controls)]
    own, other = ((side[..., [0]] + 1) / side[..., [1]] for side in sides)
    by_cell = (np.repeat(x[:, None], n.shape[1], axis=1) for x in _controls(history, cells))
    controls = Controls(*by_cell)
    log_weights, means, variances = controls.updated(other)
    # A heavy tail can explain a conflict that a normal cannot, so every component gets nodes.
    log_weights = np.maximum(log_weights - log_weights.max(axis=-1, keepdims=True), -20)
    log_weights[np.isinf(controls.log_weights)] = -np.inf
    variances = variances + 1 / (np.maximum(n, 1)[..., None] * own)
    centres = estimate[..., None] - means
    gammas = np.stack(sides, axis=-2)
    return SeparateWithHistory(n, log_weights, centres, variances, estimate, gammas, controls, seed)
