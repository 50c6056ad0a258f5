"""Warnings that continuous data contradict the model. Each is rare when the model holds."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from trialsim.data.records import Records
from trialsim.errors import warn
from trialsim.outcomes.continuous.cells import Cells, effects
from trialsim.outcomes.missing_codes import warn_of_codes
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.outcomes.continuous.keys import Continuous
    from trialsim.spec.design import Design

WILD_SDS = 6.0
SURELY_WILD_SDS = 30.0
GAPS = 1.5, 4.0  # a wild value is this many times as far out as the rest: more in a heavy tail
UNEQUAL_LEVEL = 0.002
UNEQUAL_RATIO = 1.5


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


def warn_of_values(
    records: Records, columns: list[Floats], outcome: Floats, planning_sd: float
) -> bool:
    """Name the rows of missing-value codes and wild outliers. Returns whether there are any."""
    coded = np.zeros(outcome.size, bool)
    for column, values in zip(records.columns.values(), columns, strict=True):
        coded |= warn_of_codes(records, column, values, planning_sd)
    if (~coded).sum() < 4:
        return bool(coded.any())
    distance = np.zeros(outcome.size)
    distance[~coded] = _distances(records.cells[~coded], outcome[~coded], planning_sd)
    wild = distance >= _least_wild(distance)
    if wild.any():
        warn(
            f"{records.name}, {records.places(wild)}: the outcome lies far from the rest of its "
            f"cell ({outcome[distance.argmax()]:.6g} is {distance.max():.0f} SDs out), and was "
            "analysed as it stands. Check for a slip, another unit, or a code that needs --missing."
        )
    return bool(coded.any() or wild.any())


def _bartlett(df: Floats, ss: Floats) -> float:
    pooled = ss.sum() / df.sum()
    variance = np.maximum(ss / df, pooled / 1000)  # rounding can make a small cell constant
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (df.size - 1))
    return float(special.chdtrc(df.size - 1, (df * np.log(pooled / variance)).sum() / correction))


def _brown_forsythe(cell: Ints, outcome: Floats) -> float:
    """An analysis of variance of the distances from the cells' medians."""
    gaps = (outcome - pd.Series(outcome).groupby(cell).transform("median")).abs()
    means = gaps.groupby(cell).transform("mean")
    cells = np.unique(cell).size
    between = ((means - gaps.mean()) ** 2).sum() / (cells - 1)
    within = ((gaps - means) ** 2).sum() / (cell.size - cells)
    return float(special.fdtrc(cells - 1, cell.size - cells, between / max(within, 1e-300)))


def warn_of_unequal_sds(design: Design, cells: Cells, cell: Ints, outcome: Floats | None) -> None:
    """Bartlett's test is fooled by skew and heavy tails, so patients' rows must pass another too.

    The difference must also matter.
    """
    used = cells.n.ravel() > 2
    df = cells.n.ravel()[used].astype(float) - 1
    ss = cells.ss.ravel()[used]
    if used.sum() < 2 or not ss.any():
        return
    pooled = ss.sum() / df.sum()
    sds = np.sqrt(ss / df)
    p = _bartlett(df, ss)
    if outcome is not None:
        p = max(p, _brown_forsythe(cell[used[cell]], outcome[used[cell]]))
    if p < UNEQUAL_LEVEL and sds.max() > UNEQUAL_RATIO * sds.min():
        names = np.array([":".join(cell) for cell in product(design.arms, design.subgroups)])[used]
        order = np.argsort(-sds, kind="stable")
        relative = sds / pooled**0.5
        high, low = (
            ", ".join(f"'{names[i]}' ({sds[i]:.3g})" for i in part[: np.clip(far.sum(), 1, 4)])
            for part, far in ((order, relative > 1.2), (order[::-1], relative < 1 / 1.2))
        )
        warn(
            f"The cells' SDs contradict a common variance: they are largest in {high}, and "
            f"smallest in {low}. The model uses {pooled**0.5:.3g} for all, so it is too sure of "
            "the cells that vary most. Set 'variance: separate' under outcome."
        )


def warn_of_scale(keys: Continuous, design: Design, cells: Cells) -> None:
    data = effects(keys.model(design).scale(), cells)
    far = np.abs(data.estimate)
    surely = (far - 2 / np.sqrt(np.maximum(data.n, 1e-9))).max() > 2
    pooled = keys.sd * float(np.sqrt(data.ss[0] / data.df[0])) if data.df[0] >= 10 else None
    if pooled is not None and pooled < 1e-9 * keys.sd:
        warn("The outcomes do not vary within any cell. Check that the right column was read.")
        pooled = None
    elif pooled is not None and abs(np.log(pooled / keys.sd)) < np.log(2) + data.df[0] ** -0.5:
        pooled = None  # few patients can put an SD that far off by chance
    for concern in keys.wording(design).scale_concerns(
        "The data", far.max() if surely else 0.0, pooled
    ):
        warn(concern)
