"""When a design's looks fall, and how large its trials can be."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.arrays import Floats
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, by_cell, number, numbers_in

if TYPE_CHECKING:
    from trialsim.spec.design import Design

MOST_LOOKS, MOST_PATIENTS = 100, 10_000_000
UNITS = {"cell": "patients a cell", "months": "months", "events": "events"}


def read_looks(looks: Any, counting: str) -> tuple[Any, ...]:
    if not isinstance(looks, list | tuple):
        raise Invalid("expected a list, such as [100, 200]")
    if len(looks) > MOST_LOOKS:
        raise Invalid(f"more entries than the limit of {MOST_LOOKS}")

    def one(value: Any, *location: str | int) -> Any:
        if counting == "cell" and isinstance(value, Mapping):
            return {
                key: one(x, *location, key) for key, x in numbers_in(value, 2, *location).items()
            }
        if counting == "cell" and isinstance(value, list | tuple):
            return [one(number(x, *location, i), *location, i) for i, x in enumerate(value)]
        if isinstance(value, list | tuple | Mapping):
            raise Invalid("a look has a value for each cell only under 'looks_by: cell'", *location)
        found = number(value, *location)
        if counting != "months" and not found.is_integer():
            raise Invalid(f"expected a whole number but found '{value}'", *location)
        if not 0 < found <= MOST_PATIENTS:
            raise Invalid(f"must be above 0 and at most {MOST_PATIENTS:,}, not {value}", *location)
        return int(found) if found.is_integer() else found

    return tuple(one(look, i) for i, look in enumerate(looks))


def look_count(design: Design) -> int:
    return max(len(design.looks), 1)


def cell_looks(design: Design) -> Floats:
    """Under `looks_by: cell`, by (look, arm, subgroup)."""
    arms, subgroups = design.arms, design.subgroups
    return np.array(
        [by_cell(x, arms, subgroups, "looks", i) for i, x in enumerate(design.looks)], float
    )


def totals(design: Design) -> list[Any]:
    """Each look as one number: patients in all, or months, or events."""
    if design.counting == "cell" and design.looks:
        return [int(total) for total in cell_looks(design).sum(axis=(1, 2))]
    return list(design.looks)


def size_of(design: Design) -> float:
    """The final look, in `unit`."""
    return cell_looks(design)[-1].max() if design.counting == "cell" else design.looks[-1]


def unit(design: Design) -> str:
    return UNITS.get(design.counting, "patients")


def caps(design: Design) -> Floats:
    """By (arm, subgroup). A control that is left out of a mapping has no cap of its own."""
    cap = design.recruitment.max_per_cell
    if isinstance(cap, Mapping) and design.control:
        cap = {design.control: math.inf} | dict(cap)
    cap = math.inf if cap is None else cap
    return np.array(by_cell(cap, design.arms, design.subgroups, "max_per_cell"))


def setting(design: Design, scenario: Scenario | None, key: str) -> Any:
    """Of recruitment, which a scenario may override."""
    own = getattr(scenario, key, None)
    return getattr(design.recruitment, key) if own is None else own


def ramp(rate: Any) -> Floats:
    """A row of the months in which rates start, and a row of the rates. Empty with no rate."""
    steps = rate if isinstance(rate, Mapping) else {0: rate} if rate else {}
    return np.array([[float(month) for month in steps], list(steps.values())], float)


def arrivals_by(rate: Any, month: float) -> float:
    """The number expected."""
    starts, rates = ramp(rate)
    spans = np.diff(np.minimum([*starts, month], month))
    return float(sum(span * r for span, r in zip(spans, rates, strict=True) if r))


def last_month(design: Design) -> float:
    """By which the final analysis has happened."""
    planned = design.looks[-1] if design.counting == "months" and design.looks else math.inf
    return min(planned, design.recruitment.max_months or math.inf)


def most_patients(design: Design, scenario: Scenario | None = None, spare: float = 0.0) -> float:
    """In one trial. Where only time limits it: the mean, plus `spare` SDs."""
    if scenario and scenario.cell_sizes is not None:
        return float(np.sum(by_cell(scenario.cell_sizes, design.arms, design.subgroups)))
    limits = [design.recruitment.max_total or math.inf, caps(design).sum()]
    if design.looks and design.counting in ("completed", "enrolled", "cell"):
        limits.append(totals(design)[-1])
    elif (rate := setting(design, scenario, "rate")) and math.isfinite(last_month(design)):
        mean = arrivals_by(rate, max(last_month(design) - design.recruitment.delay, 0))
        limits.append(math.ceil(mean + spare * (math.sqrt(mean) + 2)))
    return float(min(limits))


def check_looks(design: Design) -> None:
    if design.counting == "cell" and design.looks:
        for position, (earlier, later) in enumerate(pairwise(cell_looks(design)), start=1):
            if (later < earlier).any():
                raise Invalid(
                    "looks are cumulative, so no cell's number may fall", "looks", position
                )
    for position, (earlier, later) in enumerate(pairwise(totals(design)), start=1):
        if later <= earlier:
            cause = f"looks are cumulative and must increase, but {later} follows {earlier}"
            hint = " (write no thousands separators)" * (later < earlier)
            raise Invalid(cause + hint, "looks", position)
    if design.counting == "cell" and design.looks and totals(design)[-1] > MOST_PATIENTS:
        raise Invalid(f"more patients in all than the limit of {MOST_PATIENTS:,}", "looks")
