"""What `calibrate` and `size` record in a design, so that its report can say where it came from."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator

from trialsim.keys.values import Flag, Name, Number, Section, Whole

if TYPE_CHECKING:
    from trialsim.spec.design import Design


class Confirmed(Section):
    """One analyser's false-positive rates on fresh replicates."""

    fingerprint: Annotated[str, BeforeValidator(str)]
    held: Number  # the highest among the scenarios in which it was held
    worst: Number  # in the worst null found


class Calibrated(Section):
    target: Number
    shape: Name
    binding: Flag
    hold_worst: Flag
    replicates: Whole
    analysers: dict[str, Confirmed]


def fingerprint(design: Design, label: str) -> str:
    """Of all that an analyser's error rates depend on, but the scenario."""
    trial = {"arms", "control", "subgroups", "outcome", "looks_by", "looks", "recruitment"}
    unused = {"outcome": {"meaningful_difference", "relevant_effect"}}
    criteria = [design.rules_for(label), *design.populations_for(label).values()]
    parts = [
        design.model_dump(mode="json", include=trial, exclude=unused),
        [design.analysers[label].model, design.analysers[label].settings(defaults=True)],
        [x and x.model_dump(mode="json") for x in criteria],
    ]
    return "f" + hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:11]
