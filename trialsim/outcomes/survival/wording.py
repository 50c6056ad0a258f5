"""A survival outcome in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trialsim.keys.equations import Stated, signed
from trialsim.keys.formatting import fixed, per_subgroup
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.base.wording import Wording
from trialsim.outcomes.survival.keys import Survival
from trialsim.outcomes.survival.model import SurvivalModel
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SurvivalWording(Wording):
    keys: Survival
    model: SurvivalModel

    def prior_units(self) -> str:
        return "log hazard ratios"

    def observed_text(self, table: pd.DataFrame) -> dict[str, list[str]]:
        def side(events: Any, sizes: Any) -> list[str]:
            return [f"{count}/{n}" for count, n in zip(events, sizes, strict=True)]

        shown = {"events/n": side(table.events, table.n)}
        if self.design.control:
            shown["control"] = side(table.events_control, table.n_control)
        else:
            shown["months at risk"] = [fixed(months, 1) for months in table.exposure]
        return shown | {
            "raw hazard ratio": [fixed(x, self.digits()) for x in table.observed_effect]
        }

    def describe(self) -> list[str]:
        against = f"{self.design.control} in the same subgroup, by Cox's partial likelihood"
        if not self.design.control:
            against = "an exponential distribution with the historical median"
        lines = [
            "The outcome is the time to an event. A cell is one arm in one subgroup. Its effect is "
            f"its hazard ratio to {against}; {self.keys.better} is better.",
            "Priors are on the log hazard ratio, where a positive shift is a better one.",
        ]
        if self.keys.median is not None:
            lines.append(
                "The median without treatment, in months, is "
                f"{per_subgroup(self.keys.median, self.design.subgroups, 'median')}."
            )
        return lines

    def variable(self) -> str:
        return f"The time to an event, of which a {self.keys.better} hazard is better."

    def missing_outcomes(self) -> str:
        return "Patients who are lost to follow-up are censored."

    def by_default(self) -> str:
        return "times are exponential with the design's median, and effects begin at once"

    def likelihood(self) -> list[Stated]:
        hazard = Stated(
            "Times are exponential, and M is the subgroup's historical median:",
            ("h_{ak} = Δ_{ak} × ln(2) / M_{k}",),
        )
        if self.design.control:
            hazard = Stated(
                "Hazards are proportional within each subgroup. The likelihood is Cox's partial "
                "one, with Efron's ties, so the control's hazard needs no prior:",
                ("h_{ak}(t) = Δ_{ak} × h_{0k}(t)",),
            )
        theta = f"θ_{{ak}} = {signed(self.keys.sign, 'ln(Δ_{ak})')}"
        return [hazard, Stated("The models are on the log hazard ratio:", (theta,))]

    def effect_name(self) -> str:
        return "Hazard ratio"

    def digits(self) -> int:
        return 3

    def assumptions(self) -> str:
        text = "The analysis assumes proportional hazards within each subgroup."
        if any(getattr(scenario, "onset", 0) for scenario in self.design.scenarios):
            text += " A delayed effect breaks that; the truth is then the ratio after its onset."
        if not self.design.control:
            text += " It also assumes exponential times."
        return text

    def stage_test(self) -> str:
        kind = "log-rank" if self.design.control else "one-sample log-rank"
        return f"the rise in the {kind} score since the last look, over the root of its variance's"

    def true_values(self, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        ratios = self.model.truth(scenario)
        return "True hazard ratios", dict(zip(self.design.treated, ratios, strict=True))

    def gap(self, theta: float) -> tuple[float, str]:
        factor = math.exp(min(theta, 700))
        return factor, " (the prior pools hazard ratios within that factor of each other)"
