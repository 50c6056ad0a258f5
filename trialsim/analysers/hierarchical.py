"""IND, BHM and EXNEX: no borrowing, borrowing from all subgroups, and a mixture of the two."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trialsim.analysers import beta
from trialsim.analysers.curve import posterior as on_curves
from trialsim.analysers.curve import shared_variance
from trialsim.analysers.curve.prior import Prior, Spread
from trialsim.analysers.data import Data, Effects
from trialsim.analysers.normal import model
from trialsim.analysers.normal.integrate import integrate
from trialsim.analysers.protocol import Posterior, Query
from trialsim.keys.options import BhmOptions, ExnexOptions, IndOptions, SharedMeanOptions


def _closed_form(prior: model.Model, data: Effects, query: Query, options: Any) -> Posterior:
    """The normal engine's priors are centred at 0, so move the data and move the answer back."""
    if not (shift := options.prior_mean):
        return integrate(prior, data, query, options.a_cell, options.b_cell).posterior
    data = replace(data, estimate=np.where(data.n > 0, data.estimate - shift, 0.0))
    query = replace(query, points=query.points - shift)
    found = integrate(prior, data, query, options.a_cell, options.b_cell).posterior
    quantiles = None if found.quantiles is None else found.quantiles + shift
    return replace(found, mean=found.mean + shift, quantiles=quantiles)


def _about_a_mean(options: SharedMeanOptions, size: int) -> Prior:
    spread = (
        Spread(0.0, options.a_between, options.b_between)
        if options.has_gamma()
        else Spread(options.between_sd)
    )
    return Prior(options.prior_mean, options.prior_variance, spread, Spread(), np.ones(size))


def _by_quadrature(prior: Prior, data: Data, query: Query, options: SharedMeanOptions) -> Posterior:
    if isinstance(data, Effects):
        return shared_variance.fit(prior, data, query, (options.a_cell, options.b_cell))
    return on_curves.fit(prior, data, query)


@dataclass(frozen=True)
class Ind:
    options: IndOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        options = self.options
        if isinstance(data, Effects):
            normal = model.Model(model.INDEPENDENT, prior_variance=options.prior_variance)
            return _closed_form(normal, data, query, options)
        if options.beta is not None:
            return beta.fit(options.beta, data, query)
        prior = Prior(options.prior_mean, options.prior_variance, Spread(), Spread(), np.ones(1))
        return replace(on_curves.fit(prior, data, query), exchangeable=None)


@dataclass(frozen=True)
class Bhm:
    options: BhmOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        options = self.options
        if isinstance(data, Effects) and (options.centre == "zero" or not options.has_gamma()):
            kind = model.CENTRED_AT_ZERO if options.centre == "zero" else model.CENTRE_ESTIMATED
            normal = model.Model(
                kind,
                options.a_between,
                options.b_between,
                prior_variance=options.prior_variance,
                between_sd=options.between_sd,
            )
            return _closed_form(normal, data, query, options)
        prior = _about_a_mean(options, data.n.shape[2])
        if (
            options.centre == "zero"
        ):  # a mean this sure changes no variance by more than a millionth
            prior = prior._replace(
                variance=1e-6 * options.b_between / (options.a_between + data.n.shape[2])
            )
        return replace(_by_quadrature(prior, data, query, options), exchangeable=None)


@dataclass(frozen=True)
class Exnex:
    options: ExnexOptions
    weights: list[float]  # by subgroup

    def fit(self, data: Data, query: Query) -> Posterior:
        options = self.options
        size = data.n.shape[2]
        prior = _about_a_mean(options, size)._replace(
            weight=np.resize(np.array(self.weights, float), size),  # the kernel trusts its length
            own_mean=options.own_mean,
            own_variance=options.own_variance,
        )
        return _by_quadrature(prior, data, query, options)
