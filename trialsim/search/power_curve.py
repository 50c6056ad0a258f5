"""One analyser's power at one size after another, and the least size that has enough."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from trialsim.keys.formatting import series
from trialsim.keys.scenario import WEIGHTED
from trialsim.metrics.weighted import average
from trialsim.runner.pool import Pool
from trialsim.search import rates, resizing, thresholds
from trialsim.search.powered import behind
from trialsim.search.rates import Case
from trialsim.search.solve import excess, solve
from trialsim.search.thresholds import Found, Goal
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.most_patients import most_patients
from trialsim.spec.uncertainty import weights

_TEETH = 6


_CURVE = (0.5, 0.75, 1.25)  # of the size found: further points for the power curve


@dataclass
class PowerCurve:
    """One analyser's power by size. Each size is simulated once."""

    pool: Pool
    design: Design
    label: str
    metric: str
    replicates: int
    goal: Goal | None
    hold_worst: bool
    names: list[str]  # of the scenarios in which there must be power
    calibrations: dict[int, Found] = field(default_factory=dict)
    worst: dict[int, list[Case]] = field(default_factory=dict)
    limit: str = ""  # the cell that holds the power back, in words
    held: bool = True  # whether the false-positive rate was confirmed
    rows: dict[int, list[dict[str, Any]]] = field(default_factory=dict)

    def _calibrate(self, size: int, goal: Goal) -> Found:
        design = resizing.resized(self.design, size)
        earlier = list(self.calibrations.values())
        start = earlier[-1].critical if earlier else 2.0
        cases = thresholds.usual_cases(design, self.label, goal)
        found = thresholds.hold(self.pool, design, self.label, goal, cases, start)
        if self.hold_worst and found.met:
            worst = thresholds.worst_cases(self.pool, found.design, self.label, goal)
            found, worst = thresholds.hold_worst(self.pool, design, self.label, goal, found, worst)
            self.worst[size] = worst
        return found

    def design_at(self, size: int) -> Design:
        if self.goal is None:
            return resizing.resized(self.design, size)
        if size not in self.calibrations:
            self.calibrations[size] = self._calibrate(size, self.goal)
        return self.calibrations[size].design

    def worst_at(self, size: int) -> list[Case]:
        if size not in self.worst and self.goal:
            design = self.design_at(size)
            self.worst[size] = thresholds.worst_cases(self.pool, design, self.label, self.goal)
        return self.worst.get(size, [])

    def _simulate(self, size: int) -> list[dict[str, Any]]:
        """A row for each of the `names`."""
        design = self.design_at(size)
        doing = f"{size:,} {looks_of(design).unit}"
        replicates = rates.first(self.replicates)
        cases = [Case(scenario) for scenario in behind(self.design, self.names)]
        found = rates.simulate(self.pool, design, self.label, cases, replicates, doing)
        rows = {}
        for case, values in zip(cases, found, strict=True):
            (row,) = rates.rows(
                {self.metric: values[self.metric]},
                analyser=self.label,
                patients=int(most_patients(design, case.scenario)),
                scenario=case.scenario.name,
            )
            row["size"] = size
            if "duration" in values:
                row["duration"] = values["duration"].mean()
            rows[case.scenario.name] = row
        if WEIGHTED in self.names and weights(design):
            rows[WEIGHTED] = self._weighted([rows[name] for name in weights(design)])
        return [rows[name] for name in self.names]

    def _weighted(self, rows: list[dict[str, Any]]) -> dict[str, Any]:
        shares = weights(self.design)
        found = rows[0] | dict(
            average(pd.DataFrame(rows), ["metric"], shares, self.replicates).iloc[0]
        )
        found["patients"] = max(row["patients"] for row in rows)
        if "duration" in found:
            durations = [row.get("duration", math.nan) for row in rows]
            found["duration"] = np.dot(durations, list(shares.values()))
        return found

    def power(self, size: int) -> float:
        """In the weakest scenario; 0 if the false-positive rate cannot be held."""
        if size not in self.rows:
            self.rows[size] = self._simulate(size)
        held = self.goal is None or self.calibrations[size].met
        # A power is undefined if no trial drew anything to find.
        return min(np.nan_to_num(row["value"]) for row in self.rows[size]) if held else 0.0

    def _first_tooth(self, found: int, power: float, least: int, most: int) -> int:
        """With discrete counts, power is a saw-tooth in the size, and may be reached sooner.

        Go down until several sizes in a row fall short. Then try a few above, for `dips`.
        """
        cells = len(self.design.arms) * len(self.design.subgroups)
        stride = max(cells if looks_of(self.design).unit == "patients" else 1, round(found / 60))
        size = (found - 1) // stride * stride
        misses = 0
        while size >= least and misses < _TEETH:
            enough = self.power(size) >= power
            found, misses = (size, 0) if enough else (found, misses + 1)
            size -= stride
        for larger in range(found + stride, min(found + 3 * stride, most) + 1, stride):
            self.power(larger)
        return found

    def dips(self, found: int | None, power: float) -> list[str]:
        short = [n for n in sorted(self.rows) if found and n > found and self.power(n) < power]
        if not (short and self.design.outcome.discrete):
            return []
        return [
            f"{self.label}: counts are discrete, so power does not rise steadily. It reaches "
            f"{power:g} with {found:,} {looks_of(self.design).unit}, but not with "
            f"{series(f'{n:,}' for n in short)}."
        ]

    def smallest(self, power: float, most: int) -> int | None:
        least = looks_of(self.design).smallest_size()

        def snap(root: float) -> float:
            """To three significant figures, which is finer than the Monte Carlo error."""
            return math.sqrt(min(max(round(float(f"{root * root:.3g}")), least), most))

        def surplus(root: float) -> float:
            return excess(self.power(round(root * root)), power, self.replicates)

        start = math.sqrt(looks_of(self.design).size())
        root, met = solve(surplus, start, 3 / start, (0.0, math.sqrt(2 * most)), snap)
        if met and self.design.outcome.discrete:
            root = math.sqrt(self._first_tooth(round(root * root), power, least, most))
        for factor in _CURVE if met else ():
            self.power(round(snap(root * math.sqrt(factor)) ** 2))
        return round(root * root) if met else None
