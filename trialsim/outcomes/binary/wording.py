"""A binary outcome in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.equations import Stated, signed, written
from trialsim.keys.formatting import fixed, per_cell, percent
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.base.by_cell import (
    cell_values,
)
from trialsim.outcomes.base.wording import Wording
from trialsim.outcomes.binary.keys import WIDE_CONTROL_SD, Binary
from trialsim.outcomes.binary.model import BinaryModel, with_odds
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class BinaryWording(Wording):
    keys: Binary
    model: BinaryModel

    def prior_units(self) -> str:
        return "log odds"

    def inaccuracies(self) -> list[str]:
        keys = self.keys
        is_difference = self.design.control and keys.effect == "difference"
        if not (is_difference and keys.control_prior is None and keys.control_sd > WIDE_CONTROL_SD):
            return []
        return [
            f"outcome.control_sd is {keys.control_sd:g}, a prior that piles the control's rate up "
            "at 0 and 1. In a cell of a few patients, a probability may then be out by 0.001 (by "
            "0.01 at a boundary next to ±1), and a quantile by 2% of the SD. Up to "
            f"{WIDE_CONTROL_SD:g} keeps the usual accuracy."
        ]

    def observed_text(self, table: pd.DataFrame) -> dict[str, list[str]]:
        def side(events: Any, sizes: Any) -> list[str]:
            pairs = zip(events, sizes, strict=True)
            return [f"{y}/{n}" + (f" ({y / n:.0%})" if n else "") for y, n in pairs]

        shown = {"events/n": side(table.events, table.n)}
        if self.design.control:
            shown["control"] = side(table.events_control, table.n_control)
            heading = f"raw {self.keys.effect.replace('_', ' ')}"
            shown[heading] = [fixed(x, self.digits()) for x in table.observed_effect]
        return shown

    def _effect(self) -> str:
        if not self.design.control:
            return "its rate of the event"
        against = f"{self.design.control} in the same subgroup"
        if self.keys.effect == "odds_ratio":
            return f"its odds ratio to {against}"
        return f"its rate less that of {against}"

    def _priors(self) -> str:
        design = self.design
        title = "control_rate" if design.control else "reference"
        rates = per_cell(self.keys.anchor_as_typed(design), design.treated, design.subgroups, title)
        if not design.control:
            return f"Priors are on the shift in log odds from the reference rate, which is {rates}."
        if self.keys.control_prior is not None:
            return (
                f"The control's rate is expected to be {rates}. Priors are on the log odds ratio."
            )
        return (
            "Priors are on the log odds ratio. The control's log odds has a normal prior with "
            f"SD {self.keys.control_sd:g}, about a rate that is {rates}."
        )

    def describe(self) -> list[str]:
        lines = [
            "The outcome is binary. A cell is one arm in one subgroup. "
            f"Its effect is {self._effect()}; {self.keys.better} is better.",
            f"{self._priors()} A positive shift is a better one.",
        ]
        if self.keys.missing == "failure":
            lines.append("A missing outcome counts as the worse one, in the data and in the truth.")
        return lines

    def variable(self) -> str:
        return f"A binary outcome, of which a {self.keys.better} rate is better."

    def missing_outcomes(self) -> str:
        if self.keys.missing == "failure":
            return "A missing outcome counts as the worse one."
        return super().missing_outcomes()

    def likelihood(self) -> list[Stated]:
        counts = Stated(
            "Of the n patients in a cell, y have the event:", ("y_{ak} ∼ Binomial(n_{ak}, p_{ak})",)
        )
        shift = f"{'+' if self.keys.sign > 0 else '−'} θ_{{ak}}"
        if not self.design.control:
            link = f"logit(p_{{ak}}) = logit(r_{{ak}}) {shift}"
            words = "The effect is the rate, and θ shifts its log odds from the reference rate r:"
            return [counts, Stated(words, (link, "Δ_{ak} = p_{ak}"))]
        link = f"logit(p_{{ak}}) = logit(p_{{0k}}) {shift}"
        effect = "p_{ak} − p_{0k}"
        if self.keys.effect == "odds_ratio":
            effect = f"exp({signed(self.keys.sign, 'θ_{ak}')})"
        words = "The effect compares the rate with the control's, whose log odds θ shifts:"
        return [counts, Stated(words, (link, f"Δ_{{ak}} = {effect}")), self._control_prior()]

    def _control_prior(self) -> Stated:
        if self.keys.control_prior is not None:
            return Stated(
                "The control's rate has the prior that is given under Informative priors."
            )
        prior = f"logit(p_{{0k}}) ∼ N(logit(c_{{k}}), {written(self.keys.control_sd**2)})"
        return Stated("The control's prior is about its expected rate c:", (prior,))

    def pooled_prior(self) -> str:
        if self.design.control and self.keys.effect == "difference":
            return "a flat prior on the difference in rates"
        return super().pooled_prior()

    def effect_name(self) -> str:
        if not self.design.control:
            return "Rate"
        if self.keys.effect == "odds_ratio":
            return "Odds ratio"
        return "Difference in rate from control"

    def digits(self) -> int:
        return 3

    def assumptions(self) -> str:
        return (
            "Patients in a cell share one rate. Counts are discrete, so error rates move in steps "
            "as thresholds and sizes change."
        )

    def stage_test(self) -> str:
        new = "of the outcomes that are new at that look"
        if self.design.control:
            return f"Mantel and Haenszel's test {new} (Miettinen and Nurminen's, under a margin)"
        return f"an exact binomial test {new} (a score test, under weights by prevalence)"

    def true_values(self, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        rates = cell_values(self.design, scenario.means)
        return "True rates", dict(zip(self.design.arms, rates, strict=True))

    def gap(self, theta: float) -> tuple[float, str]:
        factor = math.exp(min(theta, 700))
        if self.keys.effect == "odds_ratio":
            return factor, " (the prior pools odds ratios within that factor of each other)"
        rates = self.model.anchor().ravel()
        moved = with_odds(rates, factor**self.keys.sign)
        widest = np.abs(moved - rates).argmax()
        ends = " and ".join(map(percent, sorted((rates[widest], moved[widest]))))
        return abs(moved - rates)[widest], f" (the prior pools rates closer than {ends})"
