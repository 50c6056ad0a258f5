"""What an ordinal outcome's two models share: its true shares, and its patients."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.faults import within
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.outcomes.base.by_cell import control_position, dropout
from trialsim.outcomes.base.draws import Draws
from trialsim.outcomes.base.model import OutcomeModel
from trialsim.outcomes.ordinal import shares
from trialsim.outcomes.ordinal.keys import Ordinal
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.support.arrays import Floats, dense

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.ordinal.patients import Graded


@dataclass(frozen=True)
class OrdinalModel(OutcomeModel):
    keys: Ordinal

    def planned(self) -> Floats:
        """Untreated, by (subgroup, level): the design's, or its first scenario's, or equal ones."""
        if (untreated := self.keys.untreated(self.design)) is not None:
            return untreated
        for scenario in self.design.scenarios:
            return self.shares(scenario)[0, control_position(self.design)]
        return np.full(
            (len(self.design.subgroups), len(self.keys.levels)), 1 / len(self.keys.levels)
        )

    def odds_ratios(self, scenario: Any) -> Floats:
        """As typed, by (treated arm, subgroup)."""
        return np.array(by_cell(scenario.odds_ratios, self.design.treated, self.design.subgroups))

    def with_ratios(self, ratios: Floats) -> Floats:
        """The planned shares, by (..., arm, subgroup, level), under these odds ratios."""
        return shares.shifted(self.planned(), self.scale().beside(np.log(ratios), 0.0))

    def shares(self, scenario: Any, draws: Draws | None = None) -> Floats:
        """By (trial, arm, subgroup, level)."""
        design = self.design
        if scenario.shares is None:
            centre = self.with_ratios(self.odds_ratios(scenario))
        else:
            with within("shares"):
                levels = len(self.keys.levels)
                centre = shares.by_cell(scenario.shares, design.arms, design.subgroups, levels)
        if draws is None:
            return centre[None]
        scale = self.scale()
        drawn = shares.shifted(centre, self.log_odds(centre, draws.shifts(scale)))
        return draws.with_nulls(scale, drawn, self.at_effect(centre, draws.none_at))

    @abstractmethod
    def log_odds(self, centre: Floats, shifts: Floats) -> Floats:
        """That move cells with these shares by `shifts`, in the priors' units."""

    def at_effect(self, centre: Floats, effects: Floats) -> Floats:
        """These shares, moved to these effects. That is asked only if there is no control."""
        return centre

    def rounding(self, scenario: Scenario) -> float:
        return 1e-9

    def _scenario_of(self, ratios: Floats) -> dict[str, Any]:
        ratios = ratios.clip(1e-9, 1e9)
        if self.keys.shares is not None or not self.design.scenarios:
            return {"odds_ratios": dict(zip(self.design.treated, ratios.tolist(), strict=True))}
        rows = zip(self.design.arms, self.with_ratios(ratios).tolist(), strict=True)
        return {
            "shares": {arm: dict(zip(self.design.subgroups, x, strict=True)) for arm, x in rows}
        }

    def graded(self, scenario: Scenario, key: Key, draws: Draws | None) -> Graded:
        from trialsim.outcomes.ordinal.patients import Graded

        better = dense(shares.cumulative(self.shares(scenario, draws)))
        pace = np.ones(better.shape[1:3])
        if scenario.drift:
            pace = self.log_odds(self.shares(scenario)[0], scenario.drift * pace) / scenario.drift
        utilities = np.array(self.keys.utilities or [0.0] * len(self.keys.levels))
        return Graded(key, better, dense(pace), dropout(self.design, scenario), utilities)

    def empty(self, shape: tuple[int, ...]) -> Tables:
        return Tables(np.zeros(shape, np.int64), np.zeros((*shape, len(self.keys.levels))))
