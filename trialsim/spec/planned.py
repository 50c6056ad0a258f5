"""A trial as it is expected to go while every subgroup stays open and allocation stays fixed."""

import math

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base.by_cell import cell_values
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.spec import recruitment
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.support.arrays import Bools, Floats


def _pace(design: Design, scenario: Scenario | None, has_room: Bools) -> Floats:
    """Each cell's patients for each arrival."""
    if looks_of(design).controls_follow:
        has_room = has_room & scale_of(design).treated(has_room).any(axis=0)
    ratio = recruitment.allocation_ratio(design)
    weights = ratio[:, None] * has_room
    if recruitment.setting(design, scenario, "prevalence") is None:
        return weights / max(weights.sum(), 1e-300)
    return recruitment.prevalence(design, scenario) * weights / np.maximum(weights.sum(0), 1e-300)


def accrual(design: Design, scenario: Scenario | None, look: int = -1) -> Accrual:
    """Up to the caps, and to this look if each cell waits for it. With no rate, one a month."""
    nobody = np.zeros((len(design.arms), len(design.subgroups)))
    if scenario and scenario.cell_sizes is not None:
        return Accrual(np.arange(2.0), np.stack([nobody, cell_values(design, scenario.cell_sizes)]))
    rate = recruitment.setting(design, scenario, "rate")
    arriving = recruitment.arrivals_by(rate, looks_of(design).closing_month()) if rate else math.inf
    most = min(looks_of(design).patient_cap(), recruitment.MOST_PATIENTS)
    caps = looks_of(design).caps(look)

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
    filled = recruitment.month_of(rate, np.minimum(by_arrival.months, arriving * (1 - 1e-12)))
    months = np.sort([*filled, *recruitment.ramp(rate)[0].clip(0, filled[-1])])
    return Accrual(months, by_arrival.by(recruitment.arrivals_by(rate, months)[:, None, None]))


def look_month(
    design: Design, scenario: Scenario | None, entries: Accrual, look: int = -1
) -> float:
    """When a look falls, with these patients. It is infinite if that is after every outcome."""
    if scenario and scenario.cell_sizes is not None:
        return math.inf
    looks = looks_of(design)
    latest = min(looks.last_month(), entries.months[-1] + recruitment.months_after_last(design))
    population = design.populations.get(design.events_in or "")
    counted = population.members(design.subgroups) if population else True

    def events_by(month: float) -> float:
        return (model_of(design).expected(scenario, entries, month) * counted).sum()

    return float(looks.planned_month(look, entries, latest, events_by))


def final_size(design: Design, scenario: Scenario) -> float:
    """The patients who are expected by the final look."""
    entries = accrual(design, scenario)
    return float(entries.by(look_month(design, scenario, entries)).sum())


def controls(design: Design, scenario: Scenario | None) -> float:
    """The mean of the subgroups' controls at the final look, or 0 with none."""
    entries = accrual(design, scenario)
    return float(scale_of(design).controls(entries.patients[-1]).mean())
