"""BHARP and BLAST: one mixture model under different priors on q, by either engine."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trialsim.analysers.curve import posterior as on_curves
from trialsim.analysers.curve.prior import Prior, Spread
from trialsim.analysers.data import Curves, Data, Effects
from trialsim.analysers.engines import by_quadrature
from trialsim.analysers.given_precision import at_precision, has_closed_form
from trialsim.analysers.normal import sketch
from trialsim.analysers.normal.integrate import integrate
from trialsim.analysers.normal.model import CLUSTERED, Model
from trialsim.analysers.normal.tables import cluster_tables
from trialsim.analysers.protocol import Bracket, HasFirstFit, Posterior, Query
from trialsim.analysers.sampling.chains import sample_mixture
from trialsim.analysers.sums.priors import partition_prior
from trialsim.analysers.sums.ranking import ExactPartitions
from trialsim.keys.options import BharpOptions, BlastOptions, MixtureOptions
from trialsim.support.arrays import Floats, Ints

Weights = tuple[float, ...]  # for q = 1..K


def _curve_prior(options: MixtureOptions, size: int) -> Prior:
    within = Spread(0.0, options.a_within, options.b_within)
    between = Spread(0.0, options.a_between, options.b_between)
    return Prior(0.0, 1.0, within, between, np.ones(size))


def _normal_model(options: MixtureOptions) -> Model:
    between = options.a_between, options.b_between
    return Model(CLUSTERED, *between, options.a_within, options.b_within)


def _with_q(posterior: Posterior, priors: list[Weights], choice: Ints) -> Posterior:
    if posterior.clusters is None:
        return posterior
    q_given_count = np.array([partition_prior(prior)[1] for prior in priors])
    q = (posterior.clusters[..., None] * q_given_count[choice]).sum(axis=2)
    return replace(posterior, q=np.minimum(q, 1.0))


def _fit(
    options: MixtureOptions, priors: list[Weights], choice: Ints, data: Data, query: Query
) -> Posterior:
    """Fit with the prior `priors[choice[row, arm]]` on q."""
    if has_closed_form(data):
        return _fit_normal(options, priors, choice, data, query)[0]
    log_prior = np.array([partition_prior(prior)[0] for prior in priors])[choice]
    found = by_quadrature(_curve_prior(options, data.n.shape[2]), data, query, options, log_prior)
    return _with_q(found, priors, choice)


def _fit_normal(
    options: MixtureOptions, priors: list[Weights], choice: Ints, data: Effects, query: Query
) -> tuple[Posterior, Floats]:
    """Also returns, by row, the posterior means of the outcome precision, its logarithm, and its
    product with sum n (estimate - effect)^2.
    """
    if not options.is_exact(data.n.shape[2]):
        return sample_mixture(options, priors, choice, data, query)
    model = _normal_model(options)
    log_prior = np.array([partition_prior(prior)[0] for prior in priors])[choice]
    result = integrate(model, data, query, options.a_cell, options.b_cell, log_prior)
    posterior = _with_q(result.posterior, priors, choice)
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
class Bharp(HasFirstFit):
    options: BharpOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        rows, arms, size = data.n.shape
        choice = np.zeros((rows, arms), np.int64)
        return _fit(self.options, [self.options.q_weights(size)], choice, data, query)

    def bracket(self, data: Data, points: Floats) -> Bracket | None:
        options = self.options
        rows, arms, size = data.n.shape
        if not (has_closed_form(data) and options.is_exact(size)):
            return None
        log_prior = np.tile(partition_prior(options.q_weights(size))[0], (rows, arms, 1))
        gamma = options.a_cell, options.b_cell
        return sketch.bracket(_normal_model(options), data, points, *gamma, log_prior)


@dataclass(frozen=True)
class Blast:
    options: BlastOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        rows, arms, size = data.n.shape
        counts = self.options.counts(size)
        priors = [tuple(float(j == q) for j in range(1, size + 1)) for q in counts]
        choice = np.zeros((rows, arms), np.int64)
        if len(priors) > 1:
            scores = np.array([self.scores(data, prior) for prior in priors])
            # Ties, as when there is one subgroup with data, go to the fewest components.
            choice = (scores <= scores.min(axis=0) + 1e-3).argmax(axis=0)
        return _fit(self.options, priors, choice, data, query)

    def scores(self, data: Data, prior: Weights) -> Floats:
        """Each arm's DIC, by (row, arm). Under a control prior, the variance is taken as known."""
        _, arms, size = data.n.shape
        if isinstance(data, Effects) and not has_closed_form(data):
            precision = (self.options.a_cell + data.df / 2) / (self.options.b_cell + data.ss / 2)
            data, _ = at_precision(data, precision)
        if isinstance(data, Curves):
            return on_curves.dic(_curve_prior(self.options, size), data, partition_prior(prior)[0])
        alone = (
            replace(data, n=data.n[:, [a]], estimate=data.estimate[:, [a]]) for a in range(arms)
        )
        return np.transpose([self.dic(arm, prior) for arm in alone])

    def dic(self, data: Effects, prior: Weights) -> Floats:
        """Twice the mean deviance less the deviance at the mean, for data with one arm."""
        query = Query(np.zeros((2, *data.n.shape[1:])))
        posterior, means = _fit_normal(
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
