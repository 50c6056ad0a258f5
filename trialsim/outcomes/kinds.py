"""The kinds of outcome, by the name that `outcome.type` gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from trialsim.errors import suggest
from trialsim.keys.faults import within
from trialsim.keys.values import Invalid, name
from trialsim.outcomes.base.keys import Outcome
from trialsim.outcomes.binary.keys import Binary
from trialsim.outcomes.continuous.keys import Continuous
from trialsim.outcomes.ordinal.keys import Ordinal
from trialsim.outcomes.survival.keys import Survival

if TYPE_CHECKING:
    from trialsim.outcomes.base.model import OutcomeModel
    from trialsim.outcomes.base.reader import Reader
    from trialsim.outcomes.base.wording import Wording
    from trialsim.outcomes.scale import Scale
    from trialsim.spec.design import Design

KINDS: dict[str, type[Outcome]] = {
    "continuous": Continuous,
    "binary": Binary,
    "survival": Survival,
    "ordinal": Ordinal,
}
DEFAULT = "continuous"


def outcome_of(given: Any) -> Outcome:
    if isinstance(given, Outcome):
        return given
    with within("type"):
        kind = name(given.get("type") or DEFAULT).lower() if isinstance(given, Mapping) else DEFAULT
        if kind not in KINDS:
            raise Invalid(f"there is no type '{kind}'; {suggest(kind, KINDS)}")
    for key in given if isinstance(given, Mapping) else ():
        owners = [other for other, keys in KINDS.items() if key in keys.model_fields]
        if owners and kind not in owners:
            others = " or ".join(f"'type: {owner}'" for owner in owners)
            cause = f"does not apply to a {kind} outcome, only with {others}"
            raise Invalid(cause, key)
    with within():
        return KINDS[kind].model_validate(given)


def model_of(design: Design) -> OutcomeModel:
    return design.outcome.model(design)


def scale_of(design: Design) -> Scale:
    return model_of(design).scale()


def reader_of(design: Design) -> Reader:
    return design.outcome.reader(design)


def wording_of(design: Design) -> Wording:
    return design.outcome.wording(design)
