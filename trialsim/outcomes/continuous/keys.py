"""The keys of a continuous outcome, and their checks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from trialsim.keys.mixture import Mixtures
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, Keyword, PerCell, Positive, by_cell, optional
from trialsim.outcomes.base.keys import check_control_prior, check_on_curves
from trialsim.outcomes.means.keys import WithCovariates

if TYPE_CHECKING:
    from trialsim.outcomes.base.reader import Reader
    from trialsim.outcomes.continuous.model import ContinuousModel
    from trialsim.outcomes.continuous.wording import ContinuousWording
    from trialsim.spec.design import Design

SEPARATE_DEFAULTS: dict[str, Any] = {"engine": "exact", "a_cell": 1.0, "b_cell": 1.0}


class Continuous(WithCovariates):
    type: Annotated[Literal["continuous"], Keyword] = optional("continuous")
    sd: Positive = Field(description="Planning SD. The priors are in units of it.")
    reference: PerCell = Field(0.0, description="The effect on which priors are centred.")
    variance: Annotated[Literal["common", "separate"], Keyword] = optional(
        "common", "`separate` gives each cell its own."
    )
    control_prior: Mixtures = optional(None, "A mixture of normals on the control's mean.")

    @property
    def family(self) -> str:
        return "continuous" if self.variance == "common" else "continuous-separate"

    def check(self, design: Design) -> None:
        by_cell(self.reference, design.treated, design.subgroups, "reference")
        self.check_covariates()
        if self.covariates and self.variance == "separate":
            raise Invalid("covariates need a common variance, not a separate one", "covariates")
        if self.control_prior is None:
            return
        if self.covariates:
            cause = "earlier trials' controls cannot be adjusted; give covariates or this, not both"
            raise Invalid(cause, "control_prior")
        cause = "a beta is for a rate; a continuous outcome takes 'normal: [mean, sd]'"
        check_control_prior(design, self.control_prior, "normal", cause)
        for label, spec in design.analysers.items():
            if self.variance == "common" and not isinstance(spec.options, Options):
                raise Invalid(f"the plug-in '{label}' would not see this prior", "control_prior")

    def check_model(self, design: Design, model: str, options: Options) -> None:
        options.refuse(("beta",), "does not apply to a continuous outcome")
        if self.variance == "separate":
            check_on_curves(design, model, options, "'variance: separate'")
        elif self.control_prior is not None:
            if model == "bart":
                raise Invalid("BART cannot use a control prior")
            check_on_curves(design, model, options, "a control prior")

    def model_defaults(self, model: str) -> dict[str, Any]:
        if self.variance == "separate":
            return SEPARATE_DEFAULTS
        return {} if self.control_prior is None else {"engine": "exact"}

    def check_scenario(self, design: Design, scenario: Scenario) -> None:
        by_cell(scenario.means, design.arms, design.subgroups, "means")
        self.check_explained(scenario)
        sds = self.sd if scenario.sd is None else scenario.sd
        if np.min(by_cell(sds, design.arms, design.subgroups, "sd")) <= 0:
            raise Invalid("every SD must be above 0", "sd")

    def model(self, design: Design) -> ContinuousModel:
        from trialsim.outcomes.continuous.model import ContinuousModel

        return ContinuousModel(design, self)

    def reader(self, design: Design) -> Reader:
        from trialsim.outcomes.continuous.reader import ContinuousReader

        return ContinuousReader(design, self, self.model(design))

    def wording(self, design: Design) -> ContinuousWording:
        from trialsim.outcomes.continuous.wording import ContinuousWording

        return ContinuousWording(design, self, self.model(design))
