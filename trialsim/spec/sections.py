"""The parts of a design, each valid on its own."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema, model_validator

from trialsim.keys.faults import within
from trialsim.keys.options import MODELS, Options
from trialsim.keys.thresholds import Boundary, Floor, Threshold
from trialsim.keys.values import (
    Dropout,
    Flag,
    Invalid,
    Keyword,
    Name,
    Number,
    PerCell,
    Positive,
    Rate,
    Section,
    Weights,
    Whole,
    distinct,
    name,
    number,
    optional,
    shown,
)
from trialsim.outcomes.base.keys import Outcome

RULE_KEYS = ("x_E", "P_E", "x_F", "P_F", "PP_F", "PP_E")
Names = Annotated[tuple[Name, ...], Field(min_length=1), AfterValidator(distinct)]
Count = Annotated[Whole, Field(ge=1, le=10_000_000)]


class Criteria(Section):
    """When a cell, or a population, succeeds or fails."""

    x_E: Boundary = Field(None, description="Efficacy boundary, in the effect's units.")
    P_E: Threshold = Field(None, description="Efficacy threshold: one number, or one per look.")
    x_F: Boundary = Field(None, description="Futility boundary, in the effect's units.")
    P_F: Threshold = Field(None, description="Futility threshold: one number, or one per look.")
    PP_F: Floor = optional(None, "Futile if the predictive probability of success is under this.")
    PP_E: Threshold = optional(None, "A success if that, with those randomised, is over this.")

    @property
    def has_futility(self) -> bool:
        return self.x_F is not None or self.PP_F is not None

    @property
    def predicts(self) -> bool:
        return self.PP_F is not None or self.PP_E is not None

    @model_validator(mode="after")
    def _rules_are_whole(self) -> Self:
        for x, p in (("x_E", "P_E"), ("x_F", "P_F")):
            if (getattr(self, x) is None) != (getattr(self, p) is None):
                raise Invalid(
                    f"give both {x} and {p}, or neither", p if getattr(self, x) is None else x
                )
        return self


class Rules(Criteria):
    min_patients: Annotated[Whole, Field(ge=0)] = Field(
        0, description="A cell with fewer outcomes is not decided at an interim look."
    )
    stop: Annotated[Literal["arm", "cell", "any"], Keyword] = optional(
        "arm", "What a success closes."
    )
    order: Names | None = optional(None, "Subgroups, from the most promising to the least.")
    follow_up: Flag = optional(False, "Interim success only stops recruitment.")


def _members(value: Any) -> Any:
    if isinstance(value, list | tuple) and value:
        return tuple(distinct([name(entry) for entry in value]))
    if not isinstance(value, str) or value.strip().lower() not in ("all", "open"):
        raise Invalid(f"expected all, open or a list of subgroups, but found {shown(value)}")
    return value.strip().lower()


class Population(Criteria):
    subgroups: Annotated[
        Any, PlainValidator(_members), WithJsonSchema({"type": ["string", "array"]})
    ]
    weights: Annotated[Literal["sample", "prevalence"], Keyword] = optional(
        "sample", "How much each subgroup counts in the population's average effect."
    )

    def members(self, names: Sequence[str]) -> list[bool]:
        """At the start of the trial."""
        return [isinstance(self.subgroups, str) or entry in self.subgroups for entry in names]


class Recruitment(Section):
    prevalence: Weights = Field(None, description="Share of arrivals in each subgroup.")
    ratio: Weights = Field(None, description="Allocation weights by arm.")
    adaptive: Annotated[Literal["none", "thompson", "unresolved"], Keyword] = "none"
    floor: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.1, description="Least share of an open arm under adaptive allocation."
    )
    rate: Rate = Field(None, description="Eligible patients a month, or a ramp: {0: 5, 6: 20}.")
    delay: Annotated[Number, Field(ge=0)] = Field(0.0, description="Months to the outcome.")
    dropout: Dropout = Field(0.0, description="Chance that an outcome is never seen.")
    max_per_cell: PerCell = optional(None, "A full cell stops recruiting.")
    max_total: Count | None = optional(None, "The most patients in the trial.")
    max_months: Positive | None = optional(None, "The final analysis happens by then.")
    max_follow_up: Positive | None = optional(None, "Months after which a patient is censored.")
    months_after_last: Annotated[Number, Field(ge=0)] | None = optional(
        None, "The most that the trial runs on after its last patient enters."
    )
    block: Count | None = optional(None, "The size of permuted blocks within each subgroup.")

    @model_validator(mode="before")
    @classmethod
    def _events_in_is_elsewhere(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "events_in" in given:
            raise Invalid("this key goes at the top level, beside 'looks'", "events_in")
        return given

    @property
    def limits_follow_up(self) -> bool:
        limits = self.max_months, self.max_follow_up, self.months_after_last
        return any(limit is not None for limit in limits)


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


def _overrides(given: Any, typed: bool = True) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise Invalid(f"expected 'key: value' entries but found {shown(given)}")
    names = ("order", "subgroups")
    return {k: _guess(x) if typed and k not in names else x for k, x in (given or {}).items()}


class AnalyserSpec(Section):
    """One entry under `analysers`. `options` are validated if the model is built in."""

    model: str
    options: Any
    rules: dict[str, Any]  # overrides of the design's; None removes a key
    populations: dict[str, Any] = Field(default_factory=dict)  # likewise, by population

    @classmethod
    def of(
        cls, label: str, entry: Any, outcome: Outcome | None = None, populations: bool = False
    ) -> "AnalyserSpec":
        if not isinstance(entry, Mapping | None):
            raise Invalid(f"expected options such as {{model: bharp}} but found {shown(entry)}")
        options = dict(entry or {})
        model = name(options.pop("model", None) or label).lower()
        rules = options.pop("rules", None)
        own = options.pop("populations", None) if populations else None
        with within("rules"):
            overrides = _overrides(rules)
        with within("populations"):
            own = {
                name(title): _overrides(entry) for title, entry in _overrides(own, False).items()
            }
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
        return cls(model=model, options=checked, rules=overrides, populations=own)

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
            **({"populations": self.populations} if self.populations else {}),
        }
