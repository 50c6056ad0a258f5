"""Resizing a design, and what holds its power back."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from trialsim.engine.rules import COVERED, EFFICACY, FUTILITY
from trialsim.keys.scenario import Scenario
from trialsim.runner.pool import Pool
from trialsim.runner.tasks import Task
from trialsim.spec import schedule
from trialsim.spec.design import Design

_LARGER = "Raise --max-size, or change the rules."
_LESS_FUTILITY = (
    "More patients will not help: ease the futility rule, set outcome.relevant_effect, or name "
    "other scenarios with --scenario."
)
_COVERED = (
    "If that claim is enough, use --metric power_any. If not, keep it from closing the cell early, "
    "or set outcome.relevant_effect."
)


def _scaled(value: Any, factor: float, rounded: Any) -> Any:
    if isinstance(value, dict):
        return {key: _scaled(item, factor, rounded) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_scaled(item, factor, rounded) for item in value]
    return rounded(value * factor)


def resized(design: Design, size: int) -> Design:
    """The looks, at the same fractions of another final one. The caps keep their proportion."""
    factor = size / schedule.size_of(design)
    in_months = design.counting == "months"
    nearest = (lambda x: round(x, 6)) if in_months else lambda x: max(int(x + 0.5 + 1e-9), 1)
    settings = {"looks": _scaled(design.looks, factor, nearest)}
    for key in ("max_per_cell", "max_total", *["max_months"] * in_months):
        if (cap := getattr(design.recruitment, key)) is not None:
            rounded = nearest if key == "max_months" else lambda x: math.ceil(x - 1e-9)
            settings[f"recruitment.{key}"] = _scaled(cap, factor, rounded)
    return design.replace(settings)


def smallest(design: Design) -> int:
    """A size from which up every look has something new."""
    size = schedule.size_of(design)
    if design.counting == "months":
        return int(design.recruitment.delay * size / schedule.last_month(design)) + 1
    looks = schedule.cell_looks(design) if design.counting == "cell" else np.array(design.looks)
    return math.ceil(size / min(np.max(b - a) for a, b in pairwise([0 * looks[0], *looks])))


def largest(design: Design) -> int:
    """That which the limit on a trial's patients allows."""
    patients = max(schedule.most_patients(design, scenario) for scenario in design.scenarios)
    return int(schedule.size_of(design) * schedule.MOST_PATIENTS / patients)


def unscaled(design: Design, sized: Design) -> list[str]:
    """`min_patients` stays as typed, which can silence the first look of a smaller trial."""
    least = max(getattr(design.rules_for(label), "min_patients", 0) for label in design.analysers)
    before, after = (
        schedule.totals(d)[0] / len(d.arms) / len(d.subgroups) for d in (design, sized)
    )
    if not (
        design.looks[1:] and design.counting not in ("months", "events") and after < least <= before
    ):
        return []
    return [
        f"min_patients is still {least}, but a cell now has about {after:.0f} patients at look 1, "
        "so that look will decide little."
    ]


def _decisions(task: Task) -> dict[str, np.ndarray]:
    return {"decision": task.run().decision}


def weakest_cell(
    pool: Pool, design: Design, label: str, scenario: Scenario, metric: str, count: int
) -> tuple[str, str]:
    """The cell that holds this power back, in words; and what to do if the power is not reached."""
    unit = pool.unit(design, scenario, label)
    (found,) = pool.collect(
        _decisions, [(unit, range(1, min(count, 2000) + 1))], f"{label}: by cell"
    )
    truth = unit.plan.truth
    decisions = found["decision"]
    if not truth.owed.any():
        return "", _LARGER
    # Only power_any gives credit for a population's claim.
    finds = (EFFICACY, COVERED) if metric == "power_any" else (EFFICACY,)
    chance = np.where(truth.owed, np.isin(decisions, finds).mean(axis=0), -1.0)
    # An arm or a subgroup needs only its best cell, and the worst of those limits the power.
    best = chance.max(axis={"power_arm": 1, "power_subgroup": 0}.get(metric), keepdims=True)
    at = np.unravel_index(np.where(truth.owed & (chance == best), chance, 2).argmin(), chance.shape)
    own = decisions[:, int(at[0]), int(at[1])]
    futile = (own == FUTILITY).mean()
    missed = 1 - chance[at]
    covered = 0.0 if COVERED in finds else (own == COVERED).mean()
    said = (
        f"The cell '{design.treated[at[0]]}:{design.subgroups[at[1]]}' in '{scenario.name}' holds "
        f"it back: with a true effect of {truth.effects[at]:.4g}, it is found in {chance[at]:.0%} "
        f"of trials, and closed for futility in {futile:.0%}."
    )
    if covered:
        said += f" In {covered:.0%} a population's claim covers it, which {metric} does not count."
    if futile > missed / 2:
        return said, _LESS_FUTILITY
    return said, _COVERED if covered > missed / 2 else _LARGER
