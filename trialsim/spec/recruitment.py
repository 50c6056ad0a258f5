"""A design's recruitment keys as numbers: its caps, its prevalence and its rate over time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell, by_name
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    from trialsim.spec.design import Design


MOST_PATIENTS = 10_000_000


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


def months_after_last(design: Design) -> float:
    months = design.recruitment.months_after_last
    return math.inf if months is None else months


def last_arrival(rate: Any) -> float:
    """The month in which a ramp falls to 0 for good. It is infinite if that never happens."""
    starts, rates = ramp(rate)
    return float(starts[-1]) if rates.size and not rates[-1] else math.inf


def allocation_ratio(design: Design) -> Floats:
    """By arm."""
    return np.array(by_name(design.recruitment.ratio or 1.0, design.arms, "arm"))


def highest_floor(design: Design) -> float:
    """The share of a subgroup's patients that every treated arm could have at once."""
    ratio = allocation_ratio(design)
    control = ratio[design.arms.index(design.control)] / ratio.sum() if design.control else 0.0
    return float(1 - control) / len(design.treated)


def adapts(design: Design) -> bool:
    """Whether allocation follows the outcomes: that needs an interim look and two treated arms."""
    has_room = len(design.looks) > 1 and len(design.treated) > 1
    return design.recruitment.adaptive != "none" and has_room
