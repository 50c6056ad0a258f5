"""IND and BHM: no borrowing, and borrowing equally from all subgroups."""

from dataclasses import dataclass

from trialsim.analysers.data import Effects
from trialsim.analysers.normal import model
from trialsim.analysers.normal.integrate import integrate
from trialsim.analysers.protocol import Posterior, Query
from trialsim.keys.options import BhmOptions, IndOptions


@dataclass(frozen=True)
class Ind:
    options: IndOptions

    def fit(self, data: Effects, query: Query) -> Posterior:
        o = self.options
        prior = model.Model(model.INDEPENDENT, prior_variance=o.prior_variance)
        return integrate(prior, data, query, o.a_cell, o.b_cell).posterior


@dataclass(frozen=True)
class Bhm:
    options: BhmOptions

    def fit(self, data: Effects, query: Query) -> Posterior:
        o = self.options
        kind = model.CENTRED_AT_ZERO if o.centre == "zero" else model.CENTRE_ESTIMATED
        prior = model.Model(
            kind, o.a_between, o.b_between, prior_variance=o.prior_variance, between_sd=o.between_sd
        )
        return integrate(prior, data, query, o.a_cell, o.b_cell).posterior
