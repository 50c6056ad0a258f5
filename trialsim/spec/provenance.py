"""What results depend on, and what `calibrate` and `size` record of it in a design."""

from __future__ import annotations

import hashlib
import json
import math
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from trialsim.keys.values import Flag, Name, Number, Section, Whole, optional
from trialsim.spec import recruitment
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.sections import Rules

if TYPE_CHECKING:
    from trialsim.spec.design import Design

_TRIAL = {
    "arms",
    "control",
    "subgroups",
    "outcome",
    "looks_by",
    "looks",
    "events_in",
    "recruitment",
    "test",
    "steps",
    "constants",
}
_ONLY_FOR_READING = {"outcome": {"meaningful_difference", "relevant_effect"}}
MISS = 3 * math.sqrt(2)  # standard errors of a fresh rate: 3 of its difference from the search's


class Confirmed(Section):
    """One analyser's false-positive rates on fresh replicates."""

    fingerprint: Annotated[str, BeforeValidator(str)]
    held: Number  # the highest among the scenarios in which it was to be held
    worst: Number  # in the worst null found
    met: Flag = optional(True)


class Calibrated(Section):
    target: Number
    shape: Name
    binding: Flag
    hold_worst: Flag
    replicates: Whole
    analysers: dict[str, Confirmed]

    def is_met(self, label: str) -> bool:
        """A record need not say that it missed, so its rate is judged too."""
        found = self.analysers[label]
        variance = max(found.held * (1 - found.held), 0.0) / max(self.replicates, 1)
        return found.met and found.held - self.target <= MISS * math.sqrt(variance)


class Method(NamedTuple):
    """The software behind one analyser's replicates.

    A stored run, a search's journal and a calibration are each good for one Method alone.
    """

    model: str  # a built-in model's revision, or a hash of a plug-in's source
    engine: int


CORRECTED = 2  # the revision that corrected populations, and the ends of trials
ONE_QUOTA_RULE = 3  # and that which divides quotas alike under caps, blocks and any looks
REFINED = 4  # and that which mended the accuracy of piled-up rates and wide control priors


def was_corrected(design: Design) -> bool:
    """Whether the first revision of the engine gave this design wrong results."""
    looks = looks_of(design)
    cut_short = looks.needs_rate and looks.unreachable()
    fills_controls = (
        not looks.controls_follow and design.control and design.recruitment.max_per_cell
    )
    return bool(design.populations or design.outcome.timed or cut_short or fills_controls)


def _had_other_quotas(design: Design, rules: Rules | None, rate: Any) -> bool:
    """Whether earlier revisions placed its patients by turns, where now quotas are sampled."""
    plan = design.recruitment
    looks = looks_of(design)
    if plan.prevalence is not None or not design.looks:
        return False
    has_ramp = recruitment.ramp(rate).shape[1] > 1
    can_end_early = bool(plan.max_total or plan.max_months or has_ramp)
    if not looks.controls_follow:  # every cell fills to its number, in whatever order
        return can_end_early
    follows_up = rules is not None and rules.follow_up
    return bool(
        looks.needs_entries or can_end_early or plan.max_per_cell or plan.block or follows_up
    )


def engine_revision(design: Design) -> int:
    """Raise this for every design whose patients, decisions or truths a change can alter."""
    if design.outcome.was_refined:
        return REFINED
    if _had_other_quotas(design, design.rules, design.recruitment.rate):
        return ONE_QUOTA_RULE
    return CORRECTED if was_corrected(design) else 1


def own_revision(design: Design, rules: Rules | None = None, rate: Any = None) -> dict[str, int]:
    """For an analyser's rules, or a scenario's rate, if they make it higher than the design's.

    The design's own must not depend on these, since a stored run may be given more of either.
    """
    is_higher = _had_other_quotas(design, rules, rate) and engine_revision(design) < ONE_QUOTA_RULE
    return {"engine_revision": ONE_QUOTA_RULE} if is_higher else {}


def trial_settings(design: Design) -> dict[str, Any]:
    """What every analyser's replicates depend on, but for the scenario and the seed."""
    return design.model_dump(mode="json", include=_TRIAL, exclude=_ONLY_FOR_READING)


def fingerprint(design: Design, label: str, method: Method) -> str:
    """Of all that an analyser's error rates depend on, but the scenario."""
    spec = design.analysers[label]
    criteria = [design.rules_for(label), *design.populations_for(label).values()]
    parts = [
        trial_settings(design),
        [spec.model, spec.settings(defaults=True)],
        [x and x.model_dump(mode="json") for x in criteria],
    ]
    if method != Method(f"{spec.model} revision 1", 1):  # which fingerprints have always implied
        parts.append(method)
    return "f" + hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:11]
