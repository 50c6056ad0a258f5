"""BHM and EXNEX: borrowing from all subgroups, and a mixture of that with none."""

from dataclasses import dataclass, replace

import numpy as np

from trialsim.analysers.curve.prior import Prior, Spread
from trialsim.analysers.data import Data
from trialsim.analysers.engines import by_quadrature, closed_form
from trialsim.analysers.given_precision import has_closed_form
from trialsim.analysers.normal import model
from trialsim.analysers.protocol import Posterior, Query
from trialsim.keys.options import BhmOptions, ExnexOptions, SharedMeanOptions


def _about_a_mean(options: SharedMeanOptions, size: int) -> Prior:
    spread = (
        Spread(0.0, options.a_between, options.b_between)
        if options.has_gamma()
        else Spread(options.between_sd)
    )
    return Prior(options.prior_mean, options.prior_variance, spread, Spread(), np.ones(size))


@dataclass(frozen=True)
class Bhm:
    options: BhmOptions

    def fit(self, data: Data, query: Query) -> Posterior:
        options = self.options
        if has_closed_form(data) and (options.centre == "zero" or not options.has_gamma()):
            kind = model.CENTRED_AT_ZERO if options.centre == "zero" else model.CENTRE_ESTIMATED
            normal = model.Model(
                kind,
                options.a_between,
                options.b_between,
                prior_variance=options.prior_variance,
                between_sd=options.between_sd,
            )
            return closed_form(normal, data, query, options)
        prior = _about_a_mean(options, data.n.shape[2])
        if (
            options.centre == "zero"
        ):  # a mean this sure changes no variance by more than a millionth
            prior = prior._replace(
                variance=1e-6 * options.b_between / (options.a_between + data.n.shape[2])
            )
        return replace(by_quadrature(prior, data, query, options), exchangeable=None)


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
        return by_quadrature(prior, data, query, options)
