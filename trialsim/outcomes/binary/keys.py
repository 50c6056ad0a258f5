"""The keys of a binary outcome, and their checks."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from trialsim.keys.mixture import Mixtures, check_shapes
from trialsim.keys.options import Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import (
    BySubgroup,
    Invalid,
    Keyword,
    PerCell,
    Positive,
    by_cell,
    by_name,
    optional,
)
from trialsim.outcomes.base.keys import (
    Outcome,
    check_control_prior,
    check_on_curves,
    log_odds_defaults,
)

if TYPE_CHECKING:
    from trialsim.outcomes.base.reader import Reader
    from trialsim.outcomes.binary.model import BinaryModel
    from trialsim.outcomes.binary.wording import BinaryWording
    from trialsim.spec.design import Design

WIDE_CONTROL_SD = 4.0  # beyond it, the prior piles the control's rate up at 0 and 1


def _check_rates(rates: Iterable[float], *location: str, ends: bool = False) -> None:
    for rate in rates:
        if not (0 <= rate <= 1 if ends else 0 < rate < 1):
            hint = f"; did you mean {rate / 100:g}?" if 1 < rate < 100 else ""
            span = "from 0 to 1" if ends else "between 0 and 1"
            raise Invalid(f"a rate is a proportion {span}, not {rate:g}{hint}", *location)


class Binary(Outcome):
    type: Annotated[Literal["binary"], Keyword]
    reference: PerCell = Field(None, description="With no control: the rate that priors are about.")
    control_rate: BySubgroup = Field(None, description="With a control: its expected rate.")
    control_sd: Positive = Field(2.0, description="Prior SD of the control's log odds.")
    control_prior: Mixtures = optional(None, "Or a mixture of betas on its rate.")
    effect: Annotated[Literal["difference", "odds_ratio"], Keyword] = "difference"
    missing: Annotated[Literal["ignore", "failure"], Keyword] = Field(
        "ignore", description="`failure` counts a dropout as the worse outcome."
    )

    discrete: ClassVar[bool] = True
    has_events: ClassVar[bool] = True
    was_refined: ClassVar[bool] = True

    @property
    def family(self) -> str:
        return "binary"

    @property
    def loses_dropouts(self) -> bool:
        return self.missing == "ignore"

    def check(self, design: Design) -> None:
        if self.control_prior is not None:
            cause = "a prior on a rate has 'beta: [a, b]' components"
            check_control_prior(design, self.control_prior, "beta", cause)
            self.refuse(("control_sd",), "give either control_prior or control_sd, not both")
        own = {"control_rate", "control_sd", "effect"} if design.control else {"reference"}
        which = "a control" if design.control else "no control"
        for key in sorted(
            self.model_fields_set & {"reference", "control_rate", "control_sd", "effect"} - own
        ):
            raise Invalid(f"does not apply to a binary design with {which}", key)
        key = "control_rate" if design.control else "reference"
        if getattr(self, key) is None:
            raise Invalid(f"this key is required in a binary design with {which}", key)
        rates = by_cell(self.anchor_as_typed(design), design.treated, design.subgroups, key)
        _check_rates(chain(*rates), key)
        if self.meaningful_difference and self.effect == "difference":
            _check_rates([self.meaningful_difference], "meaningful_difference")

    def check_effect(self, design: Design, effect: float) -> None:
        if not design.control:
            _check_rates([effect])
        elif self.effect == "odds_ratio" and effect <= 0:
            raise Invalid(f"an odds ratio is above 0, and 1 is no effect; {effect:g} cannot be one")
        elif self.effect == "difference" and abs(effect) >= 1:
            hint = "use 'effect: odds_ratio'" if effect == 1 else f"did you mean {effect / 100:g}?"
            raise Invalid(f"a difference of rates is between -1 and 1, not {effect:g}; {hint}")

    def check_model(self, design: Design, model: str, options: Options) -> None:
        check_on_curves(design, model, options, "a binary outcome")
        options.refuse(("a_cell", "b_cell"), "does not apply to a binary outcome")
        if design.control:
            check_shapes(getattr(options, "beta", None) or (), "beta")

    def check_scenario(self, design: Design, scenario: Scenario) -> None:
        scenario.refuse(("sd", "distribution", "explained"), "does not apply to a binary outcome")
        rates = by_cell(scenario.means, design.arms, design.subgroups, "means")
        _check_rates(chain(*rates), "means", ends=self.effect != "odds_ratio")

    def model_defaults(self, model: str) -> dict[str, Any]:
        return log_odds_defaults(model)

    def anchor_as_typed(self, design: Design) -> Any:
        """`reference`, or `control_rate`, as a per-cell value."""
        if design.control:
            return by_name(self.control_rate, design.subgroups, "subgroup", "control_rate")
        return self.reference

    def model(self, design: Design) -> BinaryModel:
        from trialsim.outcomes.binary.model import BinaryModel

        return BinaryModel(design, self)

    def reader(self, design: Design) -> Reader:
        from trialsim.outcomes.binary.reader import BinaryReader

        return BinaryReader(design, self, self.model(design))

    def wording(self, design: Design) -> BinaryWording:
        from trialsim.outcomes.binary.wording import BinaryWording

        return BinaryWording(design, self, self.model(design))
