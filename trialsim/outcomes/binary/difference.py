"""A difference of rates under a flat prior, which is how a population's is fitted.

A cell's likelihood in the difference d is an integral over the control's rate p, which must leave
p + d a rate too. With w = 1 - |d|, the lower of the two rates is w expit(t), for any real t.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trialsim.analysers.data import at_nodes
from trialsim.keys.options import IndOptions
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.outcomes.binary.curves import Rates
from trialsim.outcomes.binary.likelihood import Cell, cell_at, offsets, rates, unsettled
from trialsim.support.arrays import Floats

_PRIOR_VARIANCE = IndOptions.model_fields["prior_variance"].default


@inner
def _log_term(cell: Cell, d: Lanes, w: Lanes, t: Lanes) -> Lanes:
    y, n, control_y, control_n, m, v = cell
    share, rest = rates(t)
    gap = lanes.copysign(d, 1.0)
    low = lanes.fast_log(w * share)
    below_one = lanes.fast_log(w * rest)
    high = lanes.fast_log(gap + w * share)
    above_zero = lanes.fast_log(gap + w * rest)
    # The logarithms of each arm's rate, and of one less it.
    p = lanes.where(d, high, low)
    q = lanes.where(d, below_one, above_zero)
    control_p = lanes.where(d, low, high)
    control_q = lanes.where(d, above_zero, below_one)
    miss = control_p - control_q - m
    control = (control_y - 1) * control_p + (control_n - control_y - 1) * control_q
    return y * p + (n - y) * q + control - miss * miss * (0.5 / v) + low + below_one


@helper
def _log_integral(cell: Cell, theta: Lanes, table: Floats) -> Lanes:
    """The nodes move to the mass, and then multiply, until its terms are smooth."""
    y, n, control_y, control_n, m, v = cell
    up, down = rates(theta)
    d = up - down
    w = 2.0 * lanes.minimum(up, down)
    own = (y + 0.5) / (n + 1)
    other = (control_y + 1 / (1 + math.exp(-m))) / (control_n + 1)
    first = n / (own * (1 - own))
    second = (control_n + 1) / (other * (1 - other))
    lower = (first * (own - d) + second * other) / (first + second) + lanes.minimum(d, 0.0)
    share = lanes.minimum(
        lanes.maximum(lower / w, 0.5 / (n + control_n + 1)), 1 - 0.5 / (n + control_n + 1)
    )
    centre = lanes.fast_log(share / (1.0 - share))
    scale = lanes.minimum(
        1.0 / (math.sqrt(first + second) * w * share * (1.0 - share)), min(1.2, math.sqrt(v))
    )
    logs = np.empty(table.shape[1] * WIDTH)
    result = lanes.spread(math.nan)
    for attempt in range(1, 40):
        peak = lanes.spread(-math.inf)
        best = lanes.spread(0.0)
        for i in range(table.shape[1]):
            term = _log_term(cell, d, w, centre + scale * table[0, i])
            lanes.store(logs, i, term)
            best = lanes.where(term - peak, table[0, i], best)
            peak = lanes.maximum(term, peak)
        a = b = c = square = ends = lanes.spread(0.0)
        for i in range(table.shape[1]):
            term = table[1, i] * lanes.exp(lanes.load(logs, i) - peak)
            a, b, c, square = (
                b,
                c,
                a + term,
                square + term * (table[0, i] - best) * (table[0, i] - best),
            )
            ends += term if i == 0 or i == table.shape[1] - 1 else lanes.spread(0.0)
        result = peak + lanes.fast_log((a + b + c) * scale / w)
        excess = unsettled(a, b, c, ends)
        if lanes.greatest(excess) <= 0:
            break
        centre += lanes.where(excess, scale * best, 0.0)
        change = lanes.maximum(
            lanes.sqrt(square / (a + b + c)), 0.25 + 0.1 * lanes.copysign(best, 1.0)
        )
        scale *= lanes.where(excess, change, 1.0)
        if attempt in (3, 8, 16, 24):
            table = offsets(1 + attempt // 8)
            logs = np.empty(table.shape[1] * WIDTH)
    return result


@kernel
def _in_difference(statistics: Floats, theta: Floats, values: Floats) -> None:
    blocks = theta.shape[1] // WIDTH
    table = offsets(0)
    for i in range(len(theta)):
        cell = cell_at(statistics, i)
        for row in range(i * blocks, (i + 1) * blocks):
            flat = lanes.spread(0.0)
            lanes.store(
                values, row, _log_integral(cell, lanes.load(theta, row), table) if cell[1] else flat
            )


@dataclass(frozen=True)
class FlatDifference(Rates):
    """Here θ = 2 atanh(d). The curve cancels IND's normal prior on θ, leaving a flat one on d."""

    bounded: ClassVar[bool] = True

    def log_likelihood(self, theta: Floats) -> Floats:
        logs = at_nodes(_in_difference, self.statistics(), theta.clip(-40, 40))
        flat = -np.abs(theta) - 2 * np.log1p(np.exp(-np.abs(theta)))
        return logs + flat + np.minimum(theta**2, 900) / (2 * _PRIOR_VARIANCE)

    def outline(self) -> Floats:
        rate = (self.successes + 0.5) / (self.n + 1)
        control = (self.control_successes + 0.5) / (self.control_n + 1)
        variance = rate * (1 - rate) / (self.n + 2) + control * (1 - control) / (self.control_n + 2)
        precision = (self.n > 0) / variance
        d = precision * (rate - control) / (precision + 4)
        width = np.minimum(1.6 / np.sqrt(precision + 4) / (1 - d * d), 0.7)
        return np.stack([2 * np.arctanh(d), width, np.ones(d.shape)], axis=-1)

    def effect(self, theta: Floats) -> Floats:
        return np.tanh(theta / 2)

    def theta(self, effect: Floats) -> Floats:
        return 2 * np.arctanh(effect)
