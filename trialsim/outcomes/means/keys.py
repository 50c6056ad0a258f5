"""The keys of baseline covariates, their checks, and their words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from trialsim.keys.formatting import percent, series
from trialsim.keys.scenario import Explained, Scenario
from trialsim.keys.values import Invalid, Name, distinct, optional
from trialsim.outcomes.base.keys import Outcome

if TYPE_CHECKING:
    from trialsim.spec.design import Design

MOST_COVARIATES = 20
KEYS = ("covariates", "categorical", "explained")
_TAKEN = ("arm", "subgroup", "outcome", "pending", "look", "trial_month")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


_Names = Annotated[
    tuple[Name, ...],
    Field(max_length=MOST_COVARIATES),
    AfterValidator(distinct),
    BeforeValidator(_listed),
]


class WithCovariates(Outcome):
    covariates: _Names = optional((), "Columns of the data to adjust for.")
    categorical: _Names = optional((), "Those of them whose numbers are only names, as of sites.")
    explained: Explained = optional(None, "The share of the variance that they explain.")

    def check_covariates(self) -> None:
        if not self.covariates:
            self.refuse(("categorical", "explained"), "applies only with 'covariates'")
        folded = [name.casefold() for name in self.covariates]
        for position, name in enumerate(folded):
            if name in _TAKEN:
                cause = f"'{name}' cannot be a covariate: that column has another purpose"
                raise Invalid(cause, "covariates", position)
            if name in folded[:position]:
                raise Invalid(f"'{name}' appears twice", "covariates", position)
        for position, name in enumerate(self.categorical):
            if name not in self.covariates:
                raise Invalid(f"'{name}' is not among the covariates", "categorical", position)

    def check_explained(self, scenario: Scenario) -> None:
        if not self.covariates:
            scenario.refuse(("explained",), "applies only with outcome.covariates")

    def share_explained(self, scenario: Scenario | None = None) -> float:
        if scenario is not None and scenario.explained is not None:
            return scenario.explained
        return self.explained or 0.0

    def covariates_in_words(self, design: Design) -> list[str]:
        if not self.covariates:
            return []
        said = f"Effects are adjusted for {series(self.covariates)}, with one set of slopes."
        if self.explained is not None:
            said += f" They are expected to explain {percent(self.explained)} of the variance."
        if not design.control:
            said += " Each cell is adjusted to its own subgroup's mean."
        return [said]

    def covariate_assumptions(self) -> str:
        """To follow an outcome's own."""
        if not self.covariates:
            return ""
        return " Each covariate is simulated as one number; one with many categories costs more."

    def covariate_concerns(self, design: Design) -> list[str]:
        found = []
        if self.covariates and self.explained is None and design.scenarios:
            found.append(
                "Unless a scenario says otherwise, the covariates are simulated as explaining "
                "nothing, so adjusting only costs. Set outcome.explained."
            )
        if self.covariates and len(design.arms) == 1:
            found.append(
                "With one arm, covariates cannot sharpen a subgroup's mean: the patients' "
                "covariates are a matter of chance too."
            )
        return found
