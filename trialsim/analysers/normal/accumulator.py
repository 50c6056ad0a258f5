"""Where the normals that make up each cell's posterior are added."""

from typing import NamedTuple

from trialsim.analysers.normal import binned_mixture, tails
from trialsim.numeric import lanes
from trialsim.numeric.jit import inner
from trialsim.numeric.lanes import Lanes
from trialsim.support.arrays import Floats


class Accumulator(NamedTuple):
    """Probabilities come from `tails` in every fit, so asking for more never changes a decision."""

    tails: tails.Tails
    mixture: binned_mixture.Mixture  # filled only if `full`
    full: bool


@inner
def record(
    accumulator: Accumulator,
    cell: int,
    weights: Lanes,
    means: Lanes,
    variances: Lanes,
    scratch: Floats,
) -> None:
    tails.add(accumulator.tails, cell, weights, means, variances)
    if accumulator.full:
        total = lanes.total(weights)
        if not binned_mixture.add_alike(
            accumulator.mixture, cell, total, weights / total, means, variances
        ):
            binned_mixture.add_each(accumulator.mixture, cell, weights, means, variances, scratch)
