"""The time to an event. Models borrow on the log hazard ratio."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from trialsim.keys.formatting import fixed, per_subgroup
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import BySubgroup, Invalid, Keyword, Number, PerCell, by_cell, by_name
from trialsim.outcomes import base
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base import Cells, Evidence, Outcome, Patients, Pooling
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.survival.expected import Course
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.data.options import Layout
    from trialsim.data.records import Records
    from trialsim.numeric.philox import Key
    from trialsim.spec.design import Design

_NOT_HERE = "does not apply to a survival outcome"


class SurvivalScenario(Scenario):
    means: PerCell = None
    hazard_ratios: PerCell = Field(description="Of the treated cells, once their effect has begun.")
    medians: BySubgroup = Field(None, description="Months, untreated. Default: outcome.median.")
    shape: Annotated[Number, Field(ge=0.1, le=20)] = Field(1.0, description="Of the Weibull.")
    onset: Annotated[Number, Field(ge=0)] = Field(0.0, description="Months until an effect begins.")


def _months(design: Design, value: Any, key: str) -> Floats:
    months = np.array(by_name(value, design.subgroups, "subgroup", key))
    if months.min() < 1e-6:
        raise Invalid(f"a median is a number of months above 0, not {months.min():g}", key)
    return months


class Survival(Outcome):
    type: Annotated[Literal["survival"], Keyword]
    better: Annotated[Literal["higher", "lower"], Keyword] = "lower"
    median: BySubgroup = Field(None, description="Months to the event, without treatment.")

    scenario_keys: ClassVar = SurvivalScenario
    timed: ClassVar[bool] = True

    @property
    def family(self) -> str:
        return "survival"

    def check(self, design: Design) -> None:
        if self.median is not None:
            _months(design, self.median, "median")
        elif not design.control:
            raise Invalid("this key is required in a survival design with no control", "median")

    def check_effect(self, design: Design, effect: float) -> None:
        if effect <= 0:
            raise Invalid(
                f"a hazard ratio is above 0, and 1 is no effect; {effect:g} cannot be one"
            )

    def check_model(self, design: Design, model: str, options: Options) -> None:
        base.check_on_curves(design, model, options, "a survival outcome")
        options.refuse(("a_cell", "b_cell", "beta"), _NOT_HERE)

    def check_scenario(self, design: Design, scenario: Scenario) -> None:
        scenario.refuse(("means", "sd", "distribution", "cell_sizes"), _NOT_HERE)
        if (lowest := self.truth(design, scenario).min()) <= 0:
            raise Invalid(f"a hazard ratio is above 0, not {lowest:g}", "hazard_ratios")
        self.medians(design, scenario)

    def model_defaults(self, model: str) -> dict[str, Any]:
        return base.CURVE_DEFAULTS

    def medians(self, design: Design, scenario: Any) -> Floats:
        """Without treatment, by subgroup."""
        if scenario.medians is not None:
            return _months(design, scenario.medians, "medians")
        if self.median is None:
            raise Invalid("to be simulated, this needs outcome.median or its own 'medians'")
        return _months(design, self.median, "median")

    def scale(self, design: Design) -> Scale:
        return Scale(1.0, 0.0, self.sign, base.control_position(design), ratio=True)

    def truth(self, design: Design, scenario: Any) -> Floats:
        ratios = scenario.hazard_ratios
        return np.array(by_cell(ratios, design.treated, design.subgroups, "hazard_ratios"))

    def standard_error(self, design: Design, effects: Floats, per_cell: float) -> float:
        return math.sqrt((2 if design.control else 1) / per_cell)

    def scenario_for(self, design: Design, effects: Floats, setting: Any) -> dict[str, Any]:
        ratios = dict(zip(design.treated, effects.clip(1e-3, 1e3).tolist(), strict=True))
        given = [getattr(scenario, "medians", None) for scenario in design.scenarios]
        return {
            "hazard_ratios": ratios,
            "medians": None if self.median else next(iter(given), None),
        }

    def _course(self, design: Design, scenario: Any) -> Course:
        return Course(
            self.scale(design).beside(self.truth(design, scenario), 1.0),
            self.medians(design, scenario),
            scenario.shape,
            base.loss_hazard(design, scenario),
            design.recruitment.max_follow_up or math.inf,
        )

    def expected(self, design: Design, scenario: Any, accrual: Accrual, month: float) -> Floats:
        return self._course(design, scenario).events(accrual, month)

    def information(
        self, design: Design, scenario: Scenario, accrual: Accrual, month: float, at: Floats
    ) -> Floats:
        return self._course(design, scenario).information(self.scale(design), accrual, month, at)

    def patients(self, design: Design, scenario: Any, key: Key) -> Patients:
        from trialsim.outcomes.survival.patients import Lifetimes

        course = self._course(design, scenario)
        control = base.control_position(design)
        return Lifetimes(
            key,
            course.ratios,
            course.medians,
            course.shape,
            scenario.onset,
            course.loss,
            course.longest,
            -1 if control is None else control,
        )

    def evidence(self, design: Design, options: Any) -> Evidence:
        from trialsim.outcomes.survival.curves import curves

        medians = None if design.control else _months(design, self.median, "median")
        return partial(curves, self.scale(design), medians, design.seed)

    def pooling(self, design: Design) -> Pooling:
        from trialsim.outcomes.ratios import pool

        return Pooling(self.scale(design), partial(pool, self.evidence(design, None)))

    def test_data(self, design: Design, n: Ints, rng: np.random.Generator) -> Any:
        from trialsim.outcomes.survival.risk import test_cells

        cells = test_cells(
            base.with_control(design, np.minimum(n, 2000)), base.control_position(design), rng
        )
        return self.evidence(design, None)(cells)

    def typical_cells(self, design: Design, effects: Floats, n: Floats) -> Cells:
        from trialsim.outcomes.survival.risk import typical_cells

        medians = None if design.control else _months(design, self.median, "median")
        return typical_cells(self.scale(design), medians, effects, n)

    def prior_units(self) -> str:
        return "log hazard ratios"

    def layouts(self, design: Design) -> tuple[Layout, ...]:
        from trialsim.outcomes.survival.records import LAYOUTS

        return LAYOUTS[:2] if design.control else LAYOUTS

    def reduce(self, design: Design, records: Records) -> Cells:
        from trialsim.outcomes.survival.records import reduce

        return reduce(self, design, records)

    def over_time(self, design: Design, records: Records) -> pd.DataFrame | None:
        from trialsim.outcomes.survival.records import kaplan_meier

        return kaplan_meier(design, records) if records.layout.patients else None

    def unfinished(self, design: Design, records: Records) -> base.Unfinished:
        from trialsim.outcomes.survival.records import unfinished

        return unfinished(design, records)

    def observed(self, design: Design, cells: Cells) -> dict[str, Floats]:
        scale = self.scale(design)
        columns = {
            "events": scale.treated(cells.events[0]),
            "exposure": scale.treated(cells.exposure[0]),
        }
        if design.control:
            columns["events_control"] = scale.controls(cells.events[0])
        return columns | {"observed_effect": self.evidence(design, None)(cells).ratios()[0]}

    def observed_text(self, design: Design, table: pd.DataFrame) -> dict[str, list[str]]:
        def side(events: Any, sizes: Any) -> list[str]:
            return [f"{count}/{n}" for count, n in zip(events, sizes, strict=True)]

        shown = {"events/n": side(table.events, table.n)}
        if design.control:
            shown["control"] = side(table.events_control, table.n_control)
        else:
            shown["months at risk"] = [fixed(months, 1) for months in table.exposure]
        return shown | {
            "raw hazard ratio": [fixed(x, self.digits()) for x in table.observed_effect]
        }

    def describe(self, design: Design) -> list[str]:
        against = f"{design.control} in the same subgroup, by Cox's partial likelihood"
        if not design.control:
            against = "an exponential distribution with the historical median"
        lines = [
            "The outcome is the time to an event. A cell is one arm in one subgroup. Its effect is "
            f"its hazard ratio to {against}; {self.better} is better.",
            "Priors are on the log hazard ratio, where a positive shift is a better one.",
        ]
        if self.median is not None:
            lines.append(
                "The median without treatment, in months, is "
                f"{per_subgroup(self.median, design.subgroups, 'median')}."
            )
        return lines

    def effect_name(self, design: Design) -> str:
        return "Hazard ratio"

    def digits(self) -> int:
        return 3

    def assumptions(self, design: Design) -> str:
        text = "The analysis assumes proportional hazards within each subgroup."
        if any(getattr(scenario, "onset", 0) for scenario in design.scenarios):
            text += " A delayed effect breaks that; the truth is then the ratio after its onset."
        return text + " It also assumes exponential times." * (not design.control)

    def true_values(self, design: Design, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        return "True hazard ratios", dict(
            zip(design.treated, self.truth(design, scenario), strict=True)
        )

    def gap(self, design: Design, theta: float) -> tuple[float, str]:
        return math.exp(
            min(theta, 700)
        ), " (the prior pools hazard ratios within that factor of each other)"
