"""Patients with a continuous outcome."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.numeric.jit import inner, kernel
from trialsim.numeric.philox import Key, uniforms
from trialsim.outcomes.base.by_cell import cell_values, dropout
from trialsim.outcomes.base.patients import OUTCOME_STREAM, Followed
from trialsim.outcomes.drift import Drift, shift_of
from trialsim.outcomes.means.adjusted import Adjustable
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.means.simulated import Covariates
from trialsim.support.arrays import Floats, Ints, dense

if TYPE_CHECKING:
    from trialsim.spec.design import Design

NORMAL, STUDENT, LOGNORMAL = range(3)
_SINE_SERIES = tuple((-1) ** i / math.factorial(2 * i + 1) for i in range(10, -1, -1))


class Measured(NamedTuple):
    key: Key
    means: Floats  # (trial, arm, subgroup)
    sds: Floats  # (arm, subgroup): negative where the noise is mirrored
    dropout: Floats
    distribution: int
    shape: float  # degrees of freedom, or the SD of the logarithm
    improvement: float  # the change in an outcome for one unit of drift

    def observe(self, followed: Followed, cells: Cells) -> Cells:
        _observe(self, followed.replicate, followed.start, followed.stop, followed.drift, cells)
        return cells

    def columns(
        self, replicate: int, cell: int, months: Floats, drift: Floats
    ) -> dict[str, Floats]:
        _fill_noise(self, replicate, cell, noise := np.empty(months.size))
        mean = self.means[0].flat[cell] + self.improvement * drift
        return {"outcome": mean + self.sds.flat[cell] * noise}


class MeasuredWithCovariates(NamedTuple):
    plain: Measured
    covariates: Covariates
    names: tuple[str, ...]

    def observe(self, followed: Followed, cells: Adjustable) -> Adjustable:
        draw = partial(_draw, self.plain, followed.spans, followed.drift)
        self.covariates.observe(draw, followed, cells)
        return cells

    def columns(
        self, replicate: int, cell: int, months: Floats, drift: Floats
    ) -> dict[str, Floats]:
        _fill_noise(self.plain, replicate, cell, noise := np.empty(months.size))
        covariates = self.covariates.columns(self.names, replicate, cell, noise)
        return self.plain.columns(replicate, cell, months, drift) | covariates


def _law(scenario: Scenario, sign: float) -> tuple[int, float, float]:
    """The distribution, its shape, and a sign. Mirroring a design mirrors its noise too."""
    if scenario.distribution == "t":
        return STUDENT, scenario.df, sign
    if scenario.distribution == "normal" or abs(scenario.skewness) < 1e-6:
        return NORMAL, 0.0, sign
    # Skewness is c^3 + 3c for a coefficient of variation c.
    variation = 2 * math.sinh(math.asinh(abs(scenario.skewness) / 2) / 3)
    return LOGNORMAL, math.sqrt(math.log1p(variation**2)), math.copysign(1.0, scenario.skewness)


def measured(
    design: Design, scenario: Scenario, key: Key, planning_sd: float, means: Floats
) -> Measured:
    distribution, shape, sign = _law(scenario, design.outcome.sign)
    sds = sign * cell_values(design, scenario.sd or planning_sd)
    improvement = design.outcome.sign * planning_sd
    lost = dropout(design, scenario)
    return Measured(key, dense(means), sds, lost, distribution, shape, improvement)


@inner
def _cos_of_half_turns(share: float) -> float:
    """cos(π share), for a share from 0 to 1. The library's branches cost as much as a draw."""
    x = math.pi * (0.5 - share)
    total = 0.0
    for coefficient in _SINE_SERIES:
        total = total * (x * x) + coefficient
    return total * x


@inner
def _noise(outcomes: Measured, replicate: int, cell: int, patient: int) -> float:
    """A patient's departure from the cell's mean, with variance 1. NaN if they drop out."""
    radius, angle, stays, _ = uniforms(outcomes.key, patient, cell, replicate, OUTCOME_STREAM)
    if stays < outcomes.dropout.flat[cell]:
        return math.nan
    square = -2.0 * math.log(radius)
    shape = outcomes.shape
    if outcomes.distribution == STUDENT:  # Bailey's (1994) form of the Box-Muller transform
        square = (shape - 2.0) * math.expm1(square / shape)
    noise = math.sqrt(square) * _cos_of_half_turns(angle)
    if outcomes.distribution == LOGNORMAL:
        return math.expm1(shape * (noise - 0.5 * shape)) / math.sqrt(math.expm1(shape * shape))
    return noise


@kernel
def _observe(
    outcomes: Measured, replicate: Ints, start: Ints, stop: Ints, drift: Drift, cells: Cells
) -> None:
    n, mean, ss, low, high = cells
    rows, arms, size = n.shape
    for row in range(rows):
        for cell in range(arms * size):
            arm, k = divmod(cell, size)
            at = row, arm, k
            count = 0
            total = 0.0
            squares = 0.0
            least = math.inf
            most = -math.inf
            for patient in range(start[at], stop[at]):
                noise = _noise(outcomes, replicate[row], cell, patient) * outcomes.sds[arm, k]
                if not math.isnan(noise):
                    noise += outcomes.improvement * shift_of(drift, row, cell, patient)
                    count = count + 1
                    total = total + noise
                    squares = squares + noise * noise
                    least = min(least, noise)
                    most = max(most, noise)
            if count:
                centre = outcomes.means[row % len(outcomes.means), arm, k]
                gap = centre + total / count - mean[at]
                share = count / (n[at] + count)
                ss[at] += max(squares - total * total / count, 0.0) + gap * gap * share * n[at]
                mean[at] += gap * share
                n[at] += count
                low[at] = min(low[at], centre + least)
                high[at] = max(high[at], centre + most)


@kernel
def _fill_noise(outcomes: Measured, replicate: int, cell: int, noise: Floats) -> None:
    for patient in range(noise.size):
        noise[patient] = _noise(outcomes, replicate, cell, patient)


@kernel
def _draw(
    source: Measured,
    spans: tuple[Ints, Ints, Ints],
    drift: Drift,
    first: int,
    last: int,
    outcomes: Floats,
    scores: Floats,
) -> None:
    """See `simulated.Draw`."""
    replicate, start, stop = spans
    arms, size = source.sds.shape
    position = 0
    for row in range(first, last):
        for cell in range(arms * size):
            arm, k = divmod(cell, size)
            mean = source.means[row % len(source.means), arm, k]
            for patient in range(start[row, arm, k], stop[row, arm, k]):
                noise = _noise(source, replicate[row], cell, patient)
                shift = source.improvement * shift_of(drift, row, cell, patient)
                outcomes[position] = mean + shift + source.sds[arm, k] * noise
                scores[position] = noise
                position += 1
