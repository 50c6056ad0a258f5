"""The model of a survival outcome."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, by_cell
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base.by_cell import (
    control_position,
    longest_follow_up,
    loss_hazard,
    with_control,
)
from trialsim.outcomes.base.draws import MOST_LOG, Draws
from trialsim.outcomes.base.model import Evidence, OutcomeModel, Pooling
from trialsim.outcomes.base.patients import Cells, Patients
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.survival.expected import Course
from trialsim.outcomes.survival.keys import Survival, median_months
from trialsim.support.arrays import Floats, Ints, dense

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.statistics import Statistics


@dataclass(frozen=True)
class SurvivalModel(OutcomeModel):
    keys: Survival

    def medians(self, scenario: Any) -> Floats:
        """Without treatment, by subgroup."""
        if scenario.medians is not None:
            return median_months(self.design, scenario.medians, "medians")
        if self.keys.median is None:
            raise Invalid("to be simulated, this needs outcome.median or its own 'medians'")
        return median_months(self.design, self.keys.median, "median")

    def _history(self) -> Floats | None:
        """The medians that stand in for a control, if there is none."""
        if self.design.control:
            return None
        return median_months(self.design, self.keys.median, "median")

    def scale(self) -> Scale:
        return Scale(1.0, 0.0, self.keys.sign, control_position(self.design), ratio=True)

    def truth(self, scenario: Any) -> Floats:
        ratios = scenario.hazard_ratios
        return np.array(
            by_cell(ratios, self.design.treated, self.design.subgroups, "hazard_ratios")
        )

    def truths(self, scenario: Scenario, draws: Draws) -> Floats:
        """With no control, a shift of the baseline moves the ratios too."""
        scale = self.scale()
        shifts = draws.shifts(scale) if scale.control is None else draws.effects
        ratios = self.truth(scenario) * self._factors(shifts)
        return np.where(draws.none, draws.none_at if scale.control is None else 1.0, ratios)

    def _factors(self, shifts: Floats) -> Floats:
        return np.exp(self.keys.sign * shifts.clip(-MOST_LOG, MOST_LOG))

    def standard_error(self, effects: Floats, per_cell: float) -> float:
        return math.sqrt((2 if self.design.control else 1) / per_cell)

    def scenario_for(self, effects: Floats, setting: Any) -> dict[str, Any]:
        ratios = dict(zip(self.design.treated, effects.clip(1e-3, 1e3).tolist(), strict=True))
        given = [getattr(scenario, "medians", None) for scenario in self.design.scenarios]
        return {
            "hazard_ratios": ratios,
            "medians": None if self.keys.median else next(iter(given), None),
        }

    def _course(self, scenario: Any) -> Course:
        return Course(
            self.scale().beside(self.truth(scenario), 1.0),
            self.medians(scenario),
            scenario.shape,
            loss_hazard(self.design, scenario),
            longest_follow_up(self.design),
        )

    def expected(self, scenario: Any, accrual: Accrual, month: float) -> Floats:
        return self._course(scenario).events(accrual, month)

    def information(self, scenario: Scenario, accrual: Accrual, month: float, at: Floats) -> Floats:
        return self._course(scenario).information(self.scale(), accrual, month, at)

    def patients(self, scenario: Any, key: Key, draws: Draws | None = None) -> Patients:
        from trialsim.outcomes.survival.patients import Lifetimes

        course = self._course(scenario)
        control = control_position(self.design)
        ratios = course.ratios[None]
        if draws is not None:
            ratios = self.scale().beside(self.truths(scenario, draws), 1.0)
        levels = np.ones(len(ratios))
        if draws is not None and control is not None:
            levels = self._factors(draws.baseline.ravel())
        return Lifetimes(
            key,
            dense(ratios),
            levels,
            self.keys.sign,
            course.medians,
            course.shape,
            scenario.onset,
            course.loss,
            course.longest,
            -1 if control is None else control,
        )

    def evidence(self, options: Any) -> Evidence:
        from trialsim.outcomes.survival.curves import curves

        return partial(curves, self.scale(), self._history(), self.design.seed)

    def pooling(self) -> Pooling:
        from trialsim.outcomes.ratios import pool

        return Pooling(self.scale(), partial(pool, self.evidence(None)))

    def statistics(self) -> Statistics:
        from trialsim.outcomes.survival.statistics import HazardStatistics

        return HazardStatistics(self.scale(), self.evidence(None))

    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        from trialsim.outcomes.survival.risk import test_cells

        cells = test_cells(
            with_control(self.design, np.minimum(n, 2000)), control_position(self.design), rng
        )
        return self.evidence(None)(cells)

    def empty(self, shape: tuple[int, ...]) -> Cells:
        from trialsim.outcomes.survival.risk import Risks

        return Risks.empty(shape)

    def typical_cells(self, effects: Floats, n: Floats) -> Cells:
        from trialsim.outcomes.survival.risk import typical_cells

        return typical_cells(self.scale(), self._history(), effects, n)
