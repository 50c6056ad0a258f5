"""Where the normals that make up each cell's posterior are added."""

from typing import NamedTuple

from trialsim.analysers.normal import bins, tails
from trialsim.arrays import Floats
from trialsim.numeric import lanes
from trialsim.numeric.jit import inner
from trialsim.numeric.lanes import Lanes


class Ledger(NamedTuple):
    """Probabilities come from `tails` in every fit, so asking for more never changes a decision."""

    tails: tails.Tails
    mixture: bins.Mixture  # filled only if `full`
    full: bool


@inner
def record(
    ledger: Ledger, cell: int, weights: Lanes, means: Lanes, variances: Lanes, scratch: Floats
) -> None:
    tails.add(ledger.tails, cell, weights, means, variances)
    if ledger.full:
        total = lanes.total(weights)
        if not bins.add_alike(ledger.mixture, cell, total, weights / total, means, variances):
            bins.add_each(ledger.mixture, cell, weights, means, variances, scratch)
