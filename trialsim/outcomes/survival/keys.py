"""The keys of a survival outcome, and their checks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import BySubgroup, Invalid, Keyword, Number, PerCell, by_name
from trialsim.outcomes.base.keys import CURVE_DEFAULTS, Outcome, check_on_curves
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    from trialsim.outcomes.base.reader import Reader
    from trialsim.outcomes.survival.model import SurvivalModel
    from trialsim.outcomes.survival.wording import SurvivalWording
    from trialsim.spec.design import Design

_NOT_HERE = "does not apply to a survival outcome"


class SurvivalScenario(Scenario):
    means: PerCell = None
    hazard_ratios: PerCell = Field(description="Of the treated cells, once their effect has begun.")
    medians: BySubgroup = Field(None, description="Months, untreated. Default: outcome.median.")
    shape: Annotated[Number, Field(ge=0.1, le=20)] = Field(1.0, description="Of the Weibull.")
    onset: Annotated[Number, Field(ge=0)] = Field(0.0, description="Months until an effect begins.")

    truth_keys: ClassVar = ("hazard_ratios",)
    phrases: ClassVar = Scenario.phrases | {
        "shape": "Weibull times of shape {}",
        "onset": "effects that begin after {} months",
    }


def median_months(design: Design, value: Any, key: str) -> Floats:
    months = np.array(by_name(value, design.subgroups, "subgroup", key))
    if months.min() < 1e-6:
        raise Invalid(f"a median is a number of months above 0, not {months.min():g}", key)
    return months


class Survival(Outcome):
    type: Annotated[Literal["survival"], Keyword]
    better: Annotated[Literal["higher", "lower"], Keyword] = "lower"
    median: BySubgroup = Field(None, description="Months to the event, without treatment.")

    scenario_keys: ClassVar = SurvivalScenario
    has_events: ClassVar[bool] = True
    timed: ClassVar[bool] = True

    @property
    def family(self) -> str:
        return "survival"

    def check(self, design: Design) -> None:
        if self.median is not None:
            median_months(design, self.median, "median")
        elif not design.control:
            raise Invalid("this key is required in a survival design with no control", "median")

    def check_effect(self, design: Design, effect: float) -> None:
        if effect <= 0:
            raise Invalid(
                f"a hazard ratio is above 0, and 1 is no effect; {effect:g} cannot be one"
            )

    def check_model(self, design: Design, model: str, options: Options) -> None:
        check_on_curves(design, model, options, "a survival outcome")
        options.refuse(("a_cell", "b_cell", "beta"), _NOT_HERE)

    def check_scenario(self, design: Design, scenario: Scenario) -> None:
        scenario.refuse(("means", "sd", "distribution", "cell_sizes", "explained"), _NOT_HERE)
        if (lowest := self.model(design).truth(scenario).min()) <= 0:
            raise Invalid(f"a hazard ratio is above 0, not {lowest:g}", "hazard_ratios")
        self.model(design).medians(scenario)

    def model_defaults(self, model: str) -> dict[str, Any]:
        return CURVE_DEFAULTS

    def model(self, design: Design) -> SurvivalModel:
        from trialsim.outcomes.survival.model import SurvivalModel

        return SurvivalModel(design, self)

    def reader(self, design: Design) -> Reader:
        from trialsim.outcomes.survival.reader import SurvivalReader

        return SurvivalReader(design, self, self.model(design))

    def wording(self, design: Design) -> SurvivalWording:
        from trialsim.outcomes.survival.wording import SurvivalWording

        return SurvivalWording(design, self, self.model(design))
