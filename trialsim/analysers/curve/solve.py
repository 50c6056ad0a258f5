"""Integrate each problem, with more effort until its error estimates pass.

The effort depends on that problem alone, never on the rest of its batch.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from trialsim.analysers.curve import clusters, hierarchy, independent, tabulated
from trialsim.analysers.curve.batch import Problems, Solution
from trialsim.analysers.curve.grid import MOST_MARKS, MOST_NODES, Effort, lay_out
from trialsim.analysers.curve.prior import DROPS, FALLS, SPAN, Prior
from trialsim.analysers.curve.summary import roughness
from trialsim.analysers.curve.tilt import Tilt
from trialsim.analysers.data import Curves
from trialsim.errors import AnalysisError
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats, Ints, dense, put, take

MOST_ERROR = 1.2e-4  # of a probability, as estimated; the estimates are on the cautious side
_MOST_LEVEL = 12
_CONFLICT_LEVEL = 3
_PILED_LEVELS = 2
_FEW_PATIENTS = 5
_MOST_VALUES = 400_000  # of cells times nodes in one call, so that they stay in the cache
DEFEATED = (
    "numerical integration cannot reach its stated accuracy: the data are too far from the priors, "
    "or a prior is too vague or too tight for them"
)


@dataclass(frozen=True)
class Solved:
    """Some of the problems."""

    index: Ints
    curves: Curves
    problems: Problems
    solution: Solution


@contextmanager
def blaming(rows: Ints) -> Iterator[None]:
    """Turn a failed problem into the row of the data set that it came from."""
    try:
        yield
    except AnalysisError as error:
        raise AnalysisError(
            str(error), None if error.row is None else int(rows[error.row])
        ) from None


def integrate(prior: Prior, problems: Problems, kept: Floats | None = None) -> Solution:
    clustered = prior.between.shape > 0
    solution = Solution.blank(problems.log_likelihood.shape, clustered)
    if clustered:
        clusters.integrate(prior, problems, solution, np.empty((0, 0)) if kept is None else kept)
    elif prior.spread.scale or prior.spread.shape:
        hierarchy.integrate(prior, problems, solution)
    else:
        independent.integrate(prior, problems, solution)
    return solution


def _in_conflict(problems: Problems, solution: Solution) -> np.ndarray:
    """Whether the evidence is far less than the curves' widths explain.

    The posterior then lies between two steep tails, where the error estimates are too hopeful.
    """
    widths = np.minimum(problems.outline[..., SPAN] / 3, 1.0)
    peaks = problems.log_likelihood.max(axis=2)
    is_flat = peaks == problems.log_likelihood.min(axis=2)
    expected = peaks + np.where(is_flat, 0.0, np.log(widths) - 1.5)
    return solution.log_evidence < expected.sum(axis=1) - 12


def _harder(effort: Effort, problems: Problems, solution: Solution) -> np.ndarray:
    """Raise the effort where it fell short, and return where that was."""
    count = len(problems.nodes)
    error = np.empty(count)
    place = np.zeros(count, np.int64)
    roughness(solution.mass, problems.counts, error, place)
    short = solution.short | ~np.isfinite(solution.log_evidence + error)
    rough = (error > MOST_ERROR) | (solution.doubt > MOST_ERROR)
    rough |= (effort.level < _CONFLICT_LEVEL) & _in_conflict(problems, solution)
    # A posterior far from resolved may lie where no curve does, so it gets nodes of its own.
    marks = np.isfinite(effort.marks[..., 1]).sum(axis=1)
    marked = np.flatnonzero((error > 20 * MOST_ERROR) & (marks < MOST_MARKS) & ~short)
    ends = problems.nodes[marked[:, None], place[marked, None] + np.arange(2)]
    effort.marks[marked, marks[marked]] = np.c_[ends.mean(axis=1), np.diff(ends, axis=1) * 0.4]
    rough[marked] = solution.doubt[marked] > 20 * MOST_ERROR
    effort.level[:] += rough & (~short | (effort.reach > 0))
    effort.reach[:] += short
    rough[marked] = True
    return short | rough


def _groups(counts: Ints, size: int) -> Iterator[tuple[Ints, int]]:
    """Problems with like numbers of nodes, and a whole number of lanes that holds them."""
    kinds = np.ceil(2 * np.log2(counts))
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        width = -(-int(counts[alike].max()) // WIDTH) * WIDTH
        step = max(_MOST_VALUES // (width * size), 1)
        yield from ((alike[start : start + step], width) for start in range(0, alike.size, step))


def _landmarks(curves: Curves, outline: Floats, tilt: Tilt | None) -> Floats:
    """By (problem, peak, 2)."""
    found = curves.landmarks()
    if tilt:
        found = np.concatenate([found, tilt.landmarks(outline)], axis=2)
    count, size, peaks, _ = found.shape
    return dense(found).reshape(count, size * peaks, 2)


def _allow_for_piles(effort: Effort, n: Ints, outline: Floats) -> None:
    """A rate that is piled up at 0 or 1 has its outer quantile on a steep edge.

    With next to no patients of its own, its SD may also rest on the priors' far tails.
    """
    is_piled = outline[..., FALLS] == 0
    effort.level[is_piled.any(axis=1)] += _PILED_LEVELS
    effort.reach[(is_piled & (n < _FEW_PATIENTS)).any(axis=1)] += 1


def solve(
    prior: Prior,
    curves: Curves,
    log_prior: Floats | None = None,
    tilt: Tilt | None = None,
    quantiles: bool = False,
) -> Iterator[Solved]:
    """The arrays of `curves` are by (problem, cell). An AnalysisError's row is the problem."""
    count, size = curves.n.shape
    outline = dense(curves.outline())
    landmarks = _landmarks(curves, outline, tilt)
    moments = not curves.bounded
    log_prior = np.zeros((count, 0)) if log_prior is None else dense(log_prior)
    effort = Effort.first(count)
    waiting = np.arange(count)
    effort.level[:] = curves.first_level
    if quantiles and curves.bounded and not curves.tracked:
        _allow_for_piles(effort, curves.n, outline)
    nodes = np.empty((min(count, 1024), MOST_NODES))
    while waiting.size:
        batch = waiting[: len(nodes)]
        waiting = waiting[len(nodes) :]
        counts = np.zeros(batch.size, np.int64)
        hopeful = (effort.reach[batch] < DROPS.size) & (effort.level[batch] <= _MOST_LEVEL)
        if hopeful.all():
            spent = take(effort, batch)
            lay_out(prior, outline[batch], landmarks[batch], moments, spent, nodes, counts)
        if not counts.all():
            raise AnalysisError(
                DEFEATED, int(batch[(counts if hopeful.all() else hopeful).argmin()])
            )
        for group, width in _groups(counts, size):
            index = batch[group]
            last = counts[group, None] - 1
            theta = nodes[group[:, None], np.minimum(np.arange(width), last)]
            own = take(curves, index)
            likelihood = dense(tabulated.log_likelihood(own, theta[:, None, :]))
            if tilt:
                likelihood = likelihood + tilt.log_ratio(theta[:, None, :])
            problems = Problems(
                outline[index], theta, counts[group], likelihood, effort.reach[index],
                log_prior[index], moments,
            )  # fmt: skip
            solved = Solved(index, own, problems, integrate(prior, problems))
            spent = take(effort, index)
            again = _harder(spent, problems, solved.solution)
            if again.any():
                put(effort, index, spent)
                waiting = np.concatenate([waiting, index[again]])
                done = ~again
                solved = Solved(
                    index[done], take(own, done), take(problems, done), take(solved.solution, done)
                )
            if solved.index.size:
                yield solved
