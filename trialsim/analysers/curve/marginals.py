"""From masses at nodes for θ to each effect's probabilities, moments and quantiles."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trialsim.analysers.curve import summary as s
from trialsim.analysers.curve.solve import DEFEATED, Solved
from trialsim.analysers.data import Curves, regrouped
from trialsim.analysers.protocol import MOST_FLATNESS, QUANTILES, Posterior
from trialsim.errors import AnalysisError
from trialsim.support.arrays import WIDTH, Bools, Floats, Ints, dense, put, take

_MOST_TRACK_ERROR = 2e-4
_MOST_TRACK_LEVEL = 11
_FASTEST_FALL = 4.0
_NO_MASS = 1e-7
_CDF_ERROR = 5e-5  # as `MOST_FLATNESS` supposes
_TRACK_VALUES = 4_000  # cells times nodes in one call for tracks, at the first level


@dataclass(frozen=True)
class Marginals:
    """By cell first."""

    below: Floats
    moments: Floats
    quantiles: Floats
    loose: Bools

    @staticmethod
    def blank(cells: int, points: int, full: bool) -> "Marginals":
        shapes = (cells, points), (cells, 2), (cells, len(QUANTILES) * full)
        below, moments, quantiles = map(np.zeros, shapes)
        return Marginals(below, moments, quantiles, np.zeros(cells, bool))

    def packed(self) -> Floats:
        return np.column_stack([self.below, self.moments, self.quantiles, self.loose])

    @staticmethod
    def unpacked(values: Floats, points: int) -> "Marginals":
        below, moments, quantiles, loose = np.split(values, [points, points + 2, -1], axis=1)
        return Marginals(below, moments, quantiles, loose[:, 0] > 0)

    def posterior(self, shape: tuple[int, ...], **more: Any) -> Posterior:
        def by_row(values: Floats) -> Floats:
            return np.moveaxis(values.reshape(*shape, -1), -1, 1)

        mean, sd = (self.moments[:, i].reshape(shape) for i in range(2))
        quantiles = by_row(self.quantiles) if self.quantiles.size else None
        return Posterior(by_row(self.below), mean, sd, quantiles, self.loose.reshape(shape), **more)


def moments_of(values: Floats, mass: Floats) -> Floats:
    moments = np.empty((len(mass), 2))
    s.mean_and_sd(dense(values).reshape(len(mass), -1), dense(mass).reshape(len(mass), -1), moments)
    return moments


def marginals(
    values: Floats, mass: Floats, counts: Ints, points: Floats, full: bool, rules: int = 1
) -> tuple[Marginals, s.Summary]:
    """Of masses by (cell, track, node). Also returns the summary, for its slopes and errors."""
    values, mass, cells = dense(values), dense(mass), len(mass)
    moments = moments_of(values, mass)
    levels = (cells, len(QUANTILES) * full)
    found = s.Summary(np.empty(points.shape), np.empty(levels), np.empty(levels), np.zeros(cells))
    sizes = dense(np.broadcast_to(counts, mass.shape[:2]), np.int64)
    s.summarise(values, mass, sizes, mass.shape[1] // rules, dense(points), moments, found)
    loose = (found.slopes * moments[:, 1:]).min(axis=1, initial=1.0) < 1 / MOST_FLATNESS
    return Marginals(found.below, moments, found.quantiles, loose), found


def _by_theta(
    curves: Curves, theta: Floats, mass: Floats, counts: Ints, points: Floats, full: bool
) -> Marginals:
    found, summary = marginals(
        theta[:, None], mass[:, None], counts[:, None], curves.theta(points), full
    )
    if not curves.bounded:
        return found
    moments = moments_of(curves.effect(theta), mass)
    if not full:
        return replace(found, moments=moments)
    # A quantile that is sharp beside θ's SD may not be beside the effect's.
    step = _CDF_ERROR / np.maximum(summary.slopes, 1e-300)
    ranges = curves.effect(found.quantiles + step) - curves.effect(found.quantiles - step)
    loose = found.loose | (ranges > 2 * _CDF_ERROR * MOST_FLATNESS * moments[:, 1:]).any(axis=1)
    return Marginals(found.below, moments, curves.effect(found.quantiles), loose)


def _trimmed(theta: Floats, mass: Floats, counts: Ints) -> tuple[Floats, Floats, Ints]:
    """Without the nodes at either end that have next to no mass, in whole lanes."""
    has_mass = mass > _NO_MASS
    last = mass.shape[1] - 1 - has_mass[:, ::-1].argmax(axis=1)
    first = np.minimum(has_mass.argmax(axis=1), counts - WIDTH)
    last = np.maximum(last, first + WIDTH - 1)
    kept = last + 1 - first
    steps = np.arange(-(-kept.max() // WIDTH) * WIDTH)
    places = np.minimum(first[:, None] + steps, last[:, None])
    theta, mass = (np.take_along_axis(values, places, axis=1) for values in (theta, mass))
    return theta, mass * (steps < kept[:, None]), kept


def _by_tracks(
    curves: Curves, theta: Floats, mass: Floats, counts: Ints, points: Floats, full: bool
) -> Marginals:
    found = Marginals.blank(len(mass), points.shape[1], full)
    pending = np.arange(len(mass))
    doubt = np.zeros(len(mass))
    for level in range(_MOST_TRACK_LEVEL + 1):
        step = max(_TRACK_VALUES // (theta.shape[1] << level), 1)
        failed = []
        for start in range(0, pending.size, step):
            some = pending[start : start + step]
            nodes, masses, sizes = theta[some], mass[some], counts[some]
            if curves.rules > 1:  # with so many tracks, that is worth its cost
                nodes, masses, sizes = _trimmed(nodes, masses, sizes)
            values, shares = take(curves, some).tracks(nodes, level)
            shares *= masses[:, None]
            part, summary = marginals(
                values, shares, sizes[:, None], points[some], full, curves.rules
            )
            put(found, some, part)
            # An estimate that falls fast between levels may have done so by chance.
            is_settled = np.maximum(summary.doubt, doubt[some] / _FASTEST_FALL) < _MOST_TRACK_ERROR
            doubt[some] = summary.doubt
            failed.append(some[~is_settled])
        if not (pending := np.concatenate(failed)).size:
            return found
    raise AnalysisError(DEFEATED)


def of_effects(solved: Solved, points: Floats, full: bool) -> Marginals:
    """`points` are by (problem, cell, point)."""
    problems = solved.problems
    (count, size, _) = points.shape
    curves = regrouped(solved.curves, 2, (count * size,))
    theta = np.repeat(problems.nodes, size, axis=0)
    counts = np.repeat(problems.counts, size)
    mass = solved.solution.mass.reshape(theta.shape)
    points = points.reshape(count * size, -1)
    found = (_by_tracks if curves.tracked else _by_theta)(curves, theta, mass, counts, points, full)
    found.moments[solved.solution.heavy.ravel(), 1] = np.inf
    return found
