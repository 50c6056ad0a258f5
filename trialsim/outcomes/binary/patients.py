"""Patients with a binary outcome."""

import math
from typing import NamedTuple

import numpy as np

from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.patients import OUTCOME_STREAM, Followed
from trialsim.support.arrays import Floats, Ints


class Counts(NamedTuple):
    """By (row, arm, subgroup), the control arm included."""

    n: Ints
    events: Ints


class Responders(NamedTuple):
    key: Key
    rates: Floats  # (arm, subgroup)
    dropout: Floats  # likewise
    instead: float  # the outcome that a dropout is given, or NaN

    def empty(self, shape: tuple[int, ...]) -> Counts:
        return Counts(np.zeros(shape, np.int64), np.zeros(shape, np.int64))

    def observe(self, followed: Followed, cells: Counts) -> Counts:
        _observe(self, followed.replicate, followed.start, followed.stop, cells)
        return cells

    def columns(self, replicate: int, cell: int, months: Floats) -> dict[str, Floats]:
        _fill(self, replicate, cell, outcomes := np.empty(months.size))
        return {"outcome": outcomes}


@inner
def _outcome(source: Responders, replicate: int, cell: int, patient: int) -> float:
    chance, _, stays, _ = uniforms(source.key, patient, cell, replicate, OUTCOME_STREAM)
    if stays < source.dropout.flat[cell]:
        return source.instead
    return 1.0 if chance < source.rates.flat[cell] else 0.0


@kernel
def _observe(source: Responders, replicate: Ints, start: Ints, stop: Ints, cells: Counts) -> None:
    rows, arms, size = cells.n.shape
    for row in range(rows):
        for cell in range(arms * size):
            at = row, cell // size, cell % size
            for patient in range(start[at], stop[at]):
                outcome = _outcome(source, replicate[row], cell, patient)
                cells.n[at] += not math.isnan(outcome)
                cells.events[at] += outcome == 1


@kernel
def _fill(source: Responders, replicate: int, cell: int, outcomes: Floats) -> None:
    for patient in range(outcomes.size):
        outcomes[patient] = _outcome(source, replicate, cell, patient)
