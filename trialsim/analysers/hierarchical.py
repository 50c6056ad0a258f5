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


def _closed_form(prior: model.Model, data: Effects, query: Query, o: Any) -> Posterior:
    """The normal engine's priors are centred at 0, so move the data and move the answer back."""
    if not (shift := o.prior_mean):
        return integrate(prior, data, query, o.a_cell, o.b_cell).posterior
    data = replace(data, estimate=np.where(data.n > 0, data.estimate - shift, 0.0))
    query = replace(query, points=query.points - shift)
    found = integrate(prior, data, query, o.a_cell, o.b_cell).posterior
    quantiles = None if found.quantiles is None else found.quantiles + shift
    return replace(found, mean=found.mean + shift, quantiles=quantiles)


def _about_a_mean(o: SharedMeanOptions, size: int) -> Prior:
    spread = Spread(0.0, o.a_between, o.b_between) if o.has_gamma() else Spread(o.between_sd)
    return Prior(o.prior_mean, o.prior_variance, spread, Spread(), np.ones(size))


def _by_quadrature(prior: Prior, data: Data, query: Query, o: SharedMeanOptions) -> Posterior:
    if isinstance(data, Effects):
        return shared_variance.fit(prior, data, query, (o.a_cell, o.b_cell))
    return on_curves.fit(prior, data, query)


@dataclass(frozen=True)
class Ind:
    options: IndOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        o = self.options
        if isinstance(data, Effects):
            normal = model.Model(model.INDEPENDENT, prior_variance=o.prior_variance)
            return _closed_form(normal, data, query, o)
        if o.beta is not None:
            return beta.fit(o.beta, data, query)
        prior = Prior(o.prior_mean, o.prior_variance, Spread(), Spread(), np.ones(1))
        return replace(on_curves.fit(prior, data, query), exchangeable=None)


@dataclass(frozen=True)
class Bhm:
    options: BhmOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        o = self.options
        if isinstance(data, Effects) and (o.centre == "zero" or not o.has_gamma()):
            kind = model.CENTRED_AT_ZERO if o.centre == "zero" else model.CENTRE_ESTIMATED
            normal = model.Model(
                kind,
                o.a_between,
                o.b_between,
                prior_variance=o.prior_variance,
                between_sd=o.between_sd,
            )
            return _closed_form(normal, data, query, o)
        prior = _about_a_mean(o, data.n.shape[2])
        if o.centre == "zero":  # a mean this sure changes no variance by more than a millionth
            prior = prior._replace(variance=1e-6 * o.b_between / (o.a_between + data.n.shape[2]))
        return replace(_by_quadrature(prior, data, query, o), exchangeable=None)


@dataclass(frozen=True)
class Exnex:
    options: ExnexOptions
    weights: list[float]  # by subgroup

    def fit(self, data: Data, query: Query) -> Posterior:
        o = self.options
        size = data.n.shape[2]
        prior = _about_a_mean(o, size)._replace(
            weight=np.resize(np.array(self.weights, float), size),  # the kernel trusts its length
            own_mean=o.own_mean,
            own_variance=o.own_variance,
        )
        return _by_quadrature(prior, data, query, o)
