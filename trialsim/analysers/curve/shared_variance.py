"""Normal outcomes with one variance for all arms, under priors that have no closed form.

Given the outcome precision, every cell has its own curve and the arms are independent. So each
node for the precision makes a set of problems, and a cell's posterior has a track for each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from trialsim.analysers import given_precision
from trialsim.analysers.curve.marginals import marginals
from trialsim.analysers.curve.posterior import (
    cluster_tables,
    symmetric,
)
from trialsim.analysers.curve.prior import Prior
from trialsim.analysers.curve.solve import DEFEATED, Solved, blaming, solve
from trialsim.analysers.curve.tilt import Tilt
from trialsim.analysers.data import Effects, regrouped
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sums.quadrature import lattice
from trialsim.analysers.sums.ranking import ExactPartitions, Tables
from trialsim.errors import AnalysisError
from trialsim.numeric.jit import kernel
from trialsim.support.arrays import Floats, Ints, dense, join, take

_MOST_PRECISIONS = 400
_CELLS = 200  # in one batch, which holds every node of every track
_NEGLIGIBLE = 1e-8  # the weight of a track that questions about partitions leave out


@kernel
def _precisions(shape: float, rate: float, seen: int, squares: float) -> tuple[Floats, Floats]:
    # Each estimate's density falls at most as the root of the precision, and at first may not.
    return lattice(shape, rate, seen, squares, np.inf, False, 1)


@dataclass(frozen=True)
class _Joint:
    """A batch's problems, solved at each of its precisions."""

    parts: list[Solved]
    row: Ints  # of each precision
    track: Ints  # and its place among that row's
    per_row: int  # the problems at one precision: an arm each, or under IND a cell
    weights: Floats  # (row, track): the precisions' posterior

    def places(self) -> Iterator[tuple[Solved, tuple[Ints, Ints, Ints]]]:
        """Each part, and where its problems are by (row, problem, track)."""
        for part in self.parts:
            node, problem = np.divmod(part.index, self.per_row)
            yield part, (self.row[node], problem, self.track[node])

    def gathered(self, read: Callable[[Solved], np.ndarray], blank: float = 0.0) -> Floats:
        """By (row, problem, track, ...). The last axis may have to be padded."""
        values = [read(part) for part in self.parts]
        tail = np.max([x.shape[1:] for x in values], axis=0).astype(int)
        found = np.full((len(self.weights), self.per_row, self.weights.shape[1], *tail), blank)
        for (_, at), own in zip(self.places(), values, strict=True):
            filled: Any = (*at, *map(slice, own.shape[1:]))
            found[filled] = own
        return found

    def averaged(self, read: Callable[[Solved], np.ndarray]) -> Floats:
        """Over the tracks, in a fixed order so that padding changes no bit."""
        values = np.moveaxis(self.gathered(read), 2, -1)
        weights = np.expand_dims(self.weights, tuple(range(1, values.ndim - 1)))
        return (values * weights).cumsum(axis=-1)[..., -1]

    def tracks(self) -> tuple[Floats, Floats, Ints]:
        """The nodes and their masses by (cell, track, node), and their counts by (cell, track)."""
        mass = self.gathered(lambda part: part.solution.mass)
        mass *= self.weights[:, None, :, None, None]
        nodes = self.gathered(lambda part: part.problems.nodes)[:, :, :, None]
        counts = self.gathered(lambda part: part.problems.counts, 8)[..., None, None]

        def by_cell(values: Floats) -> Floats:
            values = np.broadcast_to(values, (*mass.shape[:4], values.shape[4]))
            return values.swapaxes(2, 3).reshape(-1, mass.shape[2], values.shape[4])

        return by_cell(nodes), by_cell(mass), by_cell(counts)[..., 0].astype(np.int64)

    def tables(self, prior: Prior, row: int, arm: int) -> Tables:
        found = []
        for part, (rows, arms, tracks) in self.places():
            for i in np.flatnonzero((rows == row) & (arms == arm)):
                if (weight := self.weights[row, tracks[i]]) > _NEGLIGIBLE:
                    scores, offsets, shares = cluster_tables(prior, take(part.problems, [i]))
                    found.append((scores, offsets + np.log(weight), shares * weight))
        scores, offsets, shares = zip(*found, strict=True)
        return Tables(dense(np.hstack(scores)), np.concatenate(offsets), np.sum(shares, axis=0))


def _solved(
    prior: Prior,
    data: Effects,
    gamma: tuple[float, float],
    log_prior: Floats | None,
    tilt: Tilt | None,
) -> _Joint:
    rows, arms, size = data.n.shape
    seen, squares = given_precision.bounds(data, tilt.means if tilt else np.array([prior.mean]))
    shapes = gamma[0] + 0.5 * data.df
    rates = gamma[1] + 0.5 * data.ss
    rules = list(map(_precisions, shapes, rates, seen, squares))
    lengths = np.array([rule[0].size for rule in rules])
    if (failed := (lengths == 0) | (lengths > _MOST_PRECISIONS)).any():
        raise AnalysisError(DEFEATED, int(failed.argmax()))
    precision, log_weight = map(np.concatenate, zip(*rules, strict=True))
    row = np.repeat(np.arange(rows), lengths)
    track = np.arange(row.size) - np.repeat(lengths.cumsum() - lengths, lengths)
    curves, log_likelihood = given_precision.at_precision(take(data, row), precision)
    per_row = arms * size // prior.weight.size
    curves = regrouped(curves, 3, (row.size * per_row, prior.weight.size))
    priors = None if log_prior is None else log_prior[row].reshape(len(curves.n), -1)
    with blaming(np.repeat(row, per_row)):
        parts = list(solve(prior, curves, priors, tilt))

    log_mass = np.full((rows, lengths.max()), -np.inf)
    log_mass[row, track] = log_weight + log_likelihood
    joint = _Joint(parts, row, track, per_row, log_mass)
    log_mass = log_mass + joint.gathered(lambda part: part.solution.log_evidence).sum(axis=1)
    weights = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    return replace(joint, weights=weights / weights.cumsum(axis=1)[:, -1:])


def _posterior(
    prior: Prior, joint: _Joint, shape: tuple[int, ...], query: Query, log_prior: Floats | None
) -> Posterior:
    points = np.broadcast_to(np.moveaxis(query.points, 0, -1), (*shape, len(query.points)))
    found, _ = marginals(*joint.tracks(), points.reshape(-1, len(query.points)), query.full)
    heavy = joint.gathered(lambda part: part.solution.heavy).any(axis=2)
    found.moments[heavy.ravel(), 1] = np.inf
    if log_prior is None:
        exchangeable = joint.averaged(lambda part: part.solution.exchangeable)
        return found.posterior(shape, exchangeable=exchangeable.reshape(shape))
    partitions = np.empty(shape[:2], object)
    for at in np.ndindex(shape[:2]) if query.partitions else ():
        partitions[at] = ExactPartitions(log_prior[at], partial(joint.tables, prior, *at))
    return found.posterior(
        shape,
        clusters=joint.averaged(lambda part: part.solution.clusters),
        coclustering=symmetric(joint.averaged(lambda part: part.solution.coclustering)),
        partitions=partitions if query.partitions else None,
    )


def fit(
    prior: Prior,
    data: Effects,
    query: Query,
    gamma: tuple[float, float],
    log_prior: Floats | None = None,
    tilt: Tilt | None = None,
) -> Posterior:
    """`gamma` is the shape and rate of the outcome precision's prior."""
    step = max(_CELLS // data.n[0].size, 1)
    parts = []
    for start in range(0, len(data.n), step):
        some = take(data, slice(start, start + step))
        priors = None if log_prior is None else log_prior[start : start + step]
        with blaming(np.arange(start, start + step)):
            joint = _solved(prior, some, gamma, priors, tilt)
        parts.append(_posterior(prior, joint, some.n.shape, query, priors))
    return join(parts)


def masses(
    prior: Prior, data: Effects, gamma: tuple[float, float], tilt: Tilt | None
) -> list[tuple[Floats, Floats]]:
    """Under IND: each cell's nodes for θ, and its posterior mass at them."""
    nodes, mass, _ = _solved(prior, data, gamma, None, tilt).tracks()
    return [(x.ravel(), p.ravel()) for x, p in zip(nodes, mass, strict=True)]
