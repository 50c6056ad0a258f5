"""Patients with a binary outcome."""

import math
from typing import NamedTuple

import numpy as np

from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.patients import OUTCOME_STREAM, Followed
from trialsim.outcomes.drift import Drift, shift_of
from trialsim.support.arrays import Floats, Ints


class Counts(NamedTuple):
    """By (row, arm, subgroup), the control arm included."""

    n: Ints
    events: Ints


class Responders(NamedTuple):
    key: Key
    rates: Floats  # (trial, arm, subgroup)
    dropout: Floats  # (arm, subgroup)
    instead: float  # the outcome that a dropout is given, or NaN
    sign: float  # -1 if the event is the worse outcome

    def observe(self, followed: Followed, cells: Counts) -> Counts:
        _observe(self, followed.replicate, followed.start, followed.stop, followed.drift, cells)
        return cells

    def columns(
        self, replicate: int, cell: int, months: Floats, drift: Floats
    ) -> dict[str, Floats]:
        _fill(self, replicate, cell, drift, outcomes := np.empty(months.size))
        return {"outcome": outcomes}


@inner
def _outcome(
    source: Responders, replicate: int, cell: int, patient: int, rate: float, drift: float
) -> float:
    chance, _, stays, _ = uniforms(source.key, patient, cell, replicate, OUTCOME_STREAM)
    if stays < source.dropout.flat[cell]:
        return source.instead
    if drift:
        rate /= rate + (1 - rate) * math.exp(-source.sign * drift)
    return 1.0 if chance < rate else 0.0


@kernel
def _observe(
    source: Responders, replicate: Ints, start: Ints, stop: Ints, drift: Drift, cells: Counts
) -> None:
    rows, arms, size = cells.n.shape
    for row in range(rows):
        for cell in range(arms * size):
            arm, k = divmod(cell, size)
            at = row, arm, k
            rate = source.rates[row % len(source.rates), arm, k]
            for patient in range(start[at], stop[at]):
                shift = shift_of(drift, row, cell, patient)
                outcome = _outcome(source, replicate[row], cell, patient, rate, shift)
                cells.n[at] += not math.isnan(outcome)
                cells.events[at] += outcome == 1


@kernel
def _fill(source: Responders, replicate: int, cell: int, drift: Floats, outcomes: Floats) -> None:
    rate = source.rates.flat[cell]
    for patient in range(outcomes.size):
        outcomes[patient] = _outcome(source, replicate, cell, patient, rate, drift[patient])
