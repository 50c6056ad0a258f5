"""BHARP and BLAST: one mixture model under different priors on q, by either engine."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trialsim.analysers.data import Effects
from trialsim.analysers.normal.integrate import integrate
from trialsim.analysers.normal.model import CLUSTERED, Model
from trialsim.analysers.normal.tables import cluster_tables
from trialsim.analysers.protocol import Posterior, Query
from trialsim.analysers.sampling.chains import sample_mixture
from trialsim.analysers.sums.priors import partition_prior
from trialsim.analysers.sums.ranking import ExactPartitions
from trialsim.arrays import Floats, Ints
from trialsim.keys.options import BharpOptions, BlastOptions, MixtureOptions

Weights = tuple[float, ...]  # for q = 1..K


def _fit(
    options: MixtureOptions, priors: list[Weights], choice: Ints, data: Effects, query: Query
) -> tuple[Posterior, Floats]:
    """Fit with the prior `priors[choice[row, arm]]` on q.

    Also returns, by row, the posterior means of the outcome precision, its logarithm, and its
    product with sum n (estimate - effect)^2.
    """
    if not options.is_exact(data.n.shape[2]):
        return sample_mixture(options, priors, choice, data, query)
    model = Model(
        CLUSTERED, options.a_between, options.b_between, options.a_within, options.b_within
    )
    log_v, q_given_count = map(np.array, zip(*map(partition_prior, priors), strict=True))
    log_prior = log_v[choice]
    result = integrate(model, data, query, options.a_cell, options.b_cell, log_prior)
    posterior = result.posterior
    if posterior.clusters is not None:
        q = (posterior.clusters[..., None] * q_given_count[choice]).sum(axis=2)
        posterior = replace(posterior, q=np.minimum(q, 1.0))
    if query.partitions:
        partitions = np.empty(choice.shape, object)
        for at in np.ndindex(choice.shape):
            arm = data.n[at], data.estimate[at], log_prior[at]
            partitions[at] = ExactPartitions(
                log_prior[at], partial(cluster_tables, model, *arm, result.nodes[at[0]])
            )
        posterior = replace(posterior, partitions=partitions)
    return posterior, result.precision


@dataclass(frozen=True)
class Bharp:
    options: BharpOptions

    def fit(self, data: Effects, query: Query) -> Posterior:
        rows, arms, size = data.n.shape
        choice = np.zeros((rows, arms), np.int64)
        return _fit(self.options, [self.options.q_weights(size)], choice, data, query)[0]


@dataclass(frozen=True)
class Blast:
    options: BlastOptions

    def fit(self, data: Effects, query: Query) -> Posterior:
        rows, arms, size = data.n.shape
        counts = sorted({min(q, size) for q in self.options.components})
        priors = [tuple(float(j == q) for j in range(1, size + 1)) for q in counts]
        choice = np.zeros((rows, arms), np.int64)
        for arm in range(arms if len(priors) > 1 else 0):
            alone = replace(data, n=data.n[:, [arm]], estimate=data.estimate[:, [arm]])
            scores = np.array([self.dic(alone, prior) for prior in priors])
            # Ties, as when there is one subgroup with data, go to the fewest components.
            choice[:, arm] = (scores <= scores.min(axis=0) + 1e-3).argmax(axis=0)
        return _fit(self.options, priors, choice, data, query)[0]

    def dic(self, data: Effects, prior: Weights) -> Floats:
        """Twice the mean deviance less the deviance at the mean, for data with one arm."""
        query = Query(np.zeros((2, *data.n.shape[1:])))
        posterior, means = _fit(
            self.options, [prior], np.zeros((len(data.n), 1), np.int64), data, query
        )
        precision, log_precision, residual = means.T
        observations = data.df + np.count_nonzero(data.n, axis=(1, 2))
        at_mean = (data.n * (data.estimate - posterior.mean) ** 2).sum(axis=(1, 2))
        return (
            precision * (data.ss - at_mean)
            + 2 * residual
            - observations * (2 * log_precision - np.log(precision))
        )
