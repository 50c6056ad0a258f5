"""Integrate each data set, refining its quadrature rules until the error estimate is small.

Each data set starts on the cheapest Gauss rules that should do for the outcome precision and the
within-cluster variance, and moves up a level whenever the posterior proves too far from the prior.
The choice depends on that data set alone, never on the rest of its batch.
"""

from dataclasses import dataclass

import numpy as np

from trialsim.analysers.data import Effects
from trialsim.analysers.normal import kernel
from trialsim.analysers.normal.batch import expect, make_batch, run
from trialsim.analysers.normal.levels import MOST_FLATNESS, first_levels, next_levels
from trialsim.analysers.normal.model import CENTRED_AT_ZERO, CLUSTERED, Model
from trialsim.analysers.normal.nodes import precision_nodes, sigma_rule
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sums import quadrature as quad
from trialsim.support.arrays import Floats, put, take


@dataclass(frozen=True)
class Integral:
    posterior: Posterior
    precision: Floats  # (rows, 3): posterior means of the precision, its log, and `Answer.residual`
    nodes: list[tuple[Floats, Floats, Floats]]  # per row, if partitions are asked for: the
    # precisions, their posterior weights and the rule for sigma


def integrate(
    model: Model,
    data: Effects,
    query: Query,
    a_cell: float,
    b_cell: float,
    log_prior: Floats | None = None,
    lattices: bool = False,
) -> Integral:
    """The posterior of every data set. `lattices` forgoes the Gauss rules, for comparison."""
    whole = make_batch(data, query, a_cell, b_cell, log_prior)
    rows = len(whole.n)
    levels = first_levels(model, whole)
    if lattices:
        levels[:] = quad.LATTICE

    result: Integral | None = None
    pending = np.arange(rows)
    while pending.size:
        level = levels[pending[0]].copy()
        alike = (levels[pending] == level).all(axis=1)
        group = pending[alike]
        batch = whole if group.size == rows else take(whole, group)
        rule = sigma_rule(model, level[1])
        precisions, log_weights = precision_nodes(model, batch, query, rule, level[0])
        scouts = int(level[0] < quad.LATTICE)
        totals = run(model, batch, query, (precisions, log_weights), rule, scouts)

        relative = np.exp(np.minimum(totals.log_mass - totals.log_mass[:, :1], 200.0))
        relative[:, relative.shape[1] - scouts :] = 0.0
        total = expect(relative, np.ones(1))
        weights = relative / total[:, None]
        posterior = _posterior(model, query, totals, total)
        means = [expect(weights, precisions), expect(weights, np.log(precisions))]
        if result is None:
            spare = posterior if group.size == rows else take(posterior, np.zeros(rows, int))
            result = Integral(spare, np.empty((rows, 3)), [(rule, rule, rule)] * rows)
        if result.posterior is not posterior:
            put(result.posterior, group, posterior)
        result.precision[group] = np.transpose([*means, totals.residual / total])
        for i, row in enumerate(group if query.partitions else ()):
            result.nodes[row] = precisions[i], weights[i], rule

        levels[group] = next_levels(model, batch, level, precisions, weights, totals)
        pending = pending[~alike | (levels[pending] != level).any(axis=1)]
    assert result is not None
    _mark_infinite_sds(model, whole.n, result.posterior.sd)
    return result


def _posterior(model: Model, query: Query, totals: kernel.Totals, total: Floats) -> Posterior:
    clustered = query.full and model.kind == CLUSTERED
    pairs = totals.coclustering / total[:, None, None, None]
    return Posterior(
        below=totals.below,
        mean=totals.mean,
        sd=totals.sd,
        quantiles=totals.quantiles if query.full else None,
        loose=totals.flatness > MOST_FLATNESS,
        clusters=totals.clusters / total[:, None, None] if clustered else None,
        coclustering=np.minimum(pairs + pairs.swapaxes(2, 3) + np.eye(pairs.shape[2]), 1.0)
        if clustered
        else None,
    )


def _mark_infinite_sds(model: Model, n: Floats, sd: Floats) -> None:
    """An empty cell inherits the priors' tails, which may have no variance."""
    if model.kind in (CLUSTERED, CENTRED_AT_ZERO) and not n.all():
        shape = model.a_between + 0.5 * n.any(axis=2, keepdims=True)
        if model.kind == CLUSTERED:
            shape = np.minimum(shape, model.a_within)
        sd[(n == 0) & (shape <= quad.FINITE_VARIANCE_SHAPE)] = np.inf
