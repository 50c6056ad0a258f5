"""An ordinal outcome by its mean utility, which is analysed as a continuous outcome's mean is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.outcomes.base.by_cell import control_position
from trialsim.outcomes.base.draws import Draws
from trialsim.outcomes.base.model import Evidence, Pooling
from trialsim.outcomes.base.patients import Patients
from trialsim.outcomes.means.model import Means
from trialsim.outcomes.ordinal import shares
from trialsim.outcomes.ordinal.model import OrdinalModel
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.statistics import Statistics


@dataclass(frozen=True)
class UtilityModel(OrdinalModel):
    @property
    def utilities(self) -> Floats:
        return np.array(self.keys.utilities)

    def mean(self, cells: Floats) -> Floats:
        """Of shares, by (..., level)."""
        return (cells * self.utilities).sum(axis=-1)

    def scale(self) -> Scale:
        """The planning SD is that within subgroups. With no control, priors are about `shares`."""
        design = self.design
        planned = self.planned()
        means = self.mean(planned)
        sd = math.sqrt((planned * (self.utilities - means[:, None]) ** 2).sum(axis=1).mean())
        reference = self.keys.reference
        if reference is None:
            reference = 0.0 if design.control else means.tolist()
        references = np.array(by_cell(reference, design.treated, design.subgroups))
        return Scale(sd, references, 1.0, control_position(design))

    def as_means(self) -> Means:
        read = partial(Tables.as_means, utilities=self.utilities)
        return Means(self.design, self.keys, self.scale(), read, coarse=True)

    def log_odds(self, centre: Floats, shifts: Floats) -> Floats:
        return shares.shift_for(
            centre, self.utilities, self.mean(centre) + self.scale().sd * shifts
        )

    def at_effect(self, centre: Floats, effects: Floats) -> Floats:
        if not effects.ndim:
            return centre
        return shares.shifted(centre, shares.shift_for(centre, self.utilities, effects))

    def truth(self, scenario: Scenario) -> Floats:
        return self.scale().contrast(self.mean(self.shares(scenario)))[0]

    def truths(self, scenario: Scenario, draws: Draws) -> Floats:
        return self.scale().contrast(self.mean(self.shares(scenario, draws)))

    def unit_variance(self) -> float:
        return self.as_means().unit_variance()

    def _means(self, effects: Floats) -> Floats:
        """The treated cells' mean utilities, if any control is as planned."""
        return effects + self.mean(self.planned()) if self.design.control else effects

    def scenario_for(self, effects: Floats, setting: Any) -> dict[str, Any]:
        planned = np.broadcast_to(self.planned(), (*effects.shape, self.utilities.size))
        log_odds = shares.shift_for(planned, self.utilities, self._means(effects))
        return self._scenario_of(np.exp(log_odds).round(12))

    def patients(self, scenario: Scenario, key: Key, draws: Draws | None = None) -> Patients:
        from trialsim.outcomes.ordinal.patients import OrdinalPatients

        covariates = self.as_means().covariates(scenario, key) if self.keys.covariates else None
        return OrdinalPatients(self.keys, self.graded(scenario, key, draws), covariates)

    def evidence(self, options: Any) -> Evidence:
        return self.as_means().evidence()

    def pooling(self) -> Pooling:
        return self.as_means().pooling()

    def statistics(self) -> Statistics:
        return self.as_means().statistics()

    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        return self.as_means().test_data(n, rng)

    def empty(self, shape: tuple[int, ...]) -> Tables:
        utility = self.as_means().empty(shape) if self.keys.covariates else None
        return super().empty(shape)._replace(utility=utility)

    def typical_cells(self, effects: Floats, n: Floats) -> Tables:
        """Only their utilities are filled in."""
        utility = self.as_means().typical(self.scale().beside(effects, 0.0), n)
        return self.empty(utility.n.shape)._replace(n=utility.n, utility=utility)
