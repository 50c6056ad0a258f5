"""A whole design."""

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from trialsim.errors import InputError, suggest
from trialsim.keys.faults import first_fault, within
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import (
    Invalid,
    Name,
    Section,
    Whole,
    distinct,
    name,
    shown,
)
from trialsim.outcomes.base import Outcome
from trialsim.outcomes.kinds import outcome_of
from trialsim.spec.consistency import MOST_PATIENTS, check_design
from trialsim.spec.document import Location, Source
from trialsim.spec.sections import AnalyserSpec, Recruitment, Rules

MOST_ARMS, MOST_SUBGROUPS, MOST_LOOKS = 30, 100, 100
MOST_SCENARIOS, MOST_ANALYSERS, MOST_REPLICATES = 200, 50, 1_000_000_000


def _cross(subgroups: Any) -> Any:
    """Names for every combination of factor levels. The first factor varies fastest."""
    if not isinstance(subgroups, Mapping):
        return subgroups
    factors = []
    for factor, levels in subgroups.items():
        with within(factor):
            if not isinstance(levels, list | tuple) or not 0 < len(levels) <= MOST_SUBGROUPS:
                raise Invalid(
                    f"expected a list of 1 to {MOST_SUBGROUPS} levels, such as [low, high]"
                )
            factors.append(distinct([name(level) for level in levels]))
    if (count := math.prod(map(len, factors))) > MOST_SUBGROUPS:
        raise Invalid(f"these factors make {count:,} subgroups; the limit is {MOST_SUBGROUPS}")
    return ["/".join(reversed(levels)) for levels in itertools.product(*reversed(factors))]


def _scenario(given: Any, info: ValidationInfo) -> Any:
    """Each kind of outcome has its own keys."""
    with within():
        return getattr(info.data.get("outcome"), "scenario_keys", Scenario).model_validate(given)


def _analysers(entries: Any, info: ValidationInfo) -> dict[str, AnalyserSpec]:
    if isinstance(entries, list | tuple):
        entries = dict.fromkeys(distinct([name(label) for label in entries]))
    if not isinstance(entries, Mapping) or not 0 < len(entries) <= MOST_ANALYSERS:
        raise Invalid(f"expected 1 to {MOST_ANALYSERS} entries like 'BHARP:', not {shown(entries)}")
    specs = {}
    for label, entry in entries.items():
        with within(label):
            specs[name(label)] = AnalyserSpec.of(name(label), entry, info.data.get("outcome"))
    return specs


def _increasing(looks: tuple[int, ...]) -> tuple[int, ...]:
    for position, (earlier, later) in enumerate(itertools.pairwise(looks), start=1):
        if later <= earlier:
            cause = (
                f"looks are cumulative patients and must increase, but {later} follows {earlier}"
            )
            raise Invalid(cause + " (write no thousands separators)" * (later < earlier), position)
    return looks


class Design(Section):
    """A trial: its arms, subgroups, looks, rules and analysers, and scenarios to try it under.

    Make one with `load_design`, and change it with `replace`.
    """

    name: Name = "trial"
    arms: Annotated[
        tuple[Name, ...], Field(min_length=1, max_length=MOST_ARMS), AfterValidator(distinct)
    ]
    control: Name | None = Field(
        None, description="One of the arms. Effects are differences from it."
    )
    subgroups: Annotated[
        tuple[Name, ...],
        Field(min_length=1, max_length=MOST_SUBGROUPS),
        AfterValidator(distinct),
        BeforeValidator(_cross),
    ]
    outcome: Annotated[SerializeAsAny[Outcome], BeforeValidator(outcome_of)]
    looks: Annotated[
        tuple[Annotated[Whole, Field(ge=1, le=MOST_PATIENTS)], ...],
        Field(
            max_length=MOST_LOOKS, description="Cumulative patients; the last is the final look."
        ),
        AfterValidator(_increasing),
    ] = ()
    rules: Rules | None = None
    recruitment: Recruitment = Field(default_factory=Recruitment.model_construct)
    analysers: Annotated[Any, PlainValidator(_analysers)]
    scenarios: Annotated[
        tuple[Annotated[SerializeAsAny[Scenario], BeforeValidator(_scenario)], ...],
        Field(max_length=MOST_SCENARIOS),
    ] = ()
    replicates: Annotated[Whole, Field(ge=1, le=MOST_REPLICATES)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 0

    _source: Source = PrivateAttr(default_factory=lambda: Source("the design"))

    @property
    def treated(self) -> tuple[str, ...]:
        """The arms other than the control."""
        return tuple(arm for arm in self.arms if arm != self.control)

    def rules_for(self, label: str) -> Rules | None:
        """The design's rules, with this analyser's overrides."""
        overrides = self.analysers[label].rules
        if not overrides:
            return self.rules
        shared = self.rules.model_dump() if self.rules else {}
        return Rules.model_validate(shared | overrides)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with scenarios written in place, that `load_design` accepts."""
        data = self.model_dump(mode="json", exclude_unset=True, exclude={"analysers"})
        data["analysers"] = {label: spec.to_dict() for label, spec in self.analysers.items()}
        return copy.deepcopy({key: data[key] for key in type(self).model_fields if key in data})

    def replace(self, settings: Mapping[str, Any]) -> "Design":
        """A copy with some settings changed, such as `{"rules.P_E": 0.99, "looks": [300, 600]}`."""
        data = as_written(self)
        for key, value in settings.items():
            _assign(data, key, value)
        changed = [tuple(key.split(".")) for key in settings]
        places = {
            location: place
            for location, place in self._source.places.items()
            if not any(location[: len(start)] == start for start in changed)
        }
        places |= dict.fromkeys(changed, f"{self._source.name}, as changed")
        return validated(data, Source(self._source.name, places))

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        check_design(self)
        return self


def validated(data: Any, source: Source) -> Design:
    try:
        design = Design.model_validate(data)
    except ValidationError as error:
        raise source.error(*first_fault(error)) from None
    crossed = data["subgroups"] if isinstance(data["subgroups"], Mapping) else {}
    source.factors = {str(key).strip(): list(map(name, levels)) for key, levels in crossed.items()}
    design._source = source
    return design


def factors(design: Design) -> dict[str, list[str]]:
    """The levels of each factor that was crossed to make the subgroups, if any were."""
    return design._source.factors


def as_written(design: Design) -> dict[str, Any]:
    """`to_dict`, with any factors in place of the subgroups that they make."""
    return design.to_dict() | ({"subgroups": copy.deepcopy(f)} if (f := factors(design)) else {})


def fault(design: Design, location: Location, cause: str) -> InputError:
    """An error that points at a line of the design's file."""
    return design._source.error(location, cause)


def with_analysers(design: Design, labels: Sequence[str] | None) -> Design:
    """The design with only these analysers, in its own order. Letter case is forgiven."""
    if not labels:
        return design
    folded = {label.casefold(): label for label in design.analysers}
    chosen = set()
    for label in [labels] if isinstance(labels, str) else labels:
        if label.casefold() not in folded:
            cause = f"there is no analyser '{label}'; {suggest(label, design.analysers)}"
            raise fault(design, ("analysers",), cause)
        chosen.add(label if label in design.analysers else folded[label.casefold()])
    kept = {label: spec for label, spec in design.analysers.items() if label in chosen}
    return design.model_copy(update={"analysers": kept})


def _assign(data: Any, key: str, value: Any) -> None:
    """Set a dotted key. Names may hold dots themselves, and scenarios go by name."""
    if isinstance(data, list):
        data = {entry["name"]: entry for entry in data if isinstance(entry, dict)}
        if not any(key.startswith(f"{known}.") for known in data):
            raise InputError(
                f"cannot set '{key}' inside a list: give the whole list, or name a scenario"
            )
    heads = [known for known in data if key == known or key.startswith(f"{known}.")]
    head = max(heads, key=len) if heads else key.partition(".")[0]
    if head == key:
        data[head] = value
    elif isinstance(inside := data.setdefault(head, {}), dict | list):
        _assign(inside, key[len(head) + 1 :], value)
    else:
        raise InputError(f"cannot set '{key}': '{head}' is a single value, so give it whole")
