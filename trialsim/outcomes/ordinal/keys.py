"""The keys of an ordinal outcome, and their checks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field

from trialsim.data.numbers import is_missing
from trialsim.keys.faults import within
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, Keyword, Name, Number, PerCell, by_cell, distinct
from trialsim.outcomes.base.keys import check_on_curves, log_odds_defaults
from trialsim.outcomes.means import keys as covariates
from trialsim.outcomes.ordinal import shares
from trialsim.outcomes.ordinal.shares import SharesByCell, SharesBySubgroup
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    from trialsim.outcomes.base.reader import Reader
    from trialsim.outcomes.base.wording import Wording
    from trialsim.outcomes.ordinal.model import OrdinalModel
    from trialsim.spec.design import Design

MOST_LEVELS = 30
_NOT_HERE = "does not apply to an ordinal outcome"


class OrdinalScenario(Scenario):
    means: PerCell = None
    odds_ratios: PerCell = Field(None, description="Of the treated cells, for a better level.")
    shares: SharesByCell = Field(None, description="Or each cell's share of each level.")

    truth_keys: ClassVar = ("odds_ratios", "shares")


class Ordinal(covariates.WithCovariates):
    type: Annotated[Literal["ordinal"], Keyword]
    levels: Annotated[
        tuple[Name, ...],
        Field(max_length=MOST_LEVELS, description="Their names, from best to worst."),
        AfterValidator(distinct),
    ]
    shares: SharesBySubgroup = Field(None, description="Of each level, without treatment.")
    effect: Annotated[Literal["odds_ratio", "utility"], Keyword] = "odds_ratio"
    utilities: tuple[Number, ...] | None = Field(None, description="Of each level.")
    reference: PerCell = Field(None, description="For utilities: the effect that priors are about.")

    scenario_keys: ClassVar = OrdinalScenario

    @property
    def by_utility(self) -> bool:
        return self.effect == "utility"

    @property
    def family(self) -> str:
        return "continuous" if self.by_utility else "ordinal"

    def untreated(self, design: Design) -> Floats | None:
        """`shares`, by (subgroup, level)."""
        if self.shares is None:
            return None
        with within("shares"):
            return shares.by_subgroup(self.shares, design.subgroups, len(self.levels))

    def _check_levels(self) -> None:
        if len(self.levels) < 2:
            raise Invalid("an ordinal outcome needs at least two levels", "levels")
        for position, level in enumerate(self.levels):
            if is_missing(level):
                cause = f"in a data file '{level}' means a missing value, so it cannot be a level"
                raise Invalid(cause, "levels", position)
        if self.better == "lower":
            raise Invalid(f"{_NOT_HERE}; list its levels from best to worst", "better")

    def _check_utilities(self, design: Design) -> None:
        for key in ("utilities", "shares"):
            if getattr(self, key) is None:
                raise Invalid("this key is required with 'effect: utility'", key)
        values = np.array(self.utilities)
        if values.size != len(self.levels):
            raise Invalid(f"{values.size} utilities for {len(self.levels)} levels", "utilities")
        for i in np.flatnonzero(np.diff(values) > 0)[:1]:
            cause = (
                f"levels go from best to worst, so {values[i + 1]:g} cannot follow {values[i]:g}"
            )
            raise Invalid(cause, "utilities", int(i) + 1)
        if any(np.ptp(values[row > 0]) < 1e-9 for row in np.asarray(self.untreated(design))):
            raise Invalid("the levels that have any share all have the same utility", "utilities")
        if self.reference is not None:
            by_cell(self.reference, design.treated, design.subgroups, "reference")

    def check(self, design: Design) -> None:
        self._check_levels()
        untreated = self.untreated(design)
        if untreated is not None and untreated.max() == 1:
            raise Invalid("at least two levels need a share above 0", "shares")
        if self.by_utility:
            self._check_utilities(design)
            self.check_covariates()
            return
        self.refuse(("utilities", "reference"), "applies only with 'effect: utility'")
        self.refuse(
            covariates.KEYS, "an odds ratio takes no covariates, but 'effect: utility' does"
        )
        if not design.control:
            cause = "an odds ratio needs a control; name one, or use 'effect: utility'"
            raise Invalid(cause, "effect" if "effect" in self.model_fields_set else "type")

    def check_effect(self, design: Design, effect: float) -> None:
        if not self.utilities:
            if effect <= 0:
                raise Invalid(
                    f"an odds ratio is above 0, and 1 is no effect; {effect:g} cannot be one"
                )
            return
        low = self.utilities[-1]
        high = self.utilities[0]
        what = "a mean utility"
        if design.control:
            low, high = low - high, high - low
            what = "a difference of mean utilities"
        if not low < effect < high:
            raise Invalid(f"{what} is between {low:g} and {high:g}, not {effect:g}")

    def check_model(self, design: Design, model: str, options: Options) -> None:
        options.refuse(("beta",), _NOT_HERE)
        if not self.by_utility:
            check_on_curves(design, model, options, "proportional odds")
            options.refuse(("a_cell", "b_cell"), "does not apply to proportional odds")

    def check_scenario(self, design: Design, scenario: Any) -> None:
        scenario.refuse(("means",), f"{_NOT_HERE}; give 'odds_ratios' or 'shares'")
        scenario.refuse(("sd", "distribution"), _NOT_HERE)
        self.check_explained(scenario)
        if (scenario.odds_ratios is None) == (scenario.shares is None):
            scenario.refuse(("shares",), "give either odds_ratios or shares, not both")
            raise Invalid("this needs 'odds_ratios', or 'shares' for each cell")
        if scenario.odds_ratios is not None:
            if self.shares is None:
                raise Invalid("these need outcome.shares, to be the odds ratios to", "odds_ratios")
            ratios = by_cell(scenario.odds_ratios, design.treated, design.subgroups, "odds_ratios")
            if not 1e-9 <= np.min(ratios) <= np.max(ratios) <= 1e9:
                cause = "an odds ratio is above 0, and 1 is no effect; the limits are 1e-9 and 1e9"
                raise Invalid(cause, "odds_ratios")
            return
        cells = self.model(design).shares(scenario)[0]
        control = cells[design.arms.index(design.control or design.arms[0])]
        for arm, k in np.ndindex(cells.shape[:2]) if not self.by_utility else ():
            own = cells[arm, k]
            if not (shares.beats(own, control[k]) and shares.beats(control[k], own)):
                cause = f"'{design.arms[arm]}' has no finite odds ratio in '{design.subgroups[k]}'"
                raise Invalid(f"{cause}: it and its control must share two levels", "shares")

    def model_defaults(self, model: str) -> dict[str, Any]:
        return {} if self.by_utility else log_odds_defaults(model)

    def model(self, design: Design) -> OrdinalModel:
        from trialsim.outcomes.ordinal.odds_model import OddsModel
        from trialsim.outcomes.ordinal.utility_model import UtilityModel

        return (UtilityModel if self.by_utility else OddsModel)(design, self)

    def reader(self, design: Design) -> Reader:
        from trialsim.outcomes.ordinal.reader import OrdinalReader

        return OrdinalReader(design, self, self.model(design))

    def wording(self, design: Design) -> Wording:
        from trialsim.outcomes.ordinal.wording import OddsWording, UtilityWording

        return (UtilityWording if self.by_utility else OddsWording)(
            design, self, self.model(design)
        )
