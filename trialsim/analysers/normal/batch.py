"""A batch of data sets, and one pass of the kernel over it."""

from dataclasses import dataclass

import numpy as np

from trialsim.analysers.data import Effects
from trialsim.analysers.normal import kernel
from trialsim.analysers.normal.model import CLUSTERED, Model
from trialsim.analysers.protocol import Query
from trialsim.errors import AnalysisError
from trialsim.support.arrays import Bools, Floats, Ints, dense

_MOST_BINS = 1 << 22
DEFEATED = (
    "numerical integration cannot reach its stated accuracy: a prior is too vague for a cell with "
    "no data, or the data are too far from the priors. Check outcome.sd and outcome.reference, "
    "or raise the priors' shapes"
)


@dataclass(frozen=True)
class Batch:
    """A batch of data sets, with the outcome precision's gamma given the within-cell data."""

    n: Floats
    estimate: Floats
    log_prior: Floats
    wanted: Bools
    shape: Floats
    rate: Floats
    seen: Floats  # the number of cells with data
    origin: Ints  # row in the caller's batch

    def kinds(self) -> tuple[list[tuple[float, float]], Ints]:
        """The few different pairs of `shape` and `seen`, and which of them each row has."""
        pairs, which = np.unique(self.shape + 1j * self.seen, return_inverse=True)
        return [(pair.real, pair.imag) for pair in pairs.tolist()], which

    def fits_poorly(self, log_evidence: Floats) -> Bools:
        """Whether a better explanation of the data may be hiding at other variances."""
        return ~(-log_evidence <= 4 * np.sqrt(self.shape) + 2 * self.seen)


def make_batch(
    data: Effects, query: Query, a_cell: float, b_cell: float, log_prior: Floats | None
) -> Batch:
    rows, arms, size = data.n.shape
    seen = (data.n > 0).sum(axis=(1, 2), dtype=float)
    # With no estimate to explain, the outcome precision is irrelevant and any tight prior will do.
    return Batch(
        n=dense(data.n),
        estimate=dense(data.estimate),
        log_prior=np.zeros((rows, arms, size + 1)) if log_prior is None else dense(log_prior),
        wanted=np.ones((rows, arms), bool) if query.arms is None else dense(query.arms, bool),
        shape=np.where(seen > 0, a_cell + 0.5 * data.df, 1e6),
        rate=np.where(seen > 0, b_cell + 0.5 * data.ss, 1e6),
        seen=seen,
        origin=np.arange(rows),
    )


def run(
    model: Model,
    batch: Batch,
    query: Query,
    nodes: tuple[Floats, Floats],
    rule: Floats,
    scouts: int,
) -> kernel.Totals:
    rows, arms, size = batch.n.shape
    points = dense(query.points.transpose(1, 2, 0))
    precisions = dense(nodes[0])
    log_weights = dense(nodes[1])
    wanted = batch.wanted & (scouts < precisions.shape[1])
    pairs = size if query.full and model.kind == CLUSTERED else 0
    shapes = [(2, arms, size), (arms, size), (arms, size), (5, arms, size), (arms, size)]
    shapes += [(arms, pairs, pairs), (), *[precisions.shape[1:]] * 3, (arms, size)]
    capacity = 1 << (128 * arms * size * query.full).bit_length()
    while capacity <= _MOST_BINS:
        arrays = [np.zeros((rows, *shape)) for shape in shapes]
        totals = kernel.Totals._make([*arrays, np.zeros(rows, bool)])
        problem = kernel.Problem(
            batch.n, batch.estimate, batch.log_prior, wanted, precisions, log_weights, scouts,
            rule, points, query.full, capacity,
        )  # fmt: skip
        kernel.integrate(model, problem, totals)
        failed = np.isnan(totals.log_mass).any(axis=1)
        if failed.any():
            raise AnalysisError(DEFEATED, int(batch.origin[failed.argmax()]))
        if not totals.overflow.any():
            return totals
        capacity *= 4
    raise AnalysisError(DEFEATED, int(batch.origin[totals.overflow.argmax()]))


def expect(weights: Floats, values: Floats) -> Floats:
    """Row sums in a fixed order, so that padding a row with unused nodes changes no bit."""
    return (weights * values).cumsum(axis=1)[:, -1]
