"""How fine a rule each data set needs, for the outcome precision and for sigma.

A level is a position in `quadrature.ORDERS`, or LATTICE. Each row has a pair of them.
"""

import numpy as np

from trialsim.analysers.normal import kernel
from trialsim.analysers.normal.batch import Batch, expect
from trialsim.analysers.normal.model import CLUSTERED, Model
from trialsim.analysers.protocol import MOST_FLATNESS
from trialsim.analysers.sums import quadrature as quad
from trialsim.analysers.sums.partitions import LOG_ZERO
from trialsim.numeric import jit
from trialsim.support.arrays import Floats, Ints, dense

# On error estimates, which are cautious: the errors of ordinary data are some 30 times smaller.
_PRECISION_TOLERANCE = 3e-4
_SIGMA_TOLERANCE = 1e-4
_USUAL_FLATNESS = 30.0  # a normal has 17 at its 2.5% point
_STEEPEST_PRIOR = 12.0
_SCOUT_SURPRISE = (0.1, 0.3, 0.7, 1.5)  # by level: the excess in log evidence that a rule absorbs


def _first_level(shape: float, slope: float, terms: float, tolerance: float) -> int:
    if shape >= quad.LEAST_GAUSS_SHAPE:
        for level, order in enumerate(quad.ORDERS):
            if quad.gauss_error(order, shape, slope, terms) < tolerance:
                return level
    return quad.LATTICE


def first_levels(model: Model, batch: Batch) -> Ints:
    """The levels that ordinary data of this size would need."""
    size = batch.n.shape[2]
    kinds, which = batch.kinds()
    outer = [
        _first_level(shape, (seen / 4) ** 0.5, seen, 0.5 * _PRECISION_TOLERANCE)
        for shape, seen in kinds
    ]
    inner = _first_level(model.a_within, 1.5, size / 2, 0.5 * _SIGMA_TOLERANCE)
    levels = np.array([(level, inner) for level in outer])[which]
    # A prior that all but forbids a split sets partitions that fit well against some that do not.
    steps = batch.log_prior[..., 1:-1] - batch.log_prior[..., 2:]
    forced = (steps > _STEEPEST_PRIOR) & (batch.log_prior[..., 2:] > LOG_ZERO)
    levels[forced.any(axis=(1, 2))] = quad.LATTICE
    return levels


@jit.kernel
def _gauss_errors(order: int, shapes: Floats, slopes: Floats, seen: Floats, errors: Floats) -> None:
    for row in range(errors.size):
        errors[row] = quad.gauss_error(order, shapes[row], slopes[row], seen[row])


def next_levels(
    model: Model,
    batch: Batch,
    levels: Ints,
    precisions: Floats,
    weights: Floats,
    totals: kernel.Totals,
) -> Ints:
    """Each row's levels: unchanged if its rules were good enough.

    A Gauss rule cannot see a second explanation of the data, such as noise in place of a real
    difference, that takes over at larger variances. A near one shows as more evidence at the scout
    than the slope predicts. A far one pays for its distance in prior density, so it can matter only
    if the fit found near the prior is itself poor.
    """
    outer, inner = levels
    size = batch.n.shape[2]
    result = levels[None].repeat(len(weights), axis=0)
    ratio = precisions * (batch.rate / batch.shape)[:, None]
    # Where a CDF is flat, a quantile needs more accuracy from it than a probability does.
    flatness = totals.flatness.max(axis=(1, 2)).clip(_USUAL_FLATNESS, MOST_FLATNESS)
    strictness = (flatness / _USUAL_FLATNESS) ** 2
    if outer < quad.LATTICE:
        slopes = (expect(weights, ratio) - 1) * batch.shape
        # A steep average slope comes with a wide spread of slopes over the partitions.
        steepest = slopes * np.sqrt(1 + np.abs(slopes) / 10)
        errors = np.empty(len(steepest))
        _gauss_errors(quad.ORDERS[outer], dense(batch.shape), steepest, dense(batch.seen), errors)
        centre = totals.log_mass[:, 0] - np.log(np.maximum(weights[:, 0], 1e-300))
        surprise = totals.log_mass[:, -1] - centre - slopes * np.log(ratio[:, -1])
        coarse = errors * strictness > _PRECISION_TOLERANCE
        result[coarse | (surprise > _SCOUT_SURPRISE[outer]), 0] += 1
        result[batch.fits_poorly(centre), 0] = quad.LATTICE
    if inner < quad.LATTICE and model.kind == CLUSTERED:
        result[expect(weights, totals.sigma_error) * strictness > _SIGMA_TOLERANCE, 1] += 1
        strain = batch.shape[:, None] * (ratio - 1 - np.log(ratio))
        misfit = expect(weights, totals.misfit + strain)
        result[misfit > 4 * np.sqrt(model.a_within) + 2 * size, 1] = quad.LATTICE
    return result
