"""From a batch of data sets to the posterior of their effects."""

from functools import partial
from typing import Any

import numpy as np

from trialsim.analysers.curve.batch import Problems
from trialsim.analysers.curve.marginals import Marginals, moments_of, of_effects
from trialsim.analysers.curve.prior import MOST_SDS, Prior
from trialsim.analysers.curve.remembered import Answers, Questions, once_each
from trialsim.analysers.curve.solve import blaming, integrate, solve
from trialsim.analysers.curve.tilt import Tilt
from trialsim.analysers.data import Curves, regrouped
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sums.ranking import ExactPartitions, Tables
from trialsim.support.arrays import Floats, dense, put, take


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


def _answers(
    prior: Prior, tilt: Tilt | None, full: bool, partitions: Any, asked: Questions
) -> Answers:
    """A cell's values are its packed marginals, and its probability of being exchangeable.

    If `partitions` is an array, it is filled in too.
    """
    count, size, points = asked.points.shape
    found = Marginals.blank(count * size, points, full)
    exchangeable = np.zeros((count, size))
    clustering = np.zeros((count, size, (1 + size) * asked.clustering))
    for solved in solve(prior, asked.curves, asked.log_prior, tilt, full):
        index = solved.index
        cells = (index[:, None] * size + np.arange(size)).ravel()
        put(found, cells, of_effects(solved, asked.points[index], full))
        exchangeable[index] = solved.solution.exchangeable
        if asked.clustering:
            clustering[index, :, 0] = solved.solution.clusters
            clustering[index, :, 1:] = symmetric(solved.solution.coclustering)
        for i, problem in enumerate(() if partitions is None else index):
            tables = partial(cluster_tables, prior, take(solved.problems, [i]))
            partitions[problem] = ExactPartitions(asked.log_prior[problem], tables)
    values = np.column_stack([found.packed(), exchangeable.ravel()])
    return Answers(values.reshape(count, size, values.shape[1]), clustering)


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
    count = data.n.size // width
    wanted = np.ones((rows, arms), bool) if query.arms is None else query.arms
    chosen = np.flatnonzero(np.repeat(wanted, size // width))
    points = np.broadcast_to(np.moveaxis(query.points, 0, -1), (*shape, len(query.points)))
    asked = Questions(
        regrouped(data, 3, (count, width)),
        points.reshape(count, width, -1),
        np.empty((count, 0)) if log_prior is None else log_prior.reshape(count, -1),
        clustering=log_prior is not None and (query.full or query.partitions),
    )
    asked = asked if wanted.all() else take(asked, chosen)
    partitions = np.empty(chosen.size, object) if query.partitions and asked.clustering else None
    answer = partial(_answers, prior, tilt, query.full, partitions)
    with blaming(chosen * width // (arms * size)):
        if partitions is None:
            some = once_each(answer, asked, prior.weight, (prior, tilt, query.full))
        else:
            some = answer(asked)

    def of_all(values: Any) -> Any:
        """With zeros for the arms that are not wanted."""
        whole = np.zeros((count, *values.shape[1:]), values.dtype)
        whole[chosen] = values
        return whole

    values = of_all(some.by_cell).reshape(data.n.size, -1)
    found = Marginals.unpacked(values[:, :-1], len(query.points))
    if log_prior is None:
        return found.posterior(shape, exchangeable=values[:, -1].reshape(shape))
    if not asked.clustering:
        return found.posterior(shape)
    clustering = of_all(some.clustering).reshape(*shape, -1)
    return found.posterior(
        shape,
        clusters=clustering[..., 0],
        coclustering=clustering[..., 1:],
        partitions=None if partitions is None else of_all(partitions).reshape(rows, arms),
    )


def _deviances(prior: Prior, asked: Questions) -> Answers:
    """Each cell's part in the DIC."""
    count, size = asked.curves.n.shape
    scores = np.empty((count, size))
    for solved in solve(prior, asked.curves, asked.log_prior):
        problems = solved.problems
        mass = solved.solution.mass.reshape(solved.curves.n.size, -1)
        theta = moments_of(np.repeat(problems.nodes, size, axis=0), mass)[:, 0]
        at_mean = solved.curves.log_likelihood(theta.reshape(-1, size, 1))[..., 0]
        mean = moments_of(problems.log_likelihood.reshape(mass.shape), mass)[:, 0]
        scores[solved.index] = 2 * at_mean - 4 * mean.reshape(-1, size)
    return Answers(scores[..., None], np.empty((count, size, 0)))


def dic(prior: Prior, data: Curves, log_prior: Floats) -> Floats:
    """By (row, arm): twice the mean deviance, -2 Σ log L(θ), less the deviance at θ's mean."""
    rows, arms, size = data.n.shape
    count = rows * arms
    curves = regrouped(data, 3, (count, size))
    asked = Questions(curves, np.empty((count, size, 0)), np.tile(log_prior, (count, 1)), False)
    with blaming(np.arange(count) // arms):
        found = once_each(partial(_deviances, prior), asked, prior.weight, (prior, "DIC"))
    return found.by_cell[..., 0].sum(axis=1).reshape(rows, arms)


def masses(prior: Prior, data: Curves, tilt: Tilt | None) -> list[tuple[Floats, Floats]]:
    """Under IND: each cell's nodes for θ, and its posterior mass at them."""
    found: dict[int, tuple[Floats, Floats]] = {}
    for solved in solve(prior, regrouped(data, 3, (data.n.size, 1)), None, tilt):
        pairs = zip(solved.problems.nodes, solved.solution.mass[:, 0], strict=True)
        found.update(zip(solved.index, pairs, strict=True))
    return [found[cell] for cell in range(data.n.size)]
