"""A continuous outcome in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.equations import Stated
from trialsim.keys.formatting import per_cell
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.base.by_cell import (
    cell_values,
)
from trialsim.outcomes.base.wording import Wording
from trialsim.outcomes.continuous.keys import Continuous
from trialsim.outcomes.continuous.model import ContinuousModel
from trialsim.outcomes.means import equations
from trialsim.outcomes.means.observed import in_text
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


FAR_EFFECT = 3.0  # planning SDs from the reference


FAR_SD = 2.0  # a factor either way


@dataclass(frozen=True)
class ContinuousWording(Wording):
    keys: Continuous
    model: ContinuousModel

    def prior_units(self) -> str:
        return "planning SDs"

    def observed_text(self, table: pd.DataFrame) -> dict[str, list[str]]:
        return in_text(self.design, table, max(self.digits() - 1, 0))

    def describe(self) -> list[str]:
        design = self.design
        against = f" less that of {design.control} in the same subgroup" if design.control else ""
        centre = per_cell(self.keys.reference, design.treated, design.subgroups, "reference")
        lines = [
            f"A cell is one arm in one subgroup. Its effect is its mean{against}; "
            f"{self.keys.better} is better.",
            f"The planning SD is {self.keys.sd:g}. Priors are in units of it, and their centre is "
            f"{centre}.",
        ]
        if self.keys.variance == "separate":
            lines.append("Each cell has its own variance.")
        return lines + self.keys.covariates_in_words(design)

    def variable(self) -> str:
        return f"A continuous outcome, for which {self.keys.better} is better."

    def by_default(self) -> str:
        return "outcomes are normal with the planning SD, and do not drift over time"

    def likelihood(self) -> list[Stated]:
        is_separate = self.keys.variance == "separate"
        return equations.likelihood(self.keys, self.model.scale(), "outcome", is_separate)

    def likelihood_prior(self, options: Options) -> list[Stated]:
        return equations.variance_prior(self.keys, options, self.keys.variance == "separate")

    def effect_name(self) -> str:
        return "Difference from control" if self.design.control else "Mean outcome"

    def digits(self) -> int:
        return max(0, 3 - math.floor(math.log10(self.keys.sd) + 0.3))

    def assumptions(self) -> str:
        which = (
            "a common variance" if self.keys.variance == "common" else "a variance for each cell"
        )
        said = f"The built-in analysers assume normal outcomes with {which}."
        return said + self.keys.covariate_assumptions()

    def stage_test(self) -> str:
        kind = "Welch's t test" if self.keys.variance == "separate" else "a t test"
        kind = "an adjusted t test" if self.keys.covariates else kind
        return f"{kind} of the outcomes that are new at that look"

    def true_values(self, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        means = cell_values(self.design, scenario.means)
        return "True mean outcomes", dict(zip(self.design.arms, means, strict=True))

    def gap(self, theta: float) -> tuple[float, str]:
        return self.keys.sd * theta, ""

    def likelihood_words(self, options: Any) -> str:
        whose = "outcome" if self.keys.variance == "common" else "each cell's"
        return f"; {whose} precision ~ Gamma({options.a_cell:g}, {options.b_cell:g})"

    def scale_concerns(self, subject: str, farthest: float, sd: float | None) -> list[str]:
        """For effects up to `farthest` planning SDs from the reference, and outcomes of this SD."""
        found = []
        if farthest > FAR_EFFECT:
            found.append(
                f"{subject}: an effect lies {farthest:.3g} planning SDs from the reference, where "
                "the priors are centred. Change outcome.reference (or outcome.sd) unless that is "
                "meant."
            )
        if sd is not None and not 1 / FAR_SD <= sd / self.keys.sd <= FAR_SD:
            found.append(
                f"{subject}: the SD is {sd:.3g} but the priors are scaled to {self.keys.sd:g}. "
                f"Change outcome.sd to {sd:.2g} unless that is meant."
            )
        return found

    def concerns(self) -> list[str]:
        found = self.keys.covariate_concerns(self.design)
        for scenario in self.design.scenarios:
            farthest = np.abs(self.model.scale().standardise(self.model.truth(scenario))).max()
            pooled = math.sqrt(np.mean(cell_values(self.design, scenario.sd or self.keys.sd) ** 2))
            found += self.scale_concerns(f"Scenario '{scenario.name}'", farthest, pooled)
        return found
