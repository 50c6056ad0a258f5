"""The nodes, at a given level, for the outcome precision and the within-cluster variance."""

import math
from functools import lru_cache

import numpy as np

from trialsim.analysers.normal.batch import DEFEATED, Batch, run
from trialsim.analysers.normal.model import Model
from trialsim.analysers.protocol import Query
from trialsim.analysers.sums import quadrature as quad
from trialsim.errors import AnalysisError
from trialsim.support.arrays import Floats, take

_SCOUT_SDS = 4.5
_MOST_PRECISION_NODES = 8192


def sigma_rule(model: Model, level: int) -> Floats:
    if level == quad.LATTICE:
        return np.empty((2, 0))
    nodes, log_weights = quad.gauss_rule(model.a_within, quad.ORDERS[level])
    return np.array([nodes / model.b_within, log_weights])


def precision_nodes(
    model: Model, batch: Batch, query: Query, rule: Floats, level: int
) -> tuple[Floats, Floats]:
    """Precisions and log weights, by (row, node)."""
    if level == quad.LATTICE:
        return _lattice_nodes(model, batch, query, rule)
    return _gauss_nodes(batch, level)


@lru_cache(maxsize=4096)
def _scouted_rule(shape: float, seen: float, level: int) -> Floats:
    """A Gauss rule's nodes and log weights, then a scout far out among the low precisions."""
    scout = [[shape * math.exp(-_SCOUT_SDS / math.sqrt(shape))], [0.0]]
    nodes, log_weights = np.hstack([quad.gauss_rule(shape, quad.ORDERS[level]), scout])
    # The kernel's evidence leaves out each cell's factor of sqrt(precision).
    return np.array([nodes, log_weights + 0.5 * seen * np.log(nodes / shape)])


def _gauss_nodes(batch: Batch, level: int) -> tuple[Floats, Floats]:
    kinds, which = batch.kinds()
    rules = np.array([_scouted_rule(shape, seen, level) for shape, seen in kinds])[which]
    return rules[:, 0] / batch.rate[:, None], rules[:, 1]


def _lattice_nodes(model: Model, batch: Batch, query: Query, rule: Floats) -> tuple[Floats, Floats]:
    """March down from the highest plausible precision until what is left cannot matter.

    The kernel's evidence is at most 1, so the gamma density bounds the mass still to come.
    """
    shape = (batch.shape + 0.5 * batch.seen)[:, None]
    vague = shape[:, 0] <= quad.FINITE_VARIANCE_SHAPE
    if vague.any():
        message = "there are too few patients for so vague a prior on the outcome: raise a_cell"
        raise AnalysisError(message, int(batch.origin[vague.argmax()]))
    step = np.array([[quad.lattice_step(s + 0.5)] for s in shape[:, 0]])
    top = np.array([[quad.lattice_top(s, s)] for s in shape[:, 0]])
    mode = shape / batch.rate[:, None]
    masses = np.empty((len(shape), 0))
    peak = np.full(len(shape), -np.inf)
    going = np.ones(len(shape), bool)
    while going.any():
        x = top - step * np.arange(masses.shape[1], masses.shape[1] + 8)
        if masses.shape[1] > _MOST_PRECISION_NODES or x[going].min() < -200:
            raise AnalysisError(DEFEATED, int(batch.origin[going.argmax()]))
        envelope = shape * (x - np.expm1(x))
        block = np.full(x.shape, -np.inf)
        nodes = (mode * np.exp(x))[going], envelope[going]
        block[going] = run(model, take(batch, going), query, nodes, rule, x.shape[1]).log_mass
        masses = np.hstack([masses, block])
        peak = np.maximum(peak, block.max(axis=1))
        # A posterior variance can grow as 1 / precision, hence the term in x.
        going &= (x[:, -1] > -1 / shape[:, 0]) | (envelope[:, -1] - x[:, -1] > peak - 13)

    x = top - step * np.arange(masses.shape[1])
    best = np.take_along_axis(x, masses.argmax(axis=1)[:, None], axis=1)
    kept = masses + np.maximum(best - x, 0) > peak[:, None] - 20
    heaviest = np.argsort(np.where(kept, -masses, np.inf), axis=1, kind="stable")
    heaviest = heaviest[:, : kept.sum(axis=1).max()]
    x = np.take_along_axis(x, heaviest, 1)
    kept = np.take_along_axis(kept, heaviest, 1)
    x = np.where(kept, x, 0.0)
    return mode * np.exp(x), np.where(kept, shape * (x - np.expm1(x)), -np.inf)
