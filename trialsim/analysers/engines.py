"""The two ways in which a model hands its prior to an exact engine."""

from dataclasses import replace
from typing import Any

import numpy as np

from trialsim.analysers.curve import posterior as on_curves
from trialsim.analysers.curve import shared_variance
from trialsim.analysers.curve.prior import Prior
from trialsim.analysers.curve.tilt import Tilt
from trialsim.analysers.data import Data, Effects
from trialsim.analysers.normal.integrate import integrate
from trialsim.analysers.normal.model import Model
from trialsim.analysers.protocol import Posterior, Query
from trialsim.support.arrays import Floats


def closed_form(prior: Model, data: Effects, query: Query, options: Any) -> Posterior:
    """The normal engine's priors are centred at 0, so move the data and move the answer back."""
    if not (shift := options.prior_mean):
        return integrate(prior, data, query, options.a_cell, options.b_cell).posterior
    data = replace(data, estimate=np.where(data.n > 0, data.estimate - shift, 0.0))
    query = replace(query, points=query.points - shift)
    found = integrate(prior, data, query, options.a_cell, options.b_cell).posterior
    quantiles = None if found.quantiles is None else found.quantiles + shift
    return replace(found, mean=found.mean + shift, quantiles=quantiles)


def by_quadrature(
    prior: Prior,
    data: Data,
    query: Query,
    options: Any,
    log_prior: Floats | None = None,
    tilt: Tilt | None = None,
) -> Posterior:
    if not isinstance(data, Effects):
        return on_curves.fit(prior, data, query, log_prior, tilt)
    gamma = options.a_cell, options.b_cell
    return shared_variance.fit(prior, data, query, gamma, log_prior, tilt)
