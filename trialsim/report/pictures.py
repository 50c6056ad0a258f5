"""Each scenario's decisions, closures and selections, as bars that the template draws."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialsim.keys.scenario import Scenario
from trialsim.outcomes.kinds import model_of
from trialsim.report.detail_tables import Details
from trialsim.spec.design import Design

MOST_SETS = 5
_TONES = {
    "efficacy": "effective",
    "covered": "covered",
    "inconclusive": "inconclusive",
    "futility": "futile",
}


class Segment(NamedTuple):
    share: float
    tone: str  # a class in the style sheet
    title: str
    shade: float = 1.0


class CellRow(NamedTuple):
    name: str
    truth: str
    decisions: list[Segment]
    closes: list[Segment]
    usual_look: str  # the median, and the middle 80%
    patients: str
    controls: str


class Picture(NamedTuple):
    scenario: str
    cells: list[CellRow]
    sets: list[tuple[str, float]]  # of subgroups that are kept to the end
    claims: list[tuple[str, float]]


def _in_arm(design: Design, arm: str, name: str) -> str:
    return f"{arm}: {name}" if len(design.treated) > 1 else name


def _usual_look(closes: list[Segment]) -> str:
    so_far = np.cumsum([part.share for part in closes])
    early, median, late = np.searchsorted(so_far, np.array([0.1, 0.5, 0.9]) - 1e-9) + 1
    return f"{median} ({early} to {late})"


def _cell(details: Details, label: str, cell: tuple[str, str], effect: float) -> CellRow:
    design = details.design
    shares = details.decided(label, cell)
    looks = range(1, len(design.looks) + 1)
    closes = [
        Segment(details.get(label, "p_closed", *cell, k), "look", f"look {k}", k / len(looks))
        for k in looks
    ]
    return CellRow(
        _in_arm(design, *cell),
        f"{round(effect, 9):.4g}",
        [Segment(share, _TONES[word], _TONES[word]) for word, share in shares.items() if share > 0],
        [part for part in closes if part.share > 0],
        _usual_look(closes),
        f"{details.get(label, 'sample_size', *cell):.0f}",
        f"{details.get(label, 'sample_size', design.control or '', cell[1]):.0f}",
    )


def picture(
    design: Design, details: Details, scenario: Scenario, label: str, rows: pd.DataFrame
) -> Picture:
    """`rows` are the summary's, for this scenario and analyser."""
    effects = model_of(design).truth(scenario).ravel()
    cells = zip(product(design.treated, design.subgroups), effects, strict=True)

    def shares(metric: str, most: int) -> list[tuple[str, float]]:
        chosen = rows[rows.metric == metric].groupby("arm", sort=False).head(most)
        return [
            (_in_arm(design, row.arm, _short(design, row.level)), row.value)
            for row in chosen.itertuples()
            if not math.isnan(row.value) and (metric == "p_claim" or row.value >= 0.02)
        ]

    return Picture(
        scenario.name,
        [_cell(details, label, cell, float(effect)) for cell, effect in cells],
        shares("p_selected", MOST_SETS if len(design.treated) == 1 else 3),
        shares("p_claim", len(design.populations)),
    )


def _short(design: Design, level: str) -> str:
    return (
        "all subgroups"
        if len(design.subgroups) > 1 and level == " + ".join(design.subgroups)
        else level
    )
