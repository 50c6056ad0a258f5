"""Normal outcomes with one variance for all arms, under priors that have no closed form.

Given the outcome precision, every cell's curve is normal and the arms are independent. So each
node for the precision makes a set of problems, and a cell's posterior has a track for each.
"""

from dataclasses import dataclass

import numpy as np

from trialsim.analysers.curve.posterior import blaming, marginals
from trialsim.analysers.curve.prior import Prior
from trialsim.analysers.curve.solve import DEFEATED, solve
from trialsim.analysers.data import Curves, Effects
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sums.quadrature import lattice
from trialsim.errors import AnalysisError
from trialsim.numeric.jit import kernel
from trialsim.support.arrays import Floats, join, take

_MOST_PRECISIONS = 400
_CELLS = 200  # in one batch, which holds every node of every track


@dataclass(frozen=True)
class NormalCurves(Curves):
    estimate: Floats
    information: Floats

    def log_likelihood(self, theta: Floats) -> Floats:
        return -0.5 * self.information[..., None] * (theta - self.estimate[..., None]) ** 2

    def outline(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.stack([self.estimate, self.information**-0.5, self.information > 0], -1)


@kernel
def _precisions(shape: float, rate: float, seen: int, squares: float) -> tuple[Floats, Floats]:
    # Each estimate's density falls at most as the root of the precision, and at first may not.
    return lattice(shape, rate, seen, squares, np.inf, False, 1)


def _fit(prior: Prior, data: Effects, query: Query, gamma: tuple[float, float]) -> Posterior:
    shape = rows, arms, size = data.n.shape
    seen = np.count_nonzero(data.n, axis=(1, 2))
    squares = (data.n * (data.estimate - prior.mean) ** 2).sum(axis=(1, 2))
    shapes = gamma[0] + 0.5 * data.df
    rates = gamma[1] + 0.5 * data.ss
    rules = list(map(_precisions, shapes, rates, seen, squares))
    lengths = np.array([rule[0].size for rule in rules])
    if (failed := (lengths == 0) | (lengths > _MOST_PRECISIONS)).any():
        raise AnalysisError(DEFEATED, int(failed.argmax()))
    precision, log_weight = map(np.concatenate, zip(*rules, strict=True))
    row = np.repeat(np.arange(rows), lengths)
    track = np.arange(row.size) - np.repeat(lengths.cumsum() - lengths, lengths)
    information = (precision[:, None, None] * data.n[row]).reshape(-1, size)
    curves = NormalCurves(
        data.patients[row].reshape(-1, size), data.estimate[row].reshape(-1, size), information
    )
    with blaming(np.repeat(row, arms)):
        parts = list(solve(prior, curves))

    tracks = lengths.max()
    width = max(part.problems.nodes.shape[1] for part in parts)
    values, mass = np.zeros((2, *shape, tracks, width))
    counts = np.full((*shape, tracks), 8)
    heavy = np.zeros(shape, bool)
    evidence = np.zeros((rows, arms, tracks))
    exchangeable = np.zeros((*shape, tracks))
    for part in parts:
        node, arm = np.divmod(part.index, arms)
        at = (row[node], arm, slice(None), track[node])
        used = slice(part.problems.nodes.shape[1])
        values[*at, used] = part.problems.nodes[:, None]
        mass[*at, used] = part.solution.mass
        counts[at] = part.problems.counts[:, None]
        exchangeable[at] = part.solution.exchangeable
        evidence[row[node], arm, track[node]] = part.solution.log_evidence
        np.logical_or.at(heavy, at[:2], part.solution.heavy)
    log_mass = np.full((rows, tracks), -np.inf)
    log_mass[row, track] = log_weight + 0.5 * seen[row] * np.log(precision)
    weights = np.exp((total := log_mass + evidence.sum(axis=1)) - total.max(axis=1, keepdims=True))
    weights = (weights / weights.cumsum(axis=1)[:, -1:])[:, None, None]

    points = np.broadcast_to(np.moveaxis(query.points, 0, -1), (*shape, len(query.points)))
    mass *= weights[..., None]
    values, mass, sizes, points = (
        x.reshape(data.n.size, *x.shape[3:]) for x in (values, mass, counts, points)
    )
    found, _ = marginals(values, mass, sizes.astype(int), points, query.full)
    found.moments[heavy.ravel(), 1] = np.inf
    return found.posterior(shape, exchangeable=(exchangeable * weights).cumsum(axis=-1)[..., -1])


def fit(prior: Prior, data: Effects, query: Query, gamma: tuple[float, float]) -> Posterior:
    """`gamma` is the shape and rate of the outcome precision's prior."""
    step = max(_CELLS // data.n[0].size, 1)
    parts = []
    for start in range(0, len(data.n), step):
        with blaming(np.arange(start, start + step)):
            parts.append(_fit(prior, take(data, slice(start, start + step)), query, gamma))
    return join(parts)
