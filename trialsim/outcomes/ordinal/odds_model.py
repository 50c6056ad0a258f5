"""An ordinal outcome by proportional odds. Models borrow on the log odds ratio."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_name
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base.by_cell import cell_values, control_position, share_kept, with_control
from trialsim.outcomes.base.draws import MOST_LOG, Draws
from trialsim.outcomes.base.model import Evidence, Pooling
from trialsim.outcomes.base.patients import Patients
from trialsim.outcomes.ordinal.model import OrdinalModel
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.statistics import Statistics


@dataclass(frozen=True)
class OddsModel(OrdinalModel):
    def scale(self) -> Scale:
        return Scale(1.0, 0.0, 1.0, control_position(self.design), ratio=True)

    def log_odds(self, centre: Floats, shifts: Floats) -> Floats:
        return shifts

    def _allocation(self, scenario: Scenario) -> Floats:
        """The outcomes in each cell, in proportion, as the trial starts."""
        design = self.design
        weights = np.array(by_name(design.recruitment.ratio or 1.0, design.arms, "arm"))[:, None]
        if scenario.cell_sizes is not None:
            weights = np.maximum(cell_values(design, scenario.cell_sizes), 0.5)
        weights = weights * share_kept(design, scenario)
        return weights / weights.max(axis=0)

    def _limit(self, scenario: Scenario, draws: Draws | None) -> Floats:
        """The ratio that the fit tends to, whether or not the odds are proportional."""
        from trialsim.outcomes.ordinal import curves, profile

        counts = self.shares(scenario, draws) * self._allocation(scenario)[..., None]
        log_ratio, _ = profile.peak(curves.paired(self.scale(), 1e4 * counts)[..., None, :, :])
        return np.exp(log_ratio.round(12))

    def truth(self, scenario: Any) -> Floats:
        return self._limit(scenario, None)[0] if scenario.shares else self.odds_ratios(scenario)

    def truths(self, scenario: Any, draws: Draws) -> Floats:
        if scenario.shares:
            return self._limit(scenario, draws)
        ratios = self.odds_ratios(scenario) * np.exp(draws.effects.clip(-MOST_LOG, MOST_LOG))
        return np.where(draws.none, 1.0, ratios)

    def unit_variance(self) -> float:
        """Whitehead's (1993), at the planned shares."""
        return 6 / float(1 - (self.planned() ** 3).sum(axis=1).mean())

    def information(self, scenario: Scenario, accrual: Accrual, month: float, at: Floats) -> Floats:
        from trialsim.outcomes.ordinal import curves, profile

        counts = self.shares(scenario)[0] * self.expected(scenario, accrual, month)[..., None]
        pairs = curves.paired(self.scale(), counts)
        return profile.slopes(np.broadcast_to(pairs, (*at.shape, *pairs.shape[-2:])), at)[1]

    def scenario_for(self, effects: Floats, setting: Any) -> dict[str, Any]:
        return self._scenario_of(effects)

    def patients(self, scenario: Scenario, key: Key, draws: Draws | None = None) -> Patients:
        from trialsim.outcomes.ordinal.patients import OrdinalPatients

        return OrdinalPatients(self.keys, self.graded(scenario, key, draws), None)

    def evidence(self, options: Any) -> Evidence:
        from trialsim.outcomes.ordinal.curves import curves

        return partial(curves, self.scale(), self.design.seed, bool(self.design.populations))

    def pooling(self) -> Pooling:
        from trialsim.outcomes.ratios import pool

        return Pooling(self.scale(), partial(pool, self.evidence(None)))

    def statistics(self) -> Statistics:
        from trialsim.outcomes.ordinal.statistics import OddsStatistics

        return OddsStatistics(self.scale())

    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        n = with_control(self.design, n)
        return self.evidence(None)(Tables(n, rng.multinomial(n, self.planned()).astype(float)))

    def typical_cells(self, effects: Floats, n: Floats) -> Tables:
        cells = self.with_ratios(effects)
        sizes: Any = np.broadcast_to(n.round(), cells.shape[:-1])
        return Tables(sizes, sizes[..., None] * cells)
