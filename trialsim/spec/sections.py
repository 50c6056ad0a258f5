"""The parts of a design, each valid on its own."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from trialsim.keys.options import MODELS, Options
from trialsim.keys.values import (
    Dropout,
    Invalid,
    Keyword,
    Number,
    PerCell,
    PerLook,
    Positive,
    Section,
    Weights,
    Whole,
    name,
    number,
    shown,
)
from trialsim.outcomes.base import Outcome


class Rules(Section):
    x_E: PerCell = Field(description="Efficacy boundary, in the outcome's units.")
    P_E: PerLook = Field(description="Efficacy threshold: one number, or one per look.")
    x_F: PerCell = Field(None, description="Futility boundary, in the outcome's units.")
    P_F: PerLook = Field(None, description="Futility threshold: one number, or one per look.")
    min_patients: Annotated[Whole, Field(ge=0)] = Field(
        0, description="A cell with fewer outcomes is not decided at an interim look."
    )

    @model_validator(mode="after")
    def _futility_is_whole(self) -> Self:
        if (self.x_F is None) != (self.P_F is None):
            raise Invalid("give both x_F and P_F, or neither", "P_F" if self.x_F is None else "x_F")
        return self


class Recruitment(Section):
    prevalence: Weights = Field(None, description="Share of arrivals in each subgroup.")
    ratio: Weights = Field(None, description="Allocation weights by arm.")
    adaptive: Annotated[Literal["none", "thompson", "unresolved"], Keyword] = "none"
    floor: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.1, description="Least share of an open arm under adaptive allocation."
    )
    rate: Positive | None = Field(None, description="Eligible patients a month.")
    delay: Annotated[Number, Field(ge=0)] = Field(0.0, description="Months to the outcome.")
    dropout: Dropout = Field(0.0, description="Chance that an outcome is never seen.")


def _guess(value: Any) -> Any:
    """A plug-in's options have no declared types, so text that reads as a number is one."""
    if isinstance(value, Mapping):
        return {key: _guess(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_guess(item) for item in value]
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.lstrip("+-").isdigit() else number(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)


class AnalyserSpec(Section):
    """One entry under `analysers`. `options` are validated if the model is built in."""

    model: str
    options: Any
    rules: dict[str, Any]  # overrides of the design's; None removes a key

    @classmethod
    def of(cls, label: str, entry: Any, outcome: Outcome | None = None) -> "AnalyserSpec":
        if not isinstance(entry, Mapping | None):
            raise Invalid(f"expected options such as {{model: bharp}} but found {shown(entry)}")
        options = dict(entry or {})
        model, rules = name(options.pop("model", None) or label).lower(), options.pop("rules", None)
        if not isinstance(rules, Mapping | None):
            raise Invalid(f"expected 'key: value' entries but found {shown(rules)}", "rules")
        checked = MODELS[model].model_validate(options) if model in MODELS else _guess(options)
        if outcome and model in MODELS:
            given = checked.model_fields_set
            values = dict(checked) | {
                key: value
                for key, value in outcome.model_defaults(model).items()
                if key in MODELS[model].model_fields
                and (key not in given or getattr(checked, key) == "auto")
            }
            checked = MODELS[model].model_construct(given, **values)
        return cls(model=model, options=checked, rules=_guess(rules or {}))

    def settings(self, defaults: bool = False) -> dict[str, Any]:
        if isinstance(self.options, Options):
            return self.options.model_dump(mode="json", exclude_unset=not defaults) | (
                self.options.implied() if defaults else {}
            )
        return dict(self.options)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            **self.settings(),
            **({"rules": self.rules} if self.rules else {}),
        }
