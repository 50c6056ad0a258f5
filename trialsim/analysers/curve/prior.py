"""A model as the kernels see it, and nodes for integrating over the SDs in it."""

import math
from typing import NamedTuple

import numpy as np

from trialsim.analysers.sums.quadrature import (
    FINITE_VARIANCE_SHAPE,
    lattice_step,
    lattice_top,
    log_gamma_peak,
)
from trialsim.numeric.jit import helper, inner
from trialsim.support.arrays import Floats

CENTRE, SPAN, FALLS = range(3)  # the columns of an outline: see `Curves.outline`
# By a problem's reach: how far, in logarithms, a lattice follows the prior down.
DROPS = np.array([13.0, 24.0, 60.0, 200.0, 600.0])
MOST_SDS = 1000
_FARTHEST = 1e10  # times the scale of the data: an SD beyond this is as good as infinite


class Spread(NamedTuple):
    """A prior on an SD s: half-normal with this `scale`, or else Gamma(shape, rate) on 1 / s²."""

    scale: float = 0.0
    shape: float = 0.0
    rate: float = 0.0


class Prior(NamedTuple):
    """Effects are N(mu, s²), with s from `spread`; with none, they are N(mean, variance).

    mu is N(mean, variance). Or there are clusters, each with its own s and its own mu, which is
    N(0, t²) with one t from `between`. Without clusters, a cell may instead, with probability
    1 - `weight`, be N(own_mean, own_variance).
    """

    mean: float
    variance: float
    spread: Spread
    between: Spread
    weight: Floats  # by subgroup
    own_mean: float = 0.0
    own_variance: float = 1.0


class Lattice(NamedTuple):
    sds: Floats  # rising; empty if no lattice of a workable size will do
    log_weights: Floats
    complete: bool  # whether the last node stands for all larger SDs
    heavy: bool  # whether a cell with a flat curve is left with no variance


@inner
def is_independent(prior: Prior) -> bool:
    return prior.spread.scale == 0 and prior.spread.shape == 0


@inner
def is_clustered(prior: Prior) -> bool:
    return prior.between.shape > 0


@helper
def _gamma_lattice(
    spread: Spread, terms: int, falling: int, scale: float, moments: bool, drop: float
) -> Lattice:
    """The trapezoid rule in the log precision, from the top down.

    The SD is that of up to `terms` effects. Once it is beyond `scale`, the likelihood falls as its
    power `falling`. With `moments`, the tail must also hold the mean of s².
    """
    shape = spread.shape
    steepest = spread.shape + 0.5 * terms
    step = lattice_step(steepest)
    log_mean = math.log(shape / spread.rate)
    heavy = shape + 0.5 * falling <= FINITE_VARIANCE_SHAPE
    x = lattice_top(steepest, spread.rate) - 0.5 * step - log_mean
    constant = log_gamma_peak(shape) + math.log(step)
    tail = -math.log(-math.expm1(-shape * step))  # all further weights, as a geometric series
    sds = np.empty(MOST_SDS)
    log_weights = np.empty(MOST_SDS)
    total = 0.0
    farthest = max(scale, 1.0, math.exp(-0.5 * (x + log_mean))) * _FARTHEST
    farthest = farthest if falling or not heavy else farthest * 1e-3
    for count in range(1, MOST_SDS + 1):
        sd = math.exp(-0.5 * (x + log_mean))
        log_weight = constant + shape * (x - math.expm1(x))
        sds[count - 1] = sd
        log_weights[count - 1] = log_weight
        matters = log_weight - falling * math.log(max(sd / scale, 1.0))
        total += math.exp(matters)
        squared = max(min(-x, 2 * math.log(sd / scale)), 0.0) if moments and not heavy else 0.0
        if sd > farthest or (x < 0 and matters + tail + squared < math.log(total) - drop):
            log_weights[count - 1] += tail
            return Lattice(sds[:count], log_weights[:count], sd > farthest, heavy)
        x -= step
    return Lattice(sds[:0], log_weights[:0], False, heavy)


@helper
def _half_normal_lattice(
    scale: float, terms: int, pull: float, finest: float, drop: float
) -> Lattice:
    """The midpoint rule in v, where s = a sinh v. The integrand is even in s, so 0 is no end."""
    a = min(finest, scale)
    step = 0.62 * lattice_step(0.5 * terms + pull + 1.0)
    top = math.asinh(scale * math.sqrt(2 * drop + 3 * pull) / a)
    count = int(top / step + 1.5)
    count = count if count <= MOST_SDS else 0
    sds = np.empty(count)
    log_weights = np.empty(count)
    for i in range(count):
        sds[i] = a * math.sinh((i + 0.5) * step)
        width = math.hypot(a, sds[i]) * step
        log_weights[i] = math.log(width * math.sqrt(2 / math.pi) / scale)
        log_weights[i] -= 0.5 * (sds[i] / scale) ** 2
    return Lattice(sds, log_weights, False, False)


@helper
def lattices(prior: Prior, outline: Floats, moments: bool, reach: int) -> tuple[Lattice, Lattice]:
    """For `prior.spread` and for `prior.between`, given the outline of one arm's curves."""
    terms = falling = tied = 0
    information = total = squares = scale = 0.0
    for k in range(len(outline)):
        centre = outline[k, CENTRE] - prior.mean
        width = outline[k, SPAN]
        if width < math.inf:
            terms = terms + 1
            information = information + width**-2
            total = total + centre
            squares = squares + centre * centre
            scale = max(scale, abs(centre) + width)
        falling += outline[k, FALLS] > 0
        tied += outline[k, FALLS] > 0 and prior.weight[k] == 1
    drop = DROPS[reach]
    moments = moments and falling < len(outline)
    nothing = Lattice(np.empty(0), np.empty(0), True, False)
    if is_independent(prior):
        return nothing, nothing
    if is_clustered(prior):
        scale = max(scale, math.sqrt(prior.between.rate / (prior.between.shape + 1)))
        return (
            _gamma_lattice(prior.spread, terms, 0, scale, moments, drop),
            _gamma_lattice(prior.between, terms, min(falling, 1), scale, moments, drop),
        )
    if prior.spread.scale == 0:
        scale = max(scale, math.sqrt(prior.variance), math.sqrt(prior.spread.rate) * 1e-3)
        return _gamma_lattice(prior.spread, terms, tied, scale, moments, drop), nothing
    # What mu cannot explain pulls s up, and makes its posterior narrower than the prior.
    share = prior.variance / (prior.variance + prior.spread.scale**2 / max(terms, 1))
    pull = math.sqrt(max(squares - share * total * total / max(terms, 1), 0.0)) / prior.spread.scale
    finest = (information + 1 / prior.variance) ** -0.5
    if prior.variance * information < 0.1:  # mu is as good as fixed, and only s blurs the cells
        finest = max(finest, 0.1 * min(information**-0.5, prior.spread.scale))
    return _half_normal_lattice(prior.spread.scale, terms, pull, finest, drop), nothing
