"""An ordinal outcome in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trialsim.keys.equations import Stated
from trialsim.keys.formatting import fixed, literal, per_cell, series
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.base.wording import Levels, Wording
from trialsim.outcomes.means import equations
from trialsim.outcomes.means.observed import in_text
from trialsim.outcomes.ordinal.keys import Ordinal
from trialsim.outcomes.ordinal.model import OrdinalModel
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _OrdinalWording(Wording):
    keys: Ordinal
    model: OrdinalModel

    def _levels(self) -> str:
        return f"The outcome is ordinal, with the levels {series(self.keys.levels)}, best first."

    def _shares(self) -> list[str]:
        if self.keys.shares is None:
            return []
        return [f"Without treatment, their shares are {literal(self.keys.shares)}."]

    def true_levels(self, scenario: Scenario) -> Levels:
        return Levels(self.keys.levels, self.model.shares(scenario)[0])


class OddsWording(_OrdinalWording):
    def prior_units(self) -> str:
        return "log odds"

    def observed_text(self, table: pd.DataFrame) -> dict[str, list[str]]:
        return {
            "patients by level": list(table.by_level),
            "control": list(table.control_by_level),
            "raw odds ratio": [fixed(x, self.digits()) for x in table.observed_effect],
        }

    def describe(self) -> list[str]:
        return [
            f"{self._levels()} A cell is one arm in one subgroup. Its effect is its odds ratio to "
            f"{self.design.control} for a better level, under proportional odds; higher is better.",
            *self._shares(),
            "Priors are on the log odds ratio. Its likelihood is a profile: the subgroup's "
            "cut-points are maximised out, and have no prior.",
        ]

    def variable(self) -> str:
        return f"An ordinal outcome, with the levels {series(self.keys.levels)}, best first."

    def likelihood(self) -> list[Stated]:
        return [
            Stated(
                "Patient i's level y is numbered from the best, and follows proportional odds:",
                ("logit P(y_{i0k} ≤ j) = α_{jk}", "logit P(y_{iak} ≤ j) = α_{jk} + θ_{ak}"),
            ),
            Stated(
                "The cut-points α are maximised out. The effect is the odds ratio:",
                ("Δ_{ak} = exp(θ_{ak})",),
            ),
        ]

    def effect_name(self) -> str:
        return "Odds ratio for a better level"

    def digits(self) -> int:
        return 3

    def assumptions(self) -> str:
        text = (
            "The analysis assumes proportional odds within each subgroup. Its profile likelihood "
            "is a little too sure of itself in cells of a few patients."
        )
        if any(getattr(scenario, "shares", None) for scenario in self.design.scenarios):
            text += " Where the odds are not proportional, the truth is the ratio that it tends to."
        return text

    def stage_test(self) -> str:
        return "the proportional-odds score test of the outcomes that are new at that look"

    def true_values(self, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        ratios = self.model.truth(scenario)
        return "True odds ratios", dict(zip(self.design.treated, ratios, strict=True))

    def gap(self, theta: float) -> tuple[float, str]:
        factor = math.exp(min(theta, 700))
        return factor, " (the prior pools odds ratios within that factor of each other)"


class UtilityWording(_OrdinalWording):
    def prior_units(self) -> str:
        return "planning SDs"

    def observed_text(self, table: pd.DataFrame) -> dict[str, list[str]]:
        return in_text(self.design, table, self.digits())

    def describe(self) -> list[str]:
        design = self.design
        scale = self.model.scale()
        against = f" less that of {design.control} in the same subgroup" if design.control else ""
        references: Any = scale.reference
        by_arm = dict(zip(design.treated, references.round(6).tolist(), strict=True))
        return [
            f"{self._levels()} Their utilities are {literal(self.keys.utilities)}. "
            f"A cell is one arm in one subgroup. Its effect is its mean utility{against}; "
            "higher is better.",
            *self._shares(),
            f"So the planning SD is {scale.sd:.3g}. Priors are in units of it, and their centre is "
            f"{per_cell(by_arm, design.treated, design.subgroups, 'reference')}.",
            *self.keys.covariates_in_words(design),
        ]

    def variable(self) -> str:
        pairs = zip(self.keys.levels, self.keys.utilities or (), strict=True)
        scores = series(f"{utility:g} for '{level}'" for level, utility in pairs)
        return f"The utility of an ordinal outcome: {scores}."

    def likelihood(self) -> list[Stated]:
        return equations.likelihood(self.keys, self.model.scale(), "utility")

    def likelihood_prior(self, options: Options) -> list[Stated]:
        return equations.variance_prior(self.keys, options)

    def effect_name(self) -> str:
        return "Difference in mean utility" if self.design.control else "Mean utility"

    def digits(self) -> int:
        return max(0, 2 - math.floor(math.log10(self.model.scale().sd) + 0.3))

    def assumptions(self) -> str:
        said = "The built-in analysers take mean utilities as normal, with a common variance."
        return said + self.keys.covariate_assumptions()

    def stage_test(self) -> str:
        kind = "an adjusted t test" if self.keys.covariates else "a t test"
        return f"{kind} of the utilities that are new at that look"

    def true_values(self, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        means = self.model.shares(scenario)[0] @ self.keys.utilities
        return "True mean utilities", dict(zip(self.design.arms, means.round(9), strict=True))

    def gap(self, theta: float) -> tuple[float, str]:
        return self.model.scale().sd * theta, ""

    def likelihood_words(self, options: Any) -> str:
        return f"; utility precision ~ Gamma({options.a_cell:g}, {options.b_cell:g})"

    def concerns(self) -> list[str]:
        return self.keys.covariate_concerns(self.design)
