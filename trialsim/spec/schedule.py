"""When a design's looks fall, and how large its trials can be."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, by_cell, by_name, number, numbers_in
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    from trialsim.spec.design import Design

MOST_LOOKS = 100
MOST_PATIENTS = 10_000_000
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
    arms = design.arms
    subgroups = design.subgroups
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


def prevalence(design: Design, scenario: Scenario | None) -> Floats:
    """The subgroups' shares of all patients. They are equal if none are given."""
    given = setting(design, scenario, "prevalence") or 1.0
    weights = np.array(by_name(given, design.subgroups, "subgroup"))
    return weights / weights.sum()


def arrivals_by(rate: Any, month: Any) -> Any:
    """The number expected, for one month or an array of them."""
    starts, rates = ramp(rate)
    spans = np.clip(np.asarray(month)[..., None] - starts, 0, np.diff(starts, append=np.inf))
    return (spans[..., rates > 0] * rates[rates > 0]).sum(axis=-1)


def month_of(rate: Any, arrivals: Floats) -> Floats:
    """The first by which so many are expected. It is infinite if they never are."""
    starts, rates = ramp(rate)
    earlier = arrivals_by(rate, starts)
    step = (np.searchsorted(earlier, arrivals) - 1).clip(0)
    more = arrivals - earlier[step]
    with np.errstate(divide="ignore", invalid="ignore"):
        return starts[step] + np.where(more > 0, more / rates[step], 0.0)


def last_month(design: Design) -> float:
    """By which the final analysis has happened."""
    planned = design.looks[-1] if design.counting == "months" and design.looks else math.inf
    return min(planned, design.recruitment.max_months or math.inf)


def closing_month(design: Design) -> float:
    """After which nobody is recruited, since their outcomes could not be seen."""
    return max(last_month(design) - design.recruitment.delay, 0)


def months_after_last(design: Design) -> float:
    months = design.recruitment.months_after_last
    return math.inf if months is None else months


def patient_cap(design: Design) -> float:
    """On the whole trial, from `max_total` and any final look that counts patients."""
    counts_patients = design.looks and design.counting in ("completed", "enrolled", "cell")
    final = totals(design)[-1] if counts_patients else math.inf
    return min(final, design.recruitment.max_total or math.inf)


def _with_margin(mean: float, variance: float, spare: float) -> float:
    return math.ceil(mean + spare * (math.sqrt(variance) + 2)) if mean < math.inf else math.inf


def _beside_capped_arms(design: Design, spare: float) -> float:
    """The patients when only the treated cells have caps, and their controls stop with them."""
    plan = design.recruitment
    scale = design.outcome.scale(design)
    ratio = np.array(by_name(plan.ratio or 1.0, design.arms, "arm"))[:, None]
    least = scale.treated(ratio)
    if plan.adaptive != "none":
        least = np.minimum(least, max(plan.floor, 0.01) * (least + scale.controls(ratio)))
    treated = scale.treated(caps(design))
    pace = scale.controls(ratio) / least
    controls = (treated * pace).max(axis=0).sum()
    return treated.sum() + _with_margin(controls, controls * (1 + pace.max()), spare)


def most_patients(design: Design, scenario: Scenario | None = None, spare: float = 0.0) -> float:
    """In one trial. Where that is a matter of chance: the mean, plus `spare` SDs."""
    if scenario and scenario.cell_sizes is not None:
        return float(np.sum(by_cell(scenario.cell_sizes, design.arms, design.subgroups)))
    most = min(patient_cap(design), caps(design).sum())
    rate = setting(design, scenario, "rate")
    if rate and design.counting in ("months", "events"):
        mean = arrivals_by(rate, closing_month(design))
        most = min(most, _with_margin(mean, mean, spare))
    if most == math.inf and design.control and design.recruitment.max_per_cell is not None:
        return float(_beside_capped_arms(design, spare))
    return float(most)


def unreachable_looks(design: Design) -> list[int]:
    """Those, from 1, that lie past a cap in every trial."""
    if design.counting == "months":
        most = design.recruitment.max_months or math.inf
    else:
        most = min(design.recruitment.max_total or math.inf, caps(design).sum())
    return [number for number, total in enumerate(totals(design), start=1) if total > most]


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
