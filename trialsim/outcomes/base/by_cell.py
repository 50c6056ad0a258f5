"""A design's and a scenario's values as arrays by (arm, subgroup)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.spec.design import Design


def cell_values(design: Design, value: Any) -> Floats:
    """A per-cell value, by (arm, subgroup), the control's included."""
    return np.array(by_cell(value, design.arms, design.subgroups))


def control_position(design: Design) -> int | None:
    return design.arms.index(design.control) if design.control else None


def dropout(design: Design, scenario: Scenario | None) -> Floats:
    """By (arm, subgroup)."""
    own = scenario and scenario.dropout
    return cell_values(design, design.recruitment.dropout if own is None else own)


def share_kept(design: Design, scenario: Scenario | None) -> Floats:
    """Of the patients enrolled, those who are analysed, by (arm, subgroup)."""
    return 1 - dropout(design, scenario) * design.outcome.loses_dropouts


def longest_follow_up(design: Design) -> float:
    """In months, of any one patient. It is infinite if the design sets no limit."""
    return design.recruitment.max_follow_up or math.inf


def loss_hazard(design: Design, scenario: Scenario | None) -> Floats:
    """For a timed outcome, whose dropout is the chance of loss within 12 months: by the month."""
    return -np.log1p(-dropout(design, scenario)) / 12


def with_control(design: Design, n: Ints) -> Ints:
    """Sizes by (row, treated arm, subgroup), with a control as large as the first arm."""
    control = control_position(design)
    return n if control is None else np.insert(n, control, n[:, 0], axis=1)
