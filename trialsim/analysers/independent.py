"""IND: no borrowing between subgroups, under a normal prior, a mixture of them, or a beta."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from trialsim.analysers import beta
from trialsim.analysers.curve import posterior as on_curves
from trialsim.analysers.curve import shared_variance
from trialsim.analysers.curve.prior import Prior
from trialsim.analysers.curve.tilt import Tilt, independent
from trialsim.analysers.data import Data, Effects
from trialsim.analysers.engines import by_quadrature, closed_form
from trialsim.analysers.given_precision import has_closed_form
from trialsim.analysers.normal import model
from trialsim.analysers.protocol import Posterior, Query
from trialsim.keys.mixture import as_array
from trialsim.keys.options import IndOptions
from trialsim.support.arrays import Floats


@dataclass(frozen=True)
class Ind:
    options: IndOptions

    def _prior(self) -> tuple[Prior, Tilt | None]:
        options = self.options
        if options.prior is None:
            return independent(options.prior_mean, options.prior_variance), None
        tilt = Tilt.mixture(*as_array([options.prior])[:, 0])
        return tilt.base, tilt

    def fit(self, data: Data, query: Query) -> Posterior:
        options = self.options
        if options.beta is not None:
            return beta.fit(options.beta, data, query)
        if options.prior is None and has_closed_form(data):
            normal = model.Model(model.INDEPENDENT, prior_variance=options.prior_variance)
            return closed_form(normal, data, query, options)
        prior, tilt = self._prior()
        return replace(by_quadrature(prior, data, query, options, tilt=tilt), exchangeable=None)

    def masses(self, data: Data) -> list[tuple[Floats, Floats]]:
        """Each cell's nodes for θ, and its posterior mass at them. Not under a beta prior."""
        prior, tilt = self._prior()
        if not isinstance(data, Effects):
            return on_curves.masses(prior, data, tilt)
        return shared_variance.masses(prior, data, (self.options.a_cell, self.options.b_cell), tilt)

    def component_weights(self, data: Data) -> Floats:
        """Of a mixture prior after the data, by (row, arm, subgroup, component)."""
        _, tilt = self._prior()
        assert tilt is not None
        shares = [mass @ softmax(tilt.log_terms(x), axis=-1) for x, mass in self.masses(data)]
        return np.reshape(shares, (*data.n.shape, -1))
