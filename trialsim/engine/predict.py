"""The predictive probability of final success, by the usual normal approximation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from trialsim.arrays import Bools, Floats, Ints
from trialsim.engine.rules import CONTINUE, Decisions, is_open
from trialsim.keys.values import by_name
from trialsim.outcomes.base import Cells, dropout
from trialsim.outcomes.scale import Scale
from trialsim.spec import schedule
from trialsim.spec.design import Design


class Enrolment(NamedTuple):
    """By (row, arm, subgroup), the control included."""

    randomised: Ints
    pending: Ints  # those of them who are still in follow-up


def predictive(p: Floats, threshold: Floats, now: Floats, final: Floats) -> Floats:
    """Φ((z - c √r) / √(1 - r)), where r is the share of the final information that is in hand."""
    z, c = ndtri(p.clip(1e-12, 1 - 1e-12)), ndtri(threshold.clip(0, 1 - 1e-12))
    r = np.minimum(now / np.maximum(final, 1e-300), 1.0)
    return ndtr((z - c * np.sqrt(r)) / np.sqrt(np.maximum(1 - r, 1e-30)))


@dataclass(frozen=True)
class Horizon:
    """What the design, and not the scenario, says of the data still to come."""

    scale: Scale
    events: float  # at the final look, if information is counted in them; or else 0
    patients: float  # at the most
    caps: Floats  # (arm, subgroup)
    controls_follow: bool  # whether a control stops when its treated cells are full
    arrivals: Floats  # (look, subgroup): those expected after it, if only time limits them
    kept: Floats  # (arm, subgroup): the share of patients who give an outcome
    screens: bool  # whether closed subgroups' arrivals are lost

    @staticmethod
    def of(design: Design) -> "Horizon":
        plan, caps, by_cell = design.recruitment, schedule.caps(design), design.counting == "cell"
        caps = np.minimum(caps, schedule.cell_looks(design)[-1]) if by_cell else caps
        arrivals = np.full((len(design.looks), 1), math.inf)
        if design.counting == "months":
            closes = schedule.last_month(design) - plan.delay
            by_then = [
                schedule.arrivals_by(plan.rate, min(m, closes)) for m in (*design.looks, closes)
            ]
            arrivals = by_then[-1] - np.array(by_then[:-1])[:, None]
        shares = np.array(by_name(plan.prevalence or 1.0, design.subgroups, "subgroup"))
        return Horizon(
            scale=design.outcome.scale(design),
            events=design.looks[-1] if design.counting == "events" else 0,
            patients=(plan.max_total or math.inf)
            if design.counting == "months"
            else schedule.most_patients(design),
            caps=caps,
            controls_follow=not by_cell,
            arrivals=arrivals
            * (shares / shares.sum() if plan.prevalence else np.ones(shares.size)),
            kept=1 - dropout(design, None) * design.outcome.loses_dropouts,
            screens=plan.prevalence is not None,
        )

    def _future(self, look: int, randomised: Ints, recruiting: Bools) -> Floats:
        """Open cells go on in their present proportions, each until it is full."""
        expected = np.where(recruiting.any(axis=1), self.arrivals[look], 0.0)
        expected = expected.sum(axis=1) if self.screens else expected.max(axis=1)
        left = np.minimum(self.patients - randomised.sum(axis=(1, 2)), expected).clip(0)[
            :, None, None
        ]
        future, active = np.zeros(randomised.shape), self.scale.with_controls(recruiting)
        for _ in range(self.caps.size):
            room = self.caps - randomised - future
            active = active & (room > 1e-9)
            if self.controls_follow:
                active &= self.scale.with_controls(self.scale.treated(active))
            weights = np.where(active, np.maximum(randomised, 0.5), 0.0)
            total = np.maximum(weights.sum(axis=(1, 2), keepdims=True), 1e-300)
            filling = np.where(active, room, np.inf) / np.where(active, weights / total, 1.0)
            step = np.minimum(left, filling.min(axis=(1, 2), keepdims=True))
            future, left = future + step * weights / total, left - step
            if not (left > 1e-9).any():
                break
        return future

    def _combined(self, n: Floats) -> Floats:
        treated, controls = self.scale.treated(n), self.scale.controls(n)
        if self.scale.control is None or self.events:
            return treated + controls
        return treated * controls / np.maximum(treated + controls, 1e-300)

    def information(
        self, look: int, cells: Cells, enrolment: Enrolment, decisions: Decisions
    ) -> list[Floats]:
        """By treated cell: now, with the patients already randomised, and at the end."""
        if not self.events:
            future = self._future(look, enrolment.randomised, decisions == CONTINUE)
            more = 0.0, enrolment.pending, enrolment.pending + future
            return [self._combined(cells.n + self.kept * x) for x in more]
        counted, now = (
            self.scale.with_controls(is_open(decisions)),
            self._combined(cells.events * 1.0),
        )
        seen, at_risk = (
            (x * counted).sum(axis=(1, 2), keepdims=True) for x in (cells.events, cells.n)
        )
        ends = np.minimum(self.events, at_risk), self.events
        growth = [np.maximum(end / np.maximum(seen, 1), 1.0) for end in ends]
        return [now, *(now * np.where(is_open(decisions), x, 1.0) for x in growth)]
