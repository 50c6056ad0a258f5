"""Noticing values that lie far from the rest of their cell."""

import numpy as np
import pandas as pd
from scipy import special

from trialsim.data.records import Records
from trialsim.errors import warn
from trialsim.support.arrays import Bools, Floats, Ints

WILD_SDS = 6.0
SURELY_WILD_SDS = 30.0
GAPS = 1.5, 4.0  # a wild value is this many times as far out as the rest: more in a heavy tail


def _distances(cell: Ints, values: Floats, planning_sd: float) -> Floats:
    """From the cell's median, in SDs that a few wild values cannot inflate."""
    by_cell = pd.Series(values).groupby(cell)
    size = by_cell.transform("size").to_numpy()
    centre = np.where(size >= 3, by_cell.transform("median"), np.median(values))
    gap = np.abs(values - centre)
    pooled = np.quantile(gap, 0.75) / special.ndtri(0.875)
    own = pd.Series(gap).groupby(cell).transform("median").to_numpy() / special.ndtri(0.75)
    spread = np.maximum(pooled or planning_sd, np.where(size >= 10, own, 0.0))
    # Few patients give an SD that may be far too small, so allow for that as a t test does,
    # but not beyond the planning SD.
    df = max(0.5 * (values.size - by_cell.ngroups), 1)
    allowance = special.stdtrit(df, 1e-3 / values.size) / -WILD_SDS
    return gap / np.maximum(spread, np.minimum(allowance * spread, planning_sd))


def _least_wild(distance: Floats) -> float:
    top = np.sort(distance)[::-1]
    least = SURELY_WILD_SDS
    for i in range(min(int((top > WILD_SDS).sum()), top.size // 4 + 1)):
        if top[i] > GAPS[0] * top[i + 1]:
            below = np.log(np.maximum(top[i + 1 : i + 17], 1e-3))
            heaviness = (below - below[-1]).mean()  # Hill's estimate for the tail beneath the gap
            if top[i] > min(np.exp(5 * heaviness), GAPS[1]) * top[i + 1]:
                least = min(least, top[i])
    return float(least)


def warn_of_wild(
    records: Records, what: str, values: Floats, among: Bools, usual_sd: float
) -> bool:
    """Name their rows, and return whether there are any."""
    if among.sum() < 4:
        return False
    distance = np.zeros(values.size)
    distance[among] = _distances(records.cells[among], values[among], usual_sd)
    wild = distance >= _least_wild(distance)
    if wild.any():
        warn(
            f"{records.name}, {records.places(wild)}: {what} lies far from the rest of its "
            f"cell ({values[distance.argmax()]:.6g} is {distance.max():.0f} SDs out), and was "
            "analysed as it stands. Check for a slip, another unit, or a code that needs --missing."
        )
    return bool(wild.any())
