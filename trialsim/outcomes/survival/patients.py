"""Patients with a time to an event, and perhaps to being lost first.

Untreated, the cumulative hazard is H(t) = ln 2 (t / median)^shape. After `onset`, a treated
patient's grows at the hazard ratio times that pace. The event comes when it reaches -ln u.
"""

import math
from typing import NamedTuple

import numpy as np

from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.patients import OUTCOME_STREAM, Followed
from trialsim.outcomes.survival.risk import Risks, summarise
from trialsim.support.arrays import Floats, Ints


class Lifetimes(NamedTuple):
    key: Key
    ratios: Floats  # (trial, arm, subgroup), with 1 for the control
    levels: Floats  # (trial,): a factor on every arm's hazard, from the start
    sign: float  # -1 if the event is bad
    medians: Floats  # (subgroup,)
    shape: float
    onset: float
    loss: Floats  # (arm, subgroup): the monthly hazard
    longest: float  # the months after which a patient is censored
    control: int  # or -1

    def draw_waits(
        self, replicate: Ints, cell: Ints, start: Ints, stop: Ints, drift: Floats, wait: Floats
    ) -> None:
        _draw(self, replicate, cell, start, stop, drift, wait)

    def observe(self, followed: Followed, cells: Risks) -> Risks:
        most = followed.patients.max(initial=1)
        now = followed.now[:, None]
        entry = followed.entry[:, :most]
        wait = followed.wait[:, :most]
        present = np.arange(entry.shape[1]) < followed.patients[:, None]
        ended = present & (entry + np.abs(wait) <= now)
        time = np.where(ended, np.abs(wait), np.where(present, now - entry, -1.0))
        arms, size = self.loss.shape
        return summarise(
            time, ended & ~np.signbit(wait), followed.cell[:, :most], (arms, size), self.control
        )

    def columns(
        self, replicate: int, cell: int, months: Floats, drift: Floats
    ) -> dict[str, Floats]:
        wait = np.empty((1, months.size))
        span = np.array([[0], [months.size]])
        cells = np.full(wait.shape, cell)
        _draw(self, np.array([replicate]), cells, span[0], span[1], drift, wait)
        # A look falls at an event, which rounding in `months` must not hide.
        ended = np.abs(wait[0]) <= months + 1e-9
        return {
            "time": np.where(ended, np.abs(wait[0]), months),
            "event": (ended & ~np.signbit(wait[0])).astype(int),
            "pending": (~ended).astype(int),
        }


@inner
def _wait(
    source: Lifetimes, replicate: int, cell: int, patient: int, ratio: float, level: float
) -> float:
    fate, stays, _, _ = uniforms(source.key, patient, cell, replicate, OUTCOME_STREAM)
    median = source.medians[cell % source.medians.size]
    halvings = -math.log2(fate) / level
    before = 0.0
    if source.onset:
        before = min((source.onset / median) ** source.shape, halvings)
    untreated = before + (halvings - before) / ratio
    event = median * (untreated if source.shape == 1 else untreated ** (1 / source.shape))
    loss = -math.log(stays) / source.loss.flat[cell] if source.loss.flat[cell] else math.inf
    censoring = min(loss, source.longest)
    return event if event <= censoring else -censoring


@kernel
def _draw(
    source: Lifetimes,
    replicate: Ints,
    cell: Ints,
    start: Ints,
    stop: Ints,
    drift: Floats,
    wait: Floats,
) -> None:
    earlier = np.empty(source.loss.size, np.int64)
    for row in range(replicate.size):
        trial = row % len(source.ratios)
        for i in range(earlier.size):
            earlier[i] = 0
        for i in range(stop[row]):
            own = cell[row, i]
            if i >= start[row]:
                ratio = source.ratios.flat[trial * earlier.size + own]
                level = source.levels[trial]
                if drift[i]:
                    level *= math.exp(source.sign * drift[i])
                wait[row, i] = _wait(source, replicate[row], own, earlier[own], ratio, level)
            earlier[own] += 1
