"""Warnings that continuous data contradict the model. Each is rare when the model holds."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from trialsim.data.records import Records
from trialsim.errors import warn
from trialsim.outcomes.means.cells import Cells, effects
from trialsim.outcomes.missing_codes import warn_of_codes
from trialsim.outcomes.wild_values import warn_of_wild
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.outcomes.continuous.keys import Continuous
    from trialsim.spec.design import Design

UNEQUAL_LEVEL = 0.002
UNEQUAL_RATIO = 1.5


def warn_of_values(
    records: Records, columns: list[Floats], outcome: Floats, planning_sd: float
) -> bool:
    """Name the rows of missing-value codes and wild outliers. Returns whether there are any."""
    coded = np.zeros(outcome.size, bool)
    for column, values in zip(records.columns.values(), columns, strict=True):
        coded |= warn_of_codes(records, column, values, planning_sd)
    return warn_of_wild(records, "the outcome", outcome, ~coded, planning_sd) or bool(coded.any())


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
