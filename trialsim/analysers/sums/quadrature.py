"""Nodes and weights for integrating over a precision that has a gamma prior.

Gauss rules need very few nodes but suit only a posterior that is close to the prior. Lattices
(the trapezoid rule in the log precision) suit any posterior, because bounds on the likelihood's
slope say where it can lie and how narrow it can be.
"""

import math
from functools import lru_cache

import numpy as np

from trialsim.numeric.jit import helper, kernel
from trialsim.support.arrays import Floats

ORDERS = (2, 3, 4, 6)  # the Gauss rules, by level
LATTICE = len(ORDERS)  # the level after them
LEAST_GAUSS_SHAPE = 30.0
FINITE_VARIANCE_SHAPE = 1.1  # at 1 the variance is infinite; just above, no lattice reaches it

_DROP = 10.5  # a lattice ends where the integrand is below e^-10.5 of its peak
_MOST_NODES = 20_000
_LEAST_LOG_PRECISION = -250.0


@lru_cache(maxsize=4096)
def gauss_rule(shape: float, order: int) -> tuple[Floats, Floats]:
    """Nodes and log weights for Gamma(shape, 1), by Golub and Welsch's method.

    The rule is exact for polynomials in the logarithm. One for the precision itself would do
    badly on functions of the variance, which have a pole at 0.
    """
    sds = np.arange(-16.0, 10.0, 0.25)
    x = sds / math.sqrt(shape)
    roots = np.exp(0.5 * shape * (x - np.expm1(x)))
    basis = np.linalg.qr(roots[:, None] * np.vander(sds, order, increasing=True))[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (sds[:, None] * basis))
    return shape * np.exp(nodes / math.sqrt(shape)), 2 * np.log(np.abs(vectors[0]))


@kernel
def gauss_error(order: int, shape: float, slope: float, terms: float) -> float:
    """Estimated error of a Gauss rule under a likelihood with this slope in the log precision.

    For a tilt exp(b x) of a standard normal the error is b^2n n! / (2n)!. Here b^2 also allows
    for the curvature of `terms` normal densities and for the quantity being averaged, and high
    orders get less credit, since real likelihoods are not as smooth as a tilt.
    """
    tilt = (slope * slope + 2.0 * (1.0 + abs(slope)) + 0.5 * terms) / shape
    error = 3.0
    for _ in range(order):
        error *= tilt * (1 / 6)
    return error


@kernel
def lattice_step(shape: float) -> float:
    """The step at which the trapezoid rule integrates a log-gamma density to within 3e-5."""
    root = math.sqrt(shape)
    return 2 * math.pi / (4.71 * root + 7.0 / (1.0 + 0.7 * root))


@kernel
def lattice_top(shape: float, rate: float) -> float:
    """The log precision above which Gamma(shape, rate) is negligible."""
    drop = _DROP / shape
    x = math.log(1.0 + drop + math.sqrt(2.0 * drop))
    x -= (math.expm1(x) - x - drop) / math.expm1(x)  # a Newton step on e^x - 1 - x = drop
    return math.log(shape / rate) + x


@helper
def log_gamma_peak(shape: float) -> float:
    """log(shape^shape e^-shape / Gamma(shape)), without cancellation at large shapes."""
    if shape > 1e4:
        return 0.5 * math.log(shape / (2 * math.pi))
    return shape * math.log(shape) - shape - math.lgamma(shape)


@helper
def lattice(
    shape: float, rate: float, terms: int, squares: float, blur: float, bare: bool, multiple: int
) -> tuple[Floats, Floats]:
    """Precisions and log prior weights for a Gamma(shape, rate) precision of normal terms.

    Up to `terms` values, whose squares sum to at most `squares`, are seen through further noise
    of variance at most `blur` (infinite if there may be no term at all). So the log likelihood's
    slope in log p lies between 1 / (2 + 2 p blur) - p squares / 2 and terms / 2. `bare` says that
    1 / p is itself the variance of some effect, so that the tail must hold that moment too.

    The count is a multiple of `multiple`. It is 0 if no lattice of a workable size will do.
    """
    steepest = shape + 0.5 * terms
    step = lattice_step(steepest)
    top = lattice_top(steepest, rate)
    last_slope = shape + (0.5 if blur < math.inf else 0.0)
    moment = 1.0 if bare and last_slope > FINITE_VARIANCE_SHAPE else 0.0

    count = 0
    drop = 0.0
    precision = math.exp(top - 0.5 * step)
    shrink = math.exp(-step)
    while drop < _DROP:
        slope = shape - moment - precision * (rate + 0.5 * squares) + 0.5 / (1 + precision * blur)
        drop = max(0.0, drop + slope * step)
        precision *= shrink
        count += 1
        if count > _MOST_NODES or top - count * step < _LEAST_LOG_PRECISION:
            return np.empty(0), np.empty(0)
    count = (count + multiple - 1) // multiple * multiple

    nodes = np.empty(count)
    log_weights = np.empty(count)
    log_mean = math.log(shape / rate)
    constant = log_gamma_peak(shape) + math.log(step)
    for i in range(count):
        x = top - (i + 0.5) * step - log_mean
        ratio = math.exp(x)
        nodes[i] = ratio * shape / rate
        log_weights[i] = constant + shape * (x + 1.0 - ratio)
    return nodes, log_weights
