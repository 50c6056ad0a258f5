"""A whole design."""

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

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
from trialsim.keys.thresholds import Axes, spread
from trialsim.keys.values import (
    Invalid,
    Keyword,
    Name,
    Section,
    Whole,
    distinct,
    name,
    optional,
    shown,
)
from trialsim.outcomes.base.keys import Outcome
from trialsim.outcomes.kinds import outcome_of
from trialsim.spec.analyser_entries import AnalyserSpec
from trialsim.spec.closed_test.keys import ClosedTest
from trialsim.spec.consistency import check_design
from trialsim.spec.document import Location, Source
from trialsim.spec.dotted import assign
from trialsim.spec.looks.kinds import KINDS, counting, looks_of
from trialsim.spec.provenance import Calibrated
from trialsim.spec.sections import Criteria, Population, Recruitment, Rules
from trialsim.spec.steps.functions import READ_P_E
from trialsim.spec.steps.keys import Constants, StepList
from trialsim.spec.steps.programme import programme_of
from trialsim.support.arrays import Floats

MOST_ARMS = 30
MOST_SUBGROUPS = 100
MOST_POPULATIONS = 20
MOST_SCENARIOS = 200
MOST_ANALYSERS = 50
MOST_REPLICATES = 1_000_000_000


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
            specs[name(label)] = AnalyserSpec.of(
                name(label), entry, info.data.get("outcome"), bool(info.data.get("populations"))
            )
    return specs


def _looks(looks: Any, info: ValidationInfo) -> tuple[Any, ...]:
    return KINDS[counting(info.data.get("looks_by"), info.data.get("outcome"))].read(looks)


def _populations(entries: Any) -> dict[str, Any]:
    if not isinstance(entries, Mapping) or len(entries) > MOST_POPULATIONS:
        cause = f"expected up to {MOST_POPULATIONS} entries like 'overall: {{subgroups: all}}'"
        raise Invalid(f"{cause}, not {shown(entries)}")
    return {name(title): entry for title, entry in entries.items()}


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
    looks_by: Annotated[
        Literal["completed", "enrolled", "cell", "months", "events"] | None, Keyword
    ] = optional(None, "What `looks` counts.")
    looks: Annotated[tuple[Any, ...], BeforeValidator(_looks)] = Field(
        (), description="Cumulative patients, unless `looks_by` says otherwise; the last is final."
    )
    events_in: Name | None = optional(None, "Looks count only this population's events.")
    populations: Annotated[dict[str, Population], BeforeValidator(_populations)] = optional({})
    rules: Rules | None = None
    test: ClosedTest | None = optional(None, "A closed test, which alone claims its populations.")
    steps: StepList = optional((), "What is done at each look, in order.")
    constants: Constants = optional({}, "Numbers that steps may use by name.")
    recruitment: Recruitment = Field(default_factory=Recruitment.model_construct)
    analysers: Annotated[Any, PlainValidator(_analysers)]
    scenarios: Annotated[
        tuple[Annotated[SerializeAsAny[Scenario], BeforeValidator(_scenario)], ...],
        Field(max_length=MOST_SCENARIOS),
    ] = ()
    replicates: Annotated[Whole, Field(ge=1, le=MOST_REPLICATES)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 0
    calibration: Calibrated | None = optional(None, "Written by calibrate and size.")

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

    def populations_for(self, label: str) -> dict[str, Population]:
        """The design's populations, with this analyser's overrides."""
        found = dict(self.populations)
        for title, overrides in self.analysers[label].populations.items():
            with within(title):
                found[title] = Population.model_validate(found[title].model_dump() | overrides)
        return found

    @property
    def counting(self) -> str:
        """`looks_by`, or its default for this outcome."""
        return counting(self.looks_by, self.outcome)

    @property
    def tested(self) -> tuple[str, ...]:
        """The populations that the test claims."""
        if self.test is None:
            return ()
        with_boundaries = (title for title, x in self.populations.items() if x.x_E is not None)
        return self.test.populations or tuple(with_boundaries)

    def criteria(self, label: str) -> dict[str, Criteria]:
        """An analyser's boundaries and thresholds: the cells' under "", and the populations'."""
        return {
            "": self.rules_for(label) or Rules.model_validate({}),
            **self.populations_for(label),
        }

    def claims(self, label: str) -> dict[str, Criteria]:
        """The `criteria` of what can be claimed."""
        found = {title: x for title, x in self.criteria(label).items() if x.x_E is not None}
        if not self.steps:
            return found
        programme = programme_of(self)
        claimed = {*self.tested, *map(programme.criteria, programme.claimed)}
        return {title: x for title, x in found.items() if title in claimed}

    def cell_rules(self, label: str) -> bool:
        rules = self.rules_for(label)
        return bool(rules and (rules.x_E is not None or rules.x_F is not None))

    def has_futility(self, label: str) -> bool:
        if self.steps:
            return bool(programme_of(self).dropped)
        return any(criteria.has_futility for criteria in self.criteria(label).values())

    def decides(self, label: str) -> bool:
        return bool(self.steps or self.claims(label)) or self.has_futility(label)

    def rule_values(self, criteria: Criteria, key: str) -> Floats | None:
        """A boundary or threshold by (look, treated arm, subgroup). A population has one column."""
        if (value := getattr(criteria, key)) is None:
            return None
        subgroups = None if isinstance(criteria, Population) else self.subgroups
        return spread(value, key, Axes(looks_of(self).count, self.treated, subgroups))

    bars = rule_values  # programs may know it by this name

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with scenarios written in place, that `load_design` accepts."""
        data = self.model_dump(mode="json", exclude_unset=True, exclude={"analysers"})
        data["analysers"] = {label: spec.to_dict() for label, spec in self.analysers.items()}
        return copy.deepcopy({key: data[key] for key in type(self).model_fields if key in data})

    def replace(self, settings: Mapping[str, Any]) -> "Design":
        """A copy with some settings changed, such as `{"rules.P_E": 0.99, "looks": [300, 600]}`."""
        data = as_written(self)
        for key, value in settings.items():
            assign(data, key, value)
        if data.get("test", True) is None:
            del data["test"]
        changed = [tuple(key.split(".")) for key in settings]
        places = {
            location: place
            for location, place in self._source.places.items()
            if not any(location[: len(start)] == start for start in changed)
        }
        places |= dict.fromkeys(changed, f"{self._source.name}, as changed")
        return validated(data, Source(self._source.name, places))

    @model_validator(mode="before")
    @classmethod
    def _test_is_not_blank(cls, given: Any) -> Any:
        """A key with no value counts as left out, which here would lose a guarantee unseen."""
        if isinstance(given, Mapping) and given.get("test", True) is None:
            raise Invalid("this has no value; write 'test: {}' for the defaults", "test")
        return given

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


def claiming_thresholds(design: Design, label: str) -> dict[str, Floats]:
    """The values of each P_E that can lead to a claim outside the test, by its `criteria`."""
    claims = [title for title in design.claims(label) if title not in design.tested]
    titles: Any = claims
    if design.steps and claims:
        titles = programme_of(design).reading(*READ_P_E)
    found = {
        title: design.rule_values(criteria, "P_E")
        for title, criteria in design.criteria(label).items()
        if title in titles
    }
    return {title: values for title, values in found.items() if values is not None}


def has_rules(design: Design) -> bool:
    """Whether any analyser decides anything."""
    return any(map(design.decides, design.analysers))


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
