"""A trial as it is expected to go while every subgroup stays open and allocation stays fixed."""

import math

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_name
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base import cell_values
from trialsim.spec import schedule
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools, Floats


def _pace(design: Design, scenario: Scenario | None, has_room: Bools) -> Floats:
    """Each cell's patients for each arrival."""
    if design.counting != "cell":  # a control stops when its treated cells have
        has_room = has_room & design.outcome.scale(design).treated(has_room).any(axis=0)
    ratio = np.array(by_name(design.recruitment.ratio or 1.0, design.arms, "arm"))
    weights = ratio[:, None] * has_room
    if schedule.setting(design, scenario, "prevalence") is None:
        return weights / max(weights.sum(), 1e-300)
    return schedule.prevalence(design, scenario) * weights / np.maximum(weights.sum(0), 1e-300)


def accrual(design: Design, scenario: Scenario | None, look: int = -1) -> Accrual:
    """Up to the caps, and to this look if each cell waits for it. With no rate, one a month."""
    nobody = np.zeros((len(design.arms), len(design.subgroups)))
    if scenario and scenario.cell_sizes is not None:
        return Accrual(np.arange(2.0), np.stack([nobody, cell_values(design, scenario.cell_sizes)]))
    rate = schedule.setting(design, scenario, "rate")
    arriving = schedule.arrivals_by(rate, schedule.closing_month(design)) if rate else math.inf
    most = min(schedule.patient_cap(design), schedule.MOST_PATIENTS)
    caps = schedule.caps(design)
    if design.counting == "cell":
        caps = np.minimum(caps, schedule.cell_looks(design)[look])

    arrivals = [0.0]
    patients = [nobody]
    while (pace := _pace(design, scenario, patients[-1] < caps - 1e-6)).any():
        to_fill = ((caps - patients[-1])[pace > 0] / pace[pace > 0]).min()
        to_end = min((most - patients[-1].sum()) / pace.sum(), arriving - arrivals[-1])
        arrivals.append(arrivals[-1] + min(to_fill, to_end))
        patients.append(patients[-1] + min(to_fill, to_end) * pace)
        if to_end <= to_fill:
            break

    by_arrival = Accrual(np.array(arrivals), np.array(patients))
    if not rate:
        return by_arrival
    filled = schedule.month_of(rate, np.minimum(by_arrival.months, arriving * (1 - 1e-12)))
    months = np.sort([*filled, *schedule.ramp(rate)[0].clip(0, filled[-1])])
    return Accrual(months, by_arrival.by(schedule.arrivals_by(rate, months)[:, None, None]))


def _month_of_events(
    design: Design, scenario: Scenario | None, entries: Accrual, target: float, latest: float
) -> float:
    population = design.populations.get(design.events_in or "")
    counted = population.members(design.subgroups) if population else True

    def is_reached(month: float) -> bool:
        return (design.outcome.expected(design, scenario, entries, month) * counted).sum() >= target

    if not is_reached(latest):
        return latest
    low = 1e-6
    high = min(latest, 1e12)
    for _ in range(24):  # to within a few millionths
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_reached(middle) else (middle, high)
    return high


def look_month(
    design: Design, scenario: Scenario | None, entries: Accrual, look: int = -1
) -> float:
    """When a look falls, with these patients. It is infinite if that is after every outcome."""
    if scenario and scenario.cell_sizes is not None:
        return math.inf
    latest = min(
        schedule.last_month(design), entries.months[-1] + schedule.months_after_last(design)
    )
    target = design.looks[look]
    if design.counting == "months":
        return float(min(target, latest))
    if design.counting == "events":
        return _month_of_events(design, scenario, entries, target, latest)
    is_final = look in (-1, len(design.looks) - 1)
    if is_final or design.counting == "cell" or target > entries.patients[-1].sum() + 1e-6:
        return float(latest)
    waits = design.recruitment.delay if design.counting == "completed" else 0.0
    return float(min(entries.month_of(target) + waits, latest))
