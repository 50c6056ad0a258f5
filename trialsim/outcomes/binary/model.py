"""The model of a binary outcome."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.mixture import by_subgroup
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base.by_cell import (
    cell_values,
    control_position,
    dropout,
    with_control,
)
from trialsim.outcomes.base.draws import MOST_LOG, Draws
from trialsim.outcomes.base.model import Evidence, OutcomeModel, Pooling
from trialsim.outcomes.base.patients import Cells, Patients
from trialsim.outcomes.binary import expected
from trialsim.outcomes.binary.history import RateHistory
from trialsim.outcomes.binary.keys import Binary
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints, dense

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.statistics import Statistics


_OTHER_ODDS = {"lower control rate": 1 / 3, "higher control rate": 3.0}


def with_odds(rate: Floats, factor: Any) -> Floats:
    return rate * factor / (rate * factor + 1 - rate)


def _rounded(rate: float) -> float:
    """To two figures, unless that could make it 1."""
    return float(f"{rate:.2g}") if rate < 0.9 else rate


@dataclass(frozen=True)
class BinaryModel(OutcomeModel):
    keys: Binary

    def anchor(self) -> Floats:
        """The rate that θ is measured from, by (treated arm, subgroup)."""
        design = self.design
        return np.array(
            by_cell(self.keys.anchor_as_typed(design), design.treated, design.subgroups)
        )

    def scale(self) -> Scale:
        """Without a control, the standardised effect is the rate of the better outcome."""
        worst = float(self.keys.better == "lower" and not self.design.control)
        ratio = self.keys.effect == "odds_ratio"
        return Scale(1.0, worst, self.keys.sign, control_position(self.design), ratio)

    def contrast(self, rates: Floats) -> Floats:
        """The effects, of rates by (arm, subgroup)."""
        if self.keys.effect == "difference":
            return self.scale().contrast(rates)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.exp(self.scale().contrast(np.log(rates) - np.log1p(-rates)))

    def _lost(self, scenario: Scenario | None) -> tuple[Any, float]:
        """The share of patients who are given the worse outcome for want of one, and its value."""
        share = 0.0 if self.keys.loses_dropouts else dropout(self.design, scenario)
        return share, float(self.keys.better == "lower")

    def _cell_rates(self, scenario: Scenario, draws: Draws | None = None) -> Floats:
        """Among those who do not drop out, by (trial, arm, subgroup)."""
        rates = cell_values(self.design, scenario.means)[None]
        if draws is None:
            return rates
        scale = self.scale()
        factors = np.exp(scale.sign * draws.shifts(scale).clip(-MOST_LOG, MOST_LOG))
        shifted = with_odds(rates, factors)
        if scale.ratio:
            shifted = shifted.clip(math.exp(-MOST_LOG), 1 - math.exp(-MOST_LOG))
        share, worse = self._lost(scenario)
        return draws.with_nulls(scale, shifted, (draws.none_at - worse * share) / (1 - share))

    def _true_rates(self, scenario: Scenario, draws: Draws | None = None) -> Floats:
        share, worse = self._lost(scenario)
        return self._cell_rates(scenario, draws).clip(0, 1) * (1 - share) + worse * share

    def truth(self, scenario: Scenario) -> Floats:
        return self.contrast(self._true_rates(scenario))[0]

    def truths(self, scenario: Scenario, draws: Draws) -> Floats:
        return self.contrast(self._true_rates(scenario, draws))

    def rounding(self, scenario: Scenario) -> float:
        return 1e-9

    def _rates(self, effects: Floats, control: Floats) -> Floats:
        """The treated cells' rates, for these effects."""
        if self.keys.effect == "odds_ratio":
            return with_odds(control, effects)
        return effects + control if self.design.control else effects

    def standard_error(self, effects: Floats, per_cell: float) -> float:
        control = self.anchor()
        rates = [self._rates(effects, control)]
        if self.design.control:
            rates.append(control)
        variances = [np.maximum(rate * (1 - rate), 0.01).mean() for rate in rates]
        power = -1 if self.keys.effect == "odds_ratio" else 1
        return math.sqrt(sum(variance**power for variance in variances) / per_cell)

    def null_settings(self) -> dict[str, Any]:
        """A control prior's conflict with the truth is left to the search for the worst null."""
        varies = self.design.control and self.keys.control_prior is None
        return {"": 1.0} | (_OTHER_ODDS if varies else {})

    def unit_variance(self) -> float:
        rate = self.anchor().mean()
        return super().unit_variance() / float(rate * (1 - rate))

    def control_size(self) -> float:
        is_chosen = "control_sd" in self.keys.model_fields_set
        return self.unit_variance() / 2 / self.keys.control_sd**2 if is_chosen else 0.0

    def history(self) -> RateHistory | None:
        control = control_position(self.design)
        if self.keys.control_prior is None or control is None:
            return None
        mixtures = by_subgroup(self.keys.control_prior, self.design.subgroups)
        return RateHistory(mixtures, control, self.anchor()[0])

    def scenario_for(self, effects: Floats, setting: Any) -> dict[str, Any]:
        control = self.anchor()
        if setting != 1:
            moved = with_odds(control, setting)
            control = np.vectorize(_rounded)(moved)
        rates = self.scale().beside(self._rates(effects, control), control[0])
        share, worse = self._lost(None)
        edge = 1e-6 if self.keys.effect == "odds_ratio" else 0.0
        rates = ((rates - worse * share) / (1 - share)).clip(edge, 1 - edge).round(14)
        return {"means": dict(zip(self.design.arms, rates.tolist(), strict=True))}

    def patients(self, scenario: Scenario, key: Key, draws: Draws | None = None) -> Patients:
        from trialsim.outcomes.binary.patients import Responders

        instead = float(self.keys.better == "lower") if self.keys.missing == "failure" else math.nan
        rates = dense(self._cell_rates(scenario, draws))
        return Responders(key, rates, dropout(self.design, scenario), instead, self.keys.sign)

    def _plain_evidence(self) -> Evidence:
        """Without any control prior, as populations are fitted."""
        from trialsim.outcomes.binary.curves import curves

        pooled = bool(self.design.populations)
        return partial(curves, self.keys, self.scale(), self.anchor(), self.design.seed, pooled)

    def evidence(self, options: Any) -> Evidence:
        from trialsim.outcomes.binary.mixture_curves import with_prior

        plain = self._plain_evidence()
        if (history := self.history()) is None:
            return plain
        prior = history.table
        return lambda cells: with_prior(prior, plain(cells))

    def pooling(self) -> Pooling:
        from trialsim.outcomes import ratios
        from trialsim.outcomes.binary.pooled import pooled

        pool: Any = ratios.pool if self.keys.effect == "odds_ratio" else pooled
        return Pooling(self.scale(), partial(pool, self._plain_evidence()))

    def information(self, scenario: Scenario, accrual: Accrual, month: float, at: Floats) -> Floats:
        if self.keys.effect != "odds_ratio":
            return super().information(scenario, accrual, month, at)
        scale = self.scale()
        n = self.expected(scenario, accrual, month)
        events = n * self._true_rates(scenario)[0]
        both = scale.treated(events) + scale.controls(events)
        return expected.information(scale.treated(n), scale.controls(n), both, at)

    def statistics(self) -> Statistics:
        from trialsim.outcomes.binary.statistics import RateStatistics

        return RateStatistics(self.scale())

    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        from trialsim.outcomes.binary.patients import Counts

        n = with_control(self.design, n)
        return self.evidence(None)(Counts(n, rng.binomial(n, 0.3)))

    def empty(self, shape: tuple[int, ...]) -> Cells:
        from trialsim.outcomes.binary.patients import Counts

        return Counts(np.zeros(shape, np.int64), np.zeros(shape, np.int64))

    def typical_cells(self, effects: Floats, n: Floats) -> Cells:
        from trialsim.outcomes.binary.patients import Counts

        control = self.anchor()
        rates = self.scale().beside(self._rates(effects, control), control[0])
        sizes: Any = np.broadcast_to(n.round(), rates.shape)
        return Counts(sizes, sizes * rates.clip(0, 1))
