"""The model of a continuous outcome."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.mixture import by_subgroup
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.outcomes.base.by_cell import (
    cell_values,
    control_position,
    with_control,
)
from trialsim.outcomes.base.draws import Draws
from trialsim.outcomes.base.model import Evidence, OutcomeModel, Pooling
from trialsim.outcomes.base.patients import Patients
from trialsim.outcomes.continuous.history import MeanHistory
from trialsim.outcomes.continuous.keys import SEPARATE_DEFAULTS, Continuous
from trialsim.outcomes.means.cells import test_cells
from trialsim.outcomes.means.model import Means
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.statistics import Statistics


@dataclass(frozen=True)
class ContinuousModel(OutcomeModel):
    keys: Continuous

    def scale(self) -> Scale:
        reference = np.array(
            by_cell(self.keys.reference, self.design.treated, self.design.subgroups)
        )
        return Scale(self.keys.sd, reference, self.keys.sign, control_position(self.design))

    def as_means(self) -> Means:
        return Means(self.design, self.keys, self.scale())

    def truth(self, scenario: Scenario) -> Floats:
        return self.scale().contrast(cell_values(self.design, scenario.means))

    def _means(self, scenario: Scenario, draws: Draws | None) -> Floats:
        """By (trial, arm, subgroup)."""
        means = cell_values(self.design, scenario.means)[None]
        if draws is None:
            return means
        scale = self.scale()
        shifted = means + scale.sign * scale.sd * draws.shifts(scale)
        return draws.with_nulls(scale, shifted, draws.none_at)

    def truths(self, scenario: Scenario, draws: Draws) -> Floats:
        return self.scale().contrast(self._means(scenario, draws))

    def rounding(self, scenario: Scenario) -> float:
        means = cell_values(self.design, scenario.means)
        reference = self.scale().reference
        return 1e-12 * (1 + (np.abs(means).max() + np.abs(reference).max()) / self.keys.sd)

    def unit_variance(self) -> float:
        return self.as_means().unit_variance()

    def history(self) -> MeanHistory | None:
        if self.keys.control_prior is None:
            return None
        mixtures = by_subgroup(self.keys.control_prior, self.design.subgroups)
        return MeanHistory(mixtures, self.scale(), self.keys.variance == "separate")

    def _control_means(self, shift: float = 0.0) -> Floats | float:
        """Only a prior on them makes their level matter."""
        history = self.history()
        return (history.centres() + shift).round(12) if history else 0.0

    def scenario_for(self, effects: Floats, setting: Any) -> dict[str, Any]:
        control = self._control_means(setting or 0.0)
        treated = dict(zip(self.design.treated, (effects + control).tolist(), strict=True))
        return {"means": dict.fromkeys(self.design.arms, np.asarray(control).tolist()) | treated}

    def patients(self, scenario: Scenario, key: Key, draws: Draws | None = None) -> Patients:
        from trialsim.outcomes.continuous.patients import MeasuredWithCovariates, measured

        plain = measured(self.design, scenario, key, self.keys.sd, self._means(scenario, draws))
        if not (names := self.keys.covariates):
            return plain
        return MeasuredWithCovariates(plain, self.as_means().covariates(scenario, key), names)

    def evidence(self, options: Any) -> Evidence:
        from trialsim.outcomes.continuous import separate, with_history

        history = self.history()
        seed = self.design.seed
        if self.keys.variance == "common" and history:
            return partial(with_history.common, history, seed)
        if self.keys.variance == "common":
            return self.as_means().evidence()
        shape = getattr(options, "a_cell", SEPARATE_DEFAULTS["a_cell"])
        rate = getattr(options, "b_cell", SEPARATE_DEFAULTS["b_cell"])
        if history:
            return partial(with_history.separate, history, (shape, rate), seed)
        return partial(separate.curves, self.scale(), (shape, rate), seed)

    def pooling(self) -> Pooling:
        if self.keys.variance == "common":
            return self.as_means().pooling()
        from trialsim.outcomes.continuous import separate

        scale = self.as_means().pooled_scale
        gamma = SEPARATE_DEFAULTS["a_cell"], SEPARATE_DEFAULTS["b_cell"]
        return Pooling(scale, partial(separate.pooled, scale, gamma))

    def statistics(self) -> Statistics:
        return self.as_means().statistics(self.keys.variance == "separate")

    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        if self.keys.variance == "common":
            return self.as_means().test_data(n, rng)
        cells = test_cells(with_control(self.design, n), rng)
        scaled = cells._replace(mean=cells.mean * self.keys.sd, ss=cells.ss * self.keys.sd**2)
        return self.evidence(None)(scaled)

    def empty(self, shape: tuple[int, ...]) -> Any:
        return self.as_means().empty(shape)

    def typical_cells(self, effects: Floats, n: Floats) -> Any:
        return self.as_means().typical(self.scale().beside(effects, 0.0) + self._control_means(), n)
