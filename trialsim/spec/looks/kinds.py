"""The ways of counting, by the name that `looks_by` gives them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trialsim.errors import listing
from trialsim.keys.values import Invalid
from trialsim.outcomes.base.keys import Outcome
from trialsim.spec.looks.base import Looks
from trialsim.spec.looks.cell import ByCell
from trialsim.spec.looks.events import ByEvents
from trialsim.spec.looks.months import ByMonths
from trialsim.spec.looks.patients import Completed, Enrolled

if TYPE_CHECKING:
    from trialsim.spec.design import Design

KINDS: dict[str, type[Looks]] = {
    "events": ByEvents,
    "months": ByMonths,
    "enrolled": Enrolled,
    "completed": Completed,
    "cell": ByCell,
}


def counting(looks_by: str | None, outcome: Outcome | None) -> str:
    """`looks_by`, or its default for this outcome."""
    return looks_by or ("events" if outcome and outcome.timed else "completed")


def looks_of(design: Design) -> Looks:
    return KINDS[design.counting](design)


def check_kind(design: Design) -> None:
    """That the design's outcome can be counted in this way."""
    looks = looks_of(design)
    if design.outcome.timed and not looks.suits_timed:
        choices = listing(name for name, kind in KINDS.items() if kind.suits_timed)
        cause = f"follow-up has no fixed end for this outcome; choose from {choices}"
        raise Invalid(cause, "looks_by")
    if not design.outcome.timed and not looks.suits_delay:
        raise Invalid(f"'{design.counting}' needs a time-to-event outcome", "looks_by")
