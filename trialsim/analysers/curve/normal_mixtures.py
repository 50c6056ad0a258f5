"""Curves that are mixtures of normal densities, as a normal outcome's are under a control prior."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from trialsim.analysers.curve.peaks import distinct, outlined
from trialsim.analysers.data import Curves, at_nodes
from trialsim.numeric import lanes
from trialsim.numeric.jit import kernel
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Bools, Floats, dense


@kernel
def _log_sum(terms: Floats, seen: Floats, theta: Floats, values: Floats) -> None:
    """`terms` are by (cell, term, 3): a log height, a centre and half a precision."""
    blocks = theta.shape[1] // WIDTH
    for i in range(len(theta)):
        for row in range(i * blocks, (i + 1) * blocks):
            x = lanes.load(theta, row)
            peak = lanes.spread(-math.inf)
            for k in range(terms.shape[1]):
                gap = x - terms[i, k, 1]
                peak = lanes.maximum(terms[i, k, 0] - terms[i, k, 2] * gap * gap, peak)
            total = lanes.spread(0.0)
            for k in range(terms.shape[1]):
                if terms[i, k, 0] > -math.inf:
                    gap = x - terms[i, k, 1]
                    total += lanes.exp(terms[i, k, 0] - terms[i, k, 2] * gap * gap - peak)
            lanes.store(values, row, (peak + lanes.fast_log(total)) * seen[i, 0])


def log_mixture(
    log_weights: Floats, centres: Floats, variances: Floats, seen: Bools, theta: Floats
) -> Floats:
    """Of the density, from terms by (..., term). It is 0 for the cells that are not `seen`."""
    heights = log_weights - 0.5 * np.log(2 * math.pi * variances)
    terms = dense(np.stack(np.broadcast_arrays(heights, centres, 0.5 / variances), axis=-1))
    return at_nodes(partial(_log_sum, terms.reshape(seen.size, -1, 3)), [seen], theta)


@dataclass(frozen=True)
class NormalMixtures(Curves):
    """By (..., component). A cell with no patients has a flat curve."""

    log_weights: Floats
    centres: Floats
    variances: Floats

    def log_likelihood(self, theta: Floats) -> Floats:
        return log_mixture(self.log_weights, self.centres, self.variances, self.n > 0, theta)

    def _peaks(self) -> Floats:
        widths = np.where(self.n[..., None] > 0, np.sqrt(self.variances), np.inf)
        return distinct(self.centres, widths, self.log_weights)

    def outline(self) -> Floats:
        return outlined(self._peaks(), self.n > 0)

    def landmarks(self) -> Floats:
        return self._peaks()[..., 1:, :]
