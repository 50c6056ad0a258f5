"""The likelihood of a mean, or of a difference of means, when each cell has its own variance.

Integrating a cell's gamma precision out leaves its mean's error with the variance
InvGamma(A, B), where A = a + (n - 1) / 2 and B = (b + ss / 2) / n. So with x = θ - estimate,

    one cell:   L = (1 + x² / 2B) ^ -(A + 1/2)
    two cells:  L = ∫ f^A g^A' (B f + B' g + x² / 2) ^ -(A + A' + 1/2) dy

where e^y is the ratio of the two variances, f = 1 + e^-y and g = 1 + e^y.
"""

import math
from dataclasses import dataclass

import numpy as np

from trialsim.analysers.data import Curves, at_nodes, data_generator
from trialsim.analysers.sums.quadrature import lattice_step
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner, kernel
from trialsim.numeric.lanes import WIDTH, Lanes
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.weights import effective_size, subgroup_shares
from trialsim.support.arrays import Bools, Floats

Pair = tuple[float, float, float, float]  # A, B, A', B'
_STEPS = np.arange(float(WIDTH))
_NEGLIGIBLE = 1e-8


@inner
def _log_terms(pair: Pair, half_square: float, y: Lanes) -> Lanes:
    shape, rate, other_shape, other_rate = pair
    ratio = lanes.precise_exp(y)
    first = 1.0 + 1.0 / ratio
    second = 1.0 + ratio
    whole = lanes.fast_log(rate * first + other_rate * second + half_square)
    return (shape + other_shape) * (lanes.fast_log(second) - whole) - shape * y - 0.5 * whole


@inner
def _mode(pair: Pair, half_square: float, share: float) -> float:
    """Of y, by the EM algorithm from this `share` of x being the first cell's error."""
    shape, rate, other_shape, other_rate = pair
    ratio = 1.0
    for _ in range(40):
        before = ratio
        ratio = (rate + half_square * share**2) * (other_shape + 0.5)
        ratio /= (other_rate + half_square * (1 - share) ** 2) * (shape + 0.5)
        share = ratio / (1 + ratio)
        if abs(ratio / before - 1) < 1e-3:
            break
    return math.log(ratio)


@helper
def _log_integral(pair: Pair, half_square: float, step: float) -> float:
    """Either cell may take the blame for a large x, so walk out from each of two modes."""
    block = WIDTH * step
    low = math.floor(_mode(pair, half_square, 0.0) / block)
    high = math.floor(_mode(pair, half_square, 1.0) / block)
    total, peak, first, last = 0.0, -math.inf, low, low - 1  # the blocks summed about `low`
    for start in (low, high):
        for direction in (1, -1):
            at = start if direction > 0 else start - 1
            while abs(at * block) < 600:
                if first <= at <= last:
                    at = last + 1 if direction > 0 else first - 1
                logs = _log_terms(pair, half_square, at * block + step * lanes.load(_STEPS, 0))
                top = lanes.greatest(logs)
                if top > peak:
                    total = total * math.exp(peak - top)
                    peak = top
                part = lanes.total(lanes.exp(logs - peak))
                total += part
                if start == low:
                    first = min(first, at)
                    last = max(last, at)
                rising = lanes.total(logs * (lanes.load(_STEPS, 0) - 3.5)) * direction > 0
                if part < _NEGLIGIBLE * total and not rising:
                    break
                at += direction
        if first < high < last:
            break
    return peak + math.log(total)


@kernel
def _two_cells(statistics: Floats, theta: Floats, values: Floats) -> None:
    for i in range(len(theta)):
        estimate = statistics[i, 0]
        n = statistics[i, 1]
        pair = statistics[i, 2], statistics[i, 3], statistics[i, 4], statistics[i, 5]
        step = lattice_step(min(pair[0], pair[2]) + 1.5)
        for j in range(theta.shape[1]):
            values[i, j] = (
                _log_integral(pair, 0.5 * (theta[i, j] - estimate) ** 2, step) if n else 0.0
            )


@dataclass(frozen=True)
class SeparateVariances(Curves):
    """`n` is 0 if the cell, or its control, is empty."""

    estimate: Floats
    shape: Floats  # A and B above, with a last axis for the cell and any control
    rate: Floats
    seed: int

    def rng(self, row: int) -> np.random.Generator:
        return data_generator(self.seed, [self.n[row], self.estimate[row]])

    def log_likelihood(self, theta: Floats) -> Floats:
        if self.shape.shape[-1] == 1:
            square = (theta - self.estimate[..., None]) ** 2 * (self.n[..., None] > 0)
            return -(self.shape + 0.5) * np.log1p(square / (2 * self.rate))
        pairs = [values[..., side] for side in range(2) for values in (self.shape, self.rate)]
        return at_nodes(_two_cells, [self.estimate, self.n, *pairs], theta)

    def outline(self) -> Floats:
        width = np.where(self.n > 0, np.sqrt((self.rate / (self.shape + 1.5)).sum(axis=-1)), np.inf)
        falls = (self.n > 0) & (self.shape.min(axis=-1) >= 1)
        return np.stack([self.estimate, width, falls], axis=-1)


def curves(scale: Scale, gamma: tuple[float, float], seed: int, cells: Cells) -> SeparateVariances:
    def sides(values: np.ndarray) -> np.ndarray:
        both = scale.treated(values), scale.controls(values)
        return np.stack(both[: 1 + (scale.control is not None)], axis=-1)

    n = sides(cells.n)
    size = np.maximum(sides(cells.n), 1)
    seen = n.all(axis=-1)
    return SeparateVariances(
        n=n[..., 0] * seen,
        estimate=np.where(seen, scale.standardise(scale.contrast(cells.mean)), 0.0),
        shape=gamma[0] + (size - 1) / 2,
        rate=(gamma[1] + sides(cells.ss) / scale.sd**2 / 2) / size,
        seed=seed,
    )


def pooled(
    scale: Scale,
    gamma: tuple[float, float],
    cells: Cells,
    arm: int,
    members: Bools,
    prevalence: Floats | None,
) -> SeparateVariances:
    """These subgroups' average effect, as one cell with Satterthwaite's degrees of freedom."""
    by_cell = curves(scale, gamma, 0, cells)
    n = scale.treated(cells.n)[:, arm]
    controls = scale.controls(cells.n)[:, arm]
    sizes = n if scale.control is None else effective_size(n, controls)
    shares = subgroup_shares(sizes, members, prevalence)
    estimate = (shares * by_cell.estimate[:, arm]).sum(axis=1)
    seen = np.count_nonzero(shares, axis=1) > 0

    # By (row, subgroup, side). With no data the curve is flat, and any variance will do.
    weights = np.where(seen[:, None], shares, 1.0)[..., None]
    variances = weights**2 * by_cell.rate[:, arm] / by_cell.shape[:, arm]
    variance = variances.sum(axis=1)
    shape = variance**2 / (variances**2 / by_cell.shape[:, arm]).sum(axis=1)
    if prevalence is None:  # the sample's mixture of subgroups is a matter of chance
        spread = (shares * (by_cell.estimate[:, arm] - estimate[:, None]) ** 2).sum(axis=1)
        variance[:, 0] += spread / np.maximum((members * (n + controls)).sum(axis=1), 1)
    return SeparateVariances(
        n=((members * n).sum(axis=1) * seen)[:, None, None],
        estimate=estimate[:, None, None],
        shape=shape[:, None, None],
        rate=(shape * variance)[:, None, None],
        seed=0,
    )
