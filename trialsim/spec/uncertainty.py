"""Scenarios that are uncertain, weighted or drifting: their checks, and what follows from them."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from trialsim.keys.faults import within
from trialsim.keys.scenario import WEIGHTED, Scenario
from trialsim.keys.values import Invalid, by_cell
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    from trialsim.spec.design import Design


def weights(design: Design) -> dict[str, float]:
    """By name, the scenarios that count in the weighted average, with shares that add up to 1."""
    given = {scenario.name: scenario.weight for scenario in design.scenarios if scenario.weight}
    return {name: weight / sum(given.values()) for name, weight in given.items()}


def reported_names(design: Design) -> list[str]:
    """Of the scenarios, and of any weighted average."""
    names = [scenario.name for scenario in design.scenarios]
    return [*names, WEIGHTED] if weights(design) else names


def has_design_prior(design: Design) -> bool:
    return bool(weights(design)) or any(scenario.is_uncertain for scenario in design.scenarios)


def none_at(design: Design, scenario: Scenario) -> Floats | None:
    """By (arm, subgroup): the effect of a cell that has none, if it has no control to equal.

    An analyser's own x_E is never used, since every analyser must meet the same truth.
    """
    uncertain = scenario.uncertain
    if design.control or not (uncertain and uncertain.p_none):
        return None
    if uncertain.none_at is not None:
        return np.array(by_cell(uncertain.none_at, design.arms, design.subgroups, "none_at"))
    for criteria in filter(None, (design.rules, *design.populations.values())):
        if (boundary := design.rule_values(criteria, "x_E")) is not None:
            return np.broadcast_to(boundary[-1], (len(design.arms), len(design.subgroups)))
    cause = (
        "with no control and no x_E in the design's own rules, say in 'none_at' what no effect is"
    )
    raise Invalid(cause, "p_none")


def check_scenario(design: Design, scenario: Scenario) -> None:
    if scenario.uncertain is None:
        return
    with within("uncertain"):
        effects = none_at(design, scenario)
        if effects is None:
            scenario.uncertain.refuse(("none_at",), "applies only with p_none, and no control")
            return
        with within("none_at"):
            for effect in chain(*effects):
                design.outcome.check_effect(design, effect)


def check_weights(design: Design) -> None:
    weighted = [i for i, scenario in enumerate(design.scenarios) if scenario.weight is not None]
    if weighted and not weights(design):
        raise Invalid("the scenarios' weights are all 0", "scenarios", weighted[0], "weight")
    for position, scenario in enumerate(design.scenarios):
        if weighted and scenario.name == WEIGHTED:
            cause = f"'{WEIGHTED}' is the name of the scenarios' weighted average; choose another"
            raise Invalid(cause, "scenarios", position, "name")
