"""An event that happens or does not. Models borrow on the log odds scale."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from trialsim.keys.formatting import fixed, per_cell, percent
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import BySubgroup, Invalid, Keyword, PerCell, Positive, by_cell, by_name
from trialsim.outcomes import base
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base import Cells, Evidence, Outcome, Patients, Pooling, cell_values
from trialsim.outcomes.binary import expected
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.data.options import Layout
    from trialsim.data.records import Records
    from trialsim.numeric.philox import Key
    from trialsim.spec.design import Design

_OTHER_ODDS = {"lower control rate": 1 / 3, "higher control rate": 3.0}


def _check_rates(rates: Iterable[float], *location: str, ends: bool = False) -> None:
    for rate in rates:
        if not (0 <= rate <= 1 if ends else 0 < rate < 1):
            hint = f"; did you mean {rate / 100:g}?" if 1 < rate < 100 else ""
            span = "from 0 to 1" if ends else "between 0 and 1"
            raise Invalid(f"a rate is a proportion {span}, not {rate:g}{hint}", *location)


def _with_odds(rate: Floats, factor: Any) -> Floats:
    return rate * factor / (rate * factor + 1 - rate)


class Binary(Outcome):
    type: Annotated[Literal["binary"], Keyword]
    reference: PerCell = Field(None, description="With no control: the rate that priors are about.")
    control_rate: BySubgroup = Field(None, description="With a control: its expected rate.")
    control_sd: Positive = Field(2.0, description="Prior SD of the control's log odds.")
    effect: Annotated[Literal["difference", "odds_ratio"], Keyword] = "difference"
    missing: Annotated[Literal["ignore", "failure"], Keyword] = Field(
        "ignore", description="`failure` counts a dropout as the worse outcome."
    )

    discrete: ClassVar[bool] = True

    @property
    def family(self) -> str:
        return "binary"

    @property
    def loses_dropouts(self) -> bool:
        return self.missing == "ignore"

    def check(self, design: Design) -> None:
        own = {"control_rate", "control_sd", "effect"} if design.control else {"reference"}
        which = "a control" if design.control else "no control"
        for key in sorted(
            self.model_fields_set & {"reference", "control_rate", "control_sd", "effect"} - own
        ):
            raise Invalid(f"does not apply to a binary design with {which}", key)
        key = "control_rate" if design.control else "reference"
        if getattr(self, key) is None:
            raise Invalid(f"this key is required in a binary design with {which}", key)
        rates = by_cell(self._by_arm(design), design.treated, design.subgroups, key)
        _check_rates(chain(*rates), key)
        if self.meaningful_difference and self.effect == "difference":
            _check_rates([self.meaningful_difference], "meaningful_difference")

    def check_effect(self, design: Design, effect: float) -> None:
        if not design.control:
            _check_rates([effect])
        elif self.effect == "odds_ratio" and effect <= 0:
            raise Invalid(f"an odds ratio is above 0, and 1 is no effect; {effect:g} cannot be one")
        elif self.effect == "difference" and abs(effect) >= 1:
            hint = "use 'effect: odds_ratio'" if effect == 1 else f"did you mean {effect / 100:g}?"
            raise Invalid(f"a difference of rates is between -1 and 1, not {effect:g}; {hint}")

    def check_model(self, design: Design, model: str, options: Options) -> None:
        base.check_on_curves(design, model, options, "a binary outcome")
        options.refuse(("a_cell", "b_cell"), "does not apply to a binary outcome")
        if design.control:
            options.refuse(("beta",), "does not apply to a design with a control")

    def check_scenario(self, design: Design, scenario: Scenario) -> None:
        scenario.refuse(("sd", "distribution"), "does not apply to a binary outcome")
        rates = by_cell(scenario.means, design.arms, design.subgroups, "means")
        _check_rates(chain(*rates), "means", ends=self.effect != "odds_ratio")

    def model_defaults(self, model: str) -> dict[str, Any]:
        mixture = {"b_between": 16.0, "b_within": 2.84} if model in ("bharp", "blast") else {}
        return base.CURVE_DEFAULTS | {"between_sd": 1.0} | mixture

    def _by_arm(self, design: Design) -> Any:
        """`reference`, or `control_rate`, as a per-cell value."""
        if design.control:
            return by_name(self.control_rate, design.subgroups, "subgroup", "control_rate")
        return self.reference

    def anchor(self, design: Design) -> Floats:
        """The rate that θ is measured from, by (treated arm, subgroup)."""
        return np.array(by_cell(self._by_arm(design), design.treated, design.subgroups))

    def scale(self, design: Design) -> Scale:
        """Without a control, the standardised effect is the rate of the better outcome."""
        worst = float(self.better == "lower" and not design.control)
        ratio = self.effect == "odds_ratio"
        return Scale(1.0, worst, self.sign, base.control_position(design), ratio)

    def contrast(self, design: Design, rates: Floats) -> Floats:
        """The effects, of rates by (arm, subgroup)."""
        if self.effect == "difference":
            return self.scale(design).contrast(rates)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.exp(self.scale(design).contrast(np.log(rates) - np.log1p(-rates)))

    def _lost(self, design: Design, scenario: Scenario | None) -> tuple[Any, float]:
        """The share of patients who are given the worse outcome for want of one, and its value."""
        share = base.dropout(design, scenario) * (self.missing == "failure")
        return share, float(self.better == "lower")

    def _true_rates(self, design: Design, scenario: Scenario) -> Floats:
        share, worse = self._lost(design, scenario)
        return cell_values(design, scenario.means) * (1 - share) + worse * share

    def truth(self, design: Design, scenario: Scenario) -> Floats:
        return self.contrast(design, self._true_rates(design, scenario))

    def rounding(self, design: Design, scenario: Scenario) -> float:
        return 1e-9

    def _rates(self, design: Design, effects: Floats, control: Floats) -> Floats:
        """The treated cells' rates, for these effects."""
        if self.effect == "odds_ratio":
            return _with_odds(control, effects)
        return effects + control * bool(design.control)

    def standard_error(self, design: Design, effects: Floats, per_cell: float) -> float:
        control = self.anchor(design)
        rates = [self._rates(design, effects, control), *[control] * bool(design.control)]
        variances = [np.maximum(rate * (1 - rate), 0.01).mean() for rate in rates]
        power = -1 if self.effect == "odds_ratio" else 1
        return math.sqrt(sum(variance**power for variance in variances) / per_cell)

    def null_settings(self, design: Design) -> dict[str, Any]:
        return {"": 1.0} | (_OTHER_ODDS if design.control else {})

    def scenario_for(self, design: Design, effects: Floats, setting: Any) -> dict[str, Any]:
        control = self.anchor(design)
        if setting != 1:
            moved = _with_odds(control, setting)
            control = np.vectorize(lambda rate: float(f"{rate:.2g}" if rate < 0.9 else rate))(moved)
        rates = self._rates(design, effects, control)
        if design.control:
            rates = np.insert(rates, design.arms.index(design.control), control[0], axis=0)
        share, worse = self._lost(design, None)
        edge = 1e-6 * (self.effect == "odds_ratio")
        rates = ((rates - worse * share) / (1 - share)).clip(edge, 1 - edge).round(14)
        return {"means": dict(zip(design.arms, rates.tolist(), strict=True))}

    def patients(self, design: Design, scenario: Scenario, key: Key) -> Patients:
        from trialsim.outcomes.binary.patients import Responders

        instead = float(self.better == "lower") if self.missing == "failure" else math.nan
        rates = cell_values(design, scenario.means)
        return Responders(key, rates, base.dropout(design, scenario), instead)

    def evidence(self, design: Design, options: Any) -> Evidence:
        from trialsim.outcomes.binary.curves import curves

        return partial(curves, self, self.scale(design), self.anchor(design), design.seed)

    def pooling(self, design: Design) -> Pooling:
        from trialsim.outcomes import ratios
        from trialsim.outcomes.binary.pooled import pooled

        pool: Any = ratios.pool if self.effect == "odds_ratio" else pooled
        return Pooling(self.scale(design), partial(pool, self.evidence(design, None)))

    def information(
        self, design: Design, scenario: Scenario, accrual: Accrual, month: float, at: Floats
    ) -> Floats:
        if self.effect != "odds_ratio":
            return super().information(design, scenario, accrual, month, at)
        scale = self.scale(design)
        n = self.expected(design, scenario, accrual, month)
        events = n * self._true_rates(design, scenario)
        both = scale.treated(events) + scale.controls(events)
        return expected.information(scale.treated(n), scale.controls(n), both, at)

    def test_data(self, design: Design, n: Ints, rng: np.random.Generator) -> Any:
        from trialsim.outcomes.binary.patients import Counts

        n = base.with_control(design, n)
        return self.evidence(design, None)(Counts(n, rng.binomial(n, 0.3)))

    def typical_cells(self, design: Design, effects: Floats, n: Floats) -> Cells:
        from trialsim.outcomes.binary.patients import Counts

        control = self.anchor(design)
        rates = self.scale(design).beside(self._rates(design, effects, control), control[0])
        sizes: Any = np.broadcast_to(n.round(), rates.shape)
        return Counts(sizes, sizes * rates.clip(0, 1))

    def prior_units(self) -> str:
        return "log odds"

    def layouts(self, design: Design) -> tuple[Layout, ...]:
        from trialsim.outcomes.binary.records import layouts

        return layouts(self)

    def reduce(self, design: Design, records: Records) -> Cells:
        from trialsim.outcomes.binary.records import reduce

        return reduce(self, design, records)

    def observed(self, design: Design, cells: Cells) -> dict[str, Floats]:
        scale = self.scale(design)
        n = cells.n[0]
        events = cells.events[0]
        rates = events / np.where(n > 0, n, np.nan)
        columns = {"events": scale.treated(events), "observed_mean": scale.treated(rates)}
        if design.control:
            columns |= {
                "events_control": scale.controls(events),
                "control_mean": scale.controls(rates),
            }
        return columns | {"observed_effect": self.contrast(design, rates)}

    def observed_text(self, design: Design, table: pd.DataFrame) -> dict[str, list[str]]:
        def side(events: Any, sizes: Any) -> list[str]:
            pairs = zip(events, sizes, strict=True)
            return [f"{y}/{n}" + (f" ({y / n:.0%})" if n else "") for y, n in pairs]

        shown = {"events/n": side(table.events, table.n)}
        if design.control:
            shown["control"] = side(table.events_control, table.n_control)
            heading = f"raw {self.effect.replace('_', ' ')}"
            shown[heading] = [fixed(x, self.digits()) for x in table.observed_effect]
        return shown

    def describe(self, design: Design) -> list[str]:
        title = "control_rate" if design.control else "reference"
        rates = per_cell(self._by_arm(design), design.treated, design.subgroups, title)
        effect = "its rate of the event"
        priors = f"Priors are on the shift in log odds from the reference rate, which is {rates}."
        if design.control:
            against = f"{design.control} in the same subgroup"
            effect = f"its rate less that of {against}"
            effect = f"its odds ratio to {against}" if self.effect == "odds_ratio" else effect
            priors = (
                "Priors are on the log odds ratio. The control's log odds has a normal prior with "
                f"SD {self.control_sd:g}, about a rate that is {rates}."
            )
        missing = "A missing outcome counts as the worse one, in the data and in the truth."
        return [
            f"The outcome is binary. A cell is one arm in one subgroup. Its effect is {effect}; "
            f"{self.better} is better.",
            f"{priors} A positive shift is a better one.",
            *[missing] * (self.missing == "failure"),
        ]

    def effect_name(self, design: Design) -> str:
        if not design.control:
            return "Rate"
        return "Odds ratio" if self.effect == "odds_ratio" else "Difference in rate from control"

    def digits(self) -> int:
        return 3

    def assumptions(self, design: Design) -> str:
        return (
            "Patients in a cell share one rate. Counts are discrete, so error rates move in steps "
            "as thresholds and sizes change."
        )

    def true_values(self, design: Design, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        return "True rates", dict(
            zip(design.arms, cell_values(design, scenario.means), strict=True)
        )

    def gap(self, design: Design, theta: float) -> tuple[float, str]:
        factor = math.exp(min(theta, 700))
        if self.effect == "odds_ratio":
            return factor, " (the prior pools odds ratios within that factor of each other)"
        rates = self.anchor(design).ravel()
        moved = _with_odds(rates, factor**self.sign)
        widest = np.abs(moved - rates).argmax()
        ends = " and ".join(map(percent, sorted((rates[widest], moved[widest]))))
        return abs(moved - rates)[widest], f" (the prior pools rates closer than {ends})"
