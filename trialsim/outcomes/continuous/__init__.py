"""A measurement, analysed as normal. Priors are in units of the planning SD."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from trialsim.keys.formatting import fixed, per_cell
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, Keyword, PerCell, Positive, by_cell, optional
from trialsim.outcomes import base
from trialsim.outcomes.base import (
    Evidence,
    Outcome,
    Patients,
    Pooling,
    cell_values,
    control_position,
)
from trialsim.outcomes.continuous.cells import Cells, effects, pooled, test_cells
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.data.options import Layout
    from trialsim.data.records import Records
    from trialsim.numeric.philox import Key
    from trialsim.spec.design import Design

FAR_EFFECT = 3.0  # planning SDs from the reference
FAR_SD = 2.0  # a factor either way
_SEPARATE: dict[str, Any] = {"engine": "exact", "a_cell": 1.0, "b_cell": 1.0}


class Continuous(Outcome):
    type: Annotated[Literal["continuous"], Keyword] = optional("continuous")
    sd: Positive = Field(description="Planning SD. The priors are in units of it.")
    reference: PerCell = Field(0.0, description="The effect on which priors are centred.")
    variance: Annotated[Literal["common", "separate"], Keyword] = optional(
        "common", "`separate` gives each cell its own."
    )

    @property
    def family(self) -> str:
        return "continuous" if self.variance == "common" else "continuous-separate"

    def check(self, design: Design) -> None:
        by_cell(self.reference, design.treated, design.subgroups, "reference")

    def check_model(self, design: Design, model: str, options: Options) -> None:
        options.refuse(("beta",), "does not apply to a continuous outcome")
        if self.variance == "separate":
            base.check_on_curves(design, model, options, "'variance: separate'")

    def model_defaults(self, model: str) -> dict[str, Any]:
        return {} if self.variance == "common" else _SEPARATE

    def check_scenario(self, design: Design, scenario: Scenario) -> None:
        by_cell(scenario.means, design.arms, design.subgroups, "means")
        sds = self.sd if scenario.sd is None else scenario.sd
        if np.min(by_cell(sds, design.arms, design.subgroups, "sd")) <= 0:
            raise Invalid("every SD must be above 0", "sd")

    def scale(self, design: Design) -> Scale:
        reference = np.array(by_cell(self.reference, design.treated, design.subgroups))
        return Scale(self.sd, reference, self.sign, control_position(design))

    def truth(self, design: Design, scenario: Scenario) -> Floats:
        return self.scale(design).contrast(cell_values(design, scenario.means))

    def rounding(self, design: Design, scenario: Scenario) -> float:
        means = cell_values(design, scenario.means)
        reference = self.scale(design).reference
        return 1e-12 * (1 + (np.abs(means).max() + np.abs(reference).max()) / self.sd)

    def standard_error(self, design: Design, effects: Floats, per_cell: float) -> float:
        return math.sqrt((2 if design.control else 1) / per_cell)

    def scenario_for(self, design: Design, effects: Floats, setting: Any) -> dict[str, Any]:
        treated = dict(zip(design.treated, effects.tolist(), strict=True))
        return {"means": dict.fromkeys(design.arms, 0.0) | treated}

    def patients(self, design: Design, scenario: Scenario, key: Key) -> Patients:
        from trialsim.outcomes.continuous.patients import measured

        return measured(design, scenario, key, self.sd)

    def evidence(self, design: Design, options: Any) -> Evidence:
        if self.variance == "common":
            return partial(effects, self.scale(design), seed=design.seed)
        from trialsim.outcomes.continuous.separate import curves

        gamma = tuple(getattr(options, key, _SEPARATE[key]) for key in ("a_cell", "b_cell"))
        return partial(curves, self.scale(design), (gamma[0], gamma[1]), design.seed)

    def pooling(self, design: Design) -> Pooling:
        """The average effect is measured from the mean of the cells' references."""
        scale = self.scale(design)
        scale = replace(scale, reference=float(np.mean(scale.reference)))
        if self.variance == "common":
            return Pooling(scale, partial(pooled, scale))
        from trialsim.outcomes.continuous import separate

        gamma = _SEPARATE["a_cell"], _SEPARATE["b_cell"]
        return Pooling(scale, partial(separate.pooled, scale, gamma))

    def test_data(self, design: Design, n: Ints, rng: np.random.Generator) -> Any:
        if self.variance == "common":
            return effects(Scale(1.0, 0.0, 1.0, None), test_cells(n, rng))
        cells = test_cells(base.with_control(design, n), rng)
        scaled = cells._replace(mean=cells.mean * self.sd, ss=cells.ss * self.sd**2)
        return self.evidence(design, None)(scaled)

    def typical_cells(self, design: Design, effects: Floats, n: Floats) -> Cells:
        mean = self.scale(design).beside(effects, 0.0)
        sizes = np.broadcast_to(n.round().astype(np.int64), mean.shape)
        unknown = mean * np.nan
        return Cells(sizes, mean, np.maximum(sizes - 1, 0) * self.sd**2, unknown, unknown)

    def prior_units(self) -> str:
        return "planning SDs"

    def layouts(self, design: Design) -> tuple[Layout, ...]:
        from trialsim.outcomes.continuous.records import LAYOUTS

        return LAYOUTS

    def reduce(self, design: Design, records: Records) -> Cells:
        from trialsim.outcomes.continuous.records import reduce

        return reduce(self, design, records)

    def observed(self, design: Design, cells: Cells) -> dict[str, Floats]:
        scale = self.scale(design)
        n = cells.n[0]
        statistics = {
            "mean": np.where(n > 0, cells.mean[0], np.nan),
            "sd": np.sqrt(cells.ss[0] / np.where(n > 1, n - 1, np.nan)),
        }
        columns = {f"observed_{key}": scale.treated(x) for key, x in statistics.items()}
        if design.control:
            columns |= {f"control_{key}": scale.controls(x) for key, x in statistics.items()}
        return columns | {"observed_effect": scale.contrast(statistics["mean"])}

    def observed_text(self, design: Design, table: pd.DataFrame) -> dict[str, list[str]]:
        digits = max(self.digits() - 1, 0)

        def side(name: str, sizes: Any) -> list[str]:
            rows = zip(sizes, table[f"{name}_mean"], table[f"{name}_sd"], strict=True)
            return [
                f"{n}" + f": {fixed(m, digits)}" * (n > 0) + f" ({fixed(s, digits)})" * (n > 1)
                for n, m, s in rows
            ]

        shown = {"n: mean (SD)": side("observed", table.n)}
        if design.control:
            shown["control"] = side("control", table.n_control)
            shown["raw difference"] = [fixed(x, digits) for x in table.observed_effect]
        return shown

    def describe(self, design: Design) -> list[str]:
        against = f" less that of {design.control} in the same subgroup" * bool(design.control)
        return [
            f"A cell is one arm in one subgroup. Its effect is its mean{against}; "
            f"{self.better} is better.",
            f"The planning SD is {self.sd:g}. Priors are in units of it, and their centre is "
            f"{per_cell(self.reference, design.treated, design.subgroups, 'reference')}.",
            *["Each cell has its own variance."] * (self.variance == "separate"),
        ]

    def effect_name(self, design: Design) -> str:
        return "Difference from control" if design.control else "Mean outcome"

    def digits(self) -> int:
        return max(0, 3 - math.floor(math.log10(self.sd) + 0.3))

    def assumptions(self, design: Design) -> str:
        which = "a common variance" if self.variance == "common" else "a variance for each cell"
        return f"The built-in analysers assume normal outcomes with {which}."

    def true_values(self, design: Design, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        means = cell_values(design, scenario.means)
        return "True mean outcomes", dict(zip(design.arms, means, strict=True))

    def gap(self, design: Design, theta: float) -> tuple[float, str]:
        return self.sd * theta, ""

    def likelihood_words(self, options: Any) -> str:
        whose = "outcome" if self.variance == "common" else "each cell's"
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
        if sd is not None and not 1 / FAR_SD <= sd / self.sd <= FAR_SD:
            found.append(
                f"{subject}: the SD is {sd:.3g} but the priors are scaled to {self.sd:g}. "
                f"Change outcome.sd to {sd:.2g} unless that is meant."
            )
        return found

    def concerns(self, design: Design) -> list[str]:
        found = []
        for scenario in design.scenarios:
            farthest = np.abs(self.scale(design).standardise(self.truth(design, scenario))).max()
            pooled = math.sqrt(np.mean(cell_values(design, scenario.sd or self.sd) ** 2))
            found += self.scale_concerns(f"Scenario '{scenario.name}'", farthest, pooled)
        return found
