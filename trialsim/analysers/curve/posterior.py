"""From a batch of data sets to the posterior of their effects."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from trialsim.analysers.curve import summary as s
from trialsim.analysers.curve.batch import Problems
from trialsim.analysers.curve.prior import MOST_SDS, Prior
from trialsim.analysers.curve.solve import DEFEATED, Solved, integrate, solve
from trialsim.analysers.curve.tilt import Tilt
from trialsim.analysers.data import Curves
from trialsim.analysers.protocol import MOST_FLATNESS, QUANTILES, Posterior, Query
from trialsim.analysers.sums.ranking import ExactPartitions, Tables
from trialsim.errors import AnalysisError
from trialsim.support.arrays import WIDTH, Bools, Floats, Ints, apply, dense, put, take

_MOST_TRACK_ERROR = 2e-4
_MOST_TRACK_LEVEL = 11
_NO_MASS = 1e-7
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
) -> tuple[Marginals, Floats]:
    """Of masses by (cell, track, node). Also returns the estimated error over the tracks."""
    values, mass, cells = dense(values), dense(mass), len(mass)
    moments = moments_of(values, mass)
    levels = (cells, len(QUANTILES) * full)
    found = s.Summary(np.empty(points.shape), np.empty(levels), np.empty(levels), np.zeros(cells))
    sizes = dense(np.broadcast_to(counts, mass.shape[:2]), np.int64)
    s.summarise(values, mass, sizes, mass.shape[1] // rules, dense(points), moments, found)
    loose = (found.slopes * moments[:, 1:]).min(axis=1, initial=1.0) < 1 / MOST_FLATNESS
    return Marginals(found.below, moments, found.quantiles, loose), found.doubt


def _by_theta(
    curves: Curves, theta: Floats, mass: Floats, counts: Ints, points: Floats, full: bool
) -> Marginals:
    found, _ = marginals(theta[:, None], mass[:, None], counts[:, None], curves.theta(points), full)
    if not curves.bounded:
        return found
    moments = moments_of(curves.effect(theta), mass)
    return Marginals(found.below, moments, curves.effect(found.quantiles), found.loose)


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
            part, doubt = marginals(
                values, shares, sizes[:, None], points[some], full, curves.rules
            )
            put(found, some, part)
            failed.append(some[~(doubt < _MOST_TRACK_ERROR)])
        if not (pending := np.concatenate(failed)).size:
            return found
    raise AnalysisError(DEFEATED)


def _effects(solved: Solved, points: Floats, full: bool) -> Marginals:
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


def regrouped(curves: Curves, axes: int, shape: tuple[int, ...]) -> Curves:
    """With its first axes in another shape."""
    return apply(lambda array: array.reshape(*shape, *array.shape[axes:]), curves)


@contextmanager
def blaming(rows: Ints) -> Iterator[None]:
    """Turn a failed problem into the row of the data set that it came from."""
    try:
        yield
    except AnalysisError as error:
        raise AnalysisError(
            str(error), None if error.row is None else int(rows[error.row])
        ) from None


def cluster_tables(prior: Prior, problem: Problems) -> Tables:
    kept = np.zeros((MOST_SDS + 1, 1 << problem.outline.shape[1]))
    integrate(prior, problem, kept)
    used = np.flatnonzero(kept[:-1, 0] > 0)
    with np.errstate(divide="ignore"):
        logs = np.log(kept[used].T)
    return Tables(dense(logs), logs[0], kept[-1].copy())


def symmetric(pairs: Floats) -> Floats:
    """Co-clustering, from its lower triangle."""
    return np.minimum(pairs + pairs.swapaxes(-1, -2) + np.eye(pairs.shape[-1]), 1.0)


def fit(
    prior: Prior,
    data: Curves,
    query: Query,
    log_prior: Floats | None = None,
    tilt: Tilt | None = None,
) -> Posterior:
    """`log_prior` is by (row, arm, number of clusters), for a prior with clusters."""
    shape = rows, arms, size = data.n.shape
    width = prior.weight.size  # of a problem: an arm, or under IND one cell
    wanted = np.ones((rows, arms), bool) if query.arms is None else query.arms
    chosen = np.flatnonzero(np.repeat(wanted, size // width))
    points = np.broadcast_to(np.moveaxis(query.points, 0, -1), (*shape, len(query.points)))
    points = points.reshape(-1, width, len(query.points))
    priors = None if log_prior is None else log_prior.reshape(rows * arms, -1)[chosen]
    found = Marginals.blank(data.n.size, len(query.points), query.full)
    exchangeable, counts = np.zeros((2, len(points), width))
    pairs = np.zeros((len(points), width, width * (priors is not None)))
    partitions = np.empty(len(points), object)

    curves = take(regrouped(data, 3, (len(points), width)), chosen)
    with blaming(chosen * width // (arms * size)):
        for solved in solve(prior, curves, priors, tilt):
            index = chosen[solved.index]
            solution = solved.solution
            cells = (index[:, None] * width + np.arange(width)).ravel()
            put(found, cells, _effects(solved, points[index], query.full))
            exchangeable[index] = solution.exchangeable
            if priors is not None:
                counts[index] = solution.clusters
                pairs[index] = solution.coclustering
                for i in range(index.size if query.partitions else 0):
                    tables = partial(cluster_tables, prior, take(solved.problems, [i]))
                    partitions[index[i]] = ExactPartitions(priors[solved.index[i]], tables)
    if priors is None:
        return found.posterior(shape, exchangeable=exchangeable.reshape(shape))
    return found.posterior(
        shape,
        clusters=counts.reshape(shape),
        coclustering=symmetric(pairs).reshape(*shape, size),
        partitions=partitions.reshape(rows, arms) if query.partitions else None,
    )


def dic(prior: Prior, data: Curves, log_prior: Floats) -> Floats:
    """By (row, arm): twice the mean deviance, -2 Σ log L(θ), less the deviance at θ's mean."""
    rows, arms, size = data.n.shape
    scores = np.empty(rows * arms)
    priors = np.tile(log_prior, (rows * arms, 1))
    with blaming(np.arange(rows * arms) // arms):
        for solved in solve(prior, regrouped(data, 3, (rows * arms, size)), priors):
            problems = solved.problems
            mass = solved.solution.mass.reshape(solved.curves.n.size, -1)
            theta = moments_of(np.repeat(problems.nodes, size, axis=0), mass)[:, 0]
            at_mean = solved.curves.log_likelihood(theta.reshape(-1, size, 1))[..., 0]
            mean = moments_of(problems.log_likelihood.reshape(mass.shape), mass)[:, 0]
            scores[solved.index] = (2 * at_mean - 4 * mean.reshape(-1, size)).sum(axis=1)
    return scores.reshape(rows, arms)


def masses(prior: Prior, data: Curves, tilt: Tilt | None) -> list[tuple[Floats, Floats]]:
    """Under IND: each cell's nodes for θ, and its posterior mass at them."""
    found: dict[int, tuple[Floats, Floats]] = {}
    for solved in solve(prior, regrouped(data, 3, (data.n.size, 1)), None, tilt):
        pairs = zip(solved.problems.nodes, solved.solution.mass[:, 0], strict=True)
        found.update(zip(solved.index, pairs, strict=True))
    return [found[cell] for cell in range(data.n.size)]
