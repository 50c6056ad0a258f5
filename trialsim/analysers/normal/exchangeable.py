"""One arm under IND or either BHM, given the outcome precision.

All three have effects ~ N(centre, spread) with centre ~ N(0, centre_variance). They differ in the
prior on the spread and in whether the centre may move.
"""

import math

import numpy as np

from trialsim.analysers.normal.accumulator import Accumulator, record
from trialsim.analysers.normal.model import CENTRE_ESTIMATED, CENTRED_AT_ZERO, Model
from trialsim.analysers.sums.quadrature import lattice, lattice_step
from trialsim.numeric import lanes
from trialsim.numeric.jit import helper, inner
from trialsim.numeric.lanes import WIDTH
from trialsim.support.arrays import Floats


@inner
def describe(information: Floats, estimate: Floats) -> tuple[int, float, float]:
    """The number of cells with data, their sum of squares and their largest sampling variance."""
    seen = 0
    squares = 0.0
    widest = 0.0
    for k in range(information.size):
        if information[k] > 0:
            seen += 1
            squares += estimate[k] * estimate[k]
            widest = max(widest, 1.0 / information[k])
    return seen, squares, widest if seen else math.inf


@helper
def _half_normal_lattice(
    scale: float, seen: int, squares: float, information: Floats
) -> tuple[Floats, Floats]:
    """Precisions and log weights for a spread whose square root is half-normal."""
    pull = math.sqrt(squares) / scale  # how far, in prior variances, the data can pull the spread
    step = lattice_step(1.0 + 0.5 * seen + pull)
    top = math.log(scale * scale * (30.0 + 4.0 * pull))
    finest = 1.0 / (scale * scale)
    for value in information:
        finest = max(finest, value)
    # Below every sampling variance the likelihood is flat, so the last node takes all the tail.
    count = int((top + math.log(finest * (1.0 + seen)) + 9.0) / step) + 2
    count = count if count < 200_000 else 0
    nodes = np.empty(count)
    log_weights = np.empty(count)
    for i in range(count):
        spread = math.exp(top - i * step)
        nodes[i] = 1.0 / spread
        ratio = spread / (scale * scale)
        width = step if i < count - 1 else step / -math.expm1(-0.5 * step)
        log_weights[i] = 0.5 * math.log(ratio * width * width / (2 * math.pi)) - 0.5 * ratio
    return nodes, log_weights


@inner
def _centre(
    model: Model, information: Floats, estimate: Floats, spread: float
) -> tuple[float, float, float]:
    """The centre's posterior mean and variance, and the arm's scaled log likelihood."""
    weight = mean = misfit = 0.0
    shrinkage = 1.0
    log_shrinkage = 0.0
    for k in range(information.size):
        if information[k] > 0:
            keep = 1.0 / (1.0 + spread * information[k])
            own = information[k] * keep
            gap = estimate[k] - mean
            mean += gap * own / (weight + own)
            misfit += gap * gap * own * weight / (weight + own)
            weight += own
            shrinkage *= keep
            if shrinkage < 1e-100:
                shrinkage, log_shrinkage = 1.0, log_shrinkage + math.log(shrinkage)
    variance = model.prior_variance if model.kind == CENTRE_ESTIMATED else 0.0
    keep = 1.0 / (1.0 + variance * weight)
    misfit += mean * mean * weight * keep
    log_likelihood = 0.5 * (log_shrinkage + math.log(shrinkage * keep) - misfit)
    return mean * (1.0 - keep), variance * keep, log_likelihood


@helper
def weigh(model: Model, information: Floats, estimate: Floats) -> tuple[float, Floats, Floats]:
    """The log evidence (NaN if out of reach), and the spread's nodes with posterior weights."""
    seen, squares, widest = describe(information, estimate)
    if model.kind == CENTRED_AT_ZERO:
        bare = seen < information.size
        nodes, weights = lattice(model.a_between, model.b_between, seen, squares, widest, bare, 1)
    elif model.kind == CENTRE_ESTIMATED:
        nodes, weights = _half_normal_lattice(model.between_sd, seen, squares, information)
    else:
        nodes = np.empty(1)
        weights = np.empty(1)
        nodes[0] = 1.0 / model.prior_variance
        weights[0] = 0.0
    peak = -math.inf
    total = 0.0
    for i in range(nodes.size):
        weights[i] += _centre(model, information, estimate, 1.0 / nodes[i])[2]
        peak = max(peak, weights[i])
    for i in range(nodes.size):
        weights[i] = math.exp(weights[i] - peak)
        total += weights[i]
    for i in range(nodes.size):
        weights[i] /= total
    return peak + math.log(total) if nodes.size else math.nan, nodes, weights


@helper
def deposit(
    model: Model,
    information: Floats,
    estimate: Floats,
    nodes: Floats,
    weights: Floats,
    weight: float,
    accumulator: Accumulator,
    first_cell: int,
) -> None:
    """Add the arm's posterior, times `weight`, to the accumulator, eight nodes at a time."""
    table = np.empty((4, WIDTH))
    for first in range(0, nodes.size, WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, nodes.size - 1)
            spread = 1.0 / nodes[i]
            centre = 0.0
            variance = 0.0
            counts = i == first + lane and weights[i] * (1.0 + spread) >= 1e-14
            if counts and model.kind == CENTRE_ESTIMATED:
                centre, variance, _ = _centre(model, information, estimate, spread)
            column = weights[i] * counts, spread if counts else 1.0, centre, variance
            for row in range(4):
                table[row, lane] = column[row]
        masses = weight * lanes.load(table, 0)
        spreads = lanes.load(table, 1)
        centres = lanes.load(table, 2)
        variances = lanes.load(table, 3)
        for k in range(information.size if lanes.total(masses) > 0 else 0):
            keep = 1.0 / (1.0 + spreads * information[k])
            means = estimate[k] + keep * (centres - estimate[k])
            record(
                accumulator,
                first_cell + k,
                masses,
                means,
                keep * (spreads + keep * variances),
                table,
            )
