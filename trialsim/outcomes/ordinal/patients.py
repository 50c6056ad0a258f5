"""Patients with an ordinal outcome. A patient's uniform number gives their place on the scale."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.patients import OUTCOME_STREAM, Followed
from trialsim.outcomes.drift import Drift, shift_of
from trialsim.outcomes.means.simulated import Covariates
from trialsim.outcomes.ordinal.keys import Ordinal
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.support.arrays import Floats, Ints

_LOST = -1  # in place of a level


class Graded(NamedTuple):
    key: Key
    better: Floats  # (trial, arm, subgroup, cut-point): the share at each level or better
    pace: Floats  # (arm, subgroup): the log odds for one unit of drift
    dropout: Floats  # likewise
    utilities: Floats


class OrdinalPatients(NamedTuple):
    keys: Ordinal
    graded: Graded
    covariates: Covariates | None

    def observe(self, followed: Followed, cells: Tables) -> Tables:
        draw = partial(_observe, self.graded, followed.spans, followed.drift, cells.n, cells.counts)
        if self.covariates:
            self.covariates.observe(draw, followed, cells.utility)
        else:
            draw(0, len(cells.n), np.empty(0), np.empty(0))
        return cells

    def columns(self, replicate: int, cell: int, months: Floats, drift: Floats) -> dict[str, Any]:
        levels = np.empty(months.size, np.int64)
        scores = np.empty(months.size)
        _fill(self.graded, replicate, cell, drift, levels, scores)
        found = {"outcome": np.array([*self.keys.levels, np.nan], object)[levels]}
        if self.covariates:
            return found | self.covariates.columns(self.keys.covariates, replicate, cell, scores)
        return found


@inner
def _level(
    source: Graded, better: Floats, odds: float, replicate: int, cell: int, patient: int
) -> int:
    """`odds` is the factor by which drift has raised those of each level or better."""
    place, _, stays, _ = uniforms(source.key, patient, cell, replicate, OUTCOME_STREAM)
    if stays < source.dropout.flat[cell]:
        return _LOST
    if odds != 1:
        place /= place + (1 - place) * odds
    level = 0
    for share in better:
        level += place >= share
    return level


@inner
def _moments(utilities: Floats, better: Floats, odds: float) -> tuple[float, float]:
    """The mean utility, and one over its SD."""
    first = second = last = 0.0
    for j in range(better.size):
        share = better[j] * odds / (better[j] * odds + 1 - better[j])
        gain = utilities[j] - utilities[-1]
        first += (share - last) * gain
        second += (share - last) * gain * gain
        last = share
    variance = second - first * first
    return utilities[-1] + first, 1 / math.sqrt(variance) if variance > 1e-14 * second else 0.0


@kernel
def _observe(
    source: Graded,
    spans: tuple[Ints, Ints, Ints],
    drift: Drift,
    n: Ints,
    counts: Floats,
    first: int,
    last: int,
    outcomes: Floats,
    scores: Floats,
) -> None:
    """Count the new patients. With room for their utilities, this is also a `simulated.Draw`."""
    replicate, start, stop = spans
    arms, size = source.pace.shape
    position = 0
    for row in range(first, last):
        for cell in range(arms * size):
            arm, k = divmod(cell, size)
            better = source.better[row % len(source.better), arm, k]
            mean, scale = _moments(source.utilities, better, 1.0)
            for patient in range(start[row, arm, k], stop[row, arm, k]):
                shift = source.pace[arm, k] * shift_of(drift, row, cell, patient)
                odds = math.exp(shift) if shift else 1.0
                level = _level(source, better, odds, replicate[row], cell, patient)
                if level != _LOST:
                    n[row, arm, k] += 1
                    counts[row, arm, k, level] += 1
                if outcomes.size:
                    if shift:
                        mean, scale = _moments(source.utilities, better, odds)
                    outcomes[position] = math.nan if level == _LOST else source.utilities[level]
                    scores[position] = (outcomes[position] - mean) * scale
                    position += 1


@kernel
def _fill(
    source: Graded, replicate: int, cell: int, drift: Floats, levels: Ints, scores: Floats
) -> None:
    arm, k = divmod(cell, source.pace.shape[1])
    better = source.better[0, arm, k]
    for patient in range(levels.size):
        odds = math.exp(source.pace[arm, k] * drift[patient])
        level = levels[patient] = _level(source, better, odds, replicate, cell, patient)
        mean, scale = _moments(source.utilities, better, odds)
        scores[patient] = 0.0 if level == _LOST else (source.utilities[level] - mean) * scale
