"""One data set's means, as columns and as text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.formatting import fixed
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.spec.design import Design


def observed(design: Design, scale: Scale, cells: Any) -> dict[str, Floats]:
    """With covariates, also each cell's estimate by least squares, and its standard error."""
    n = cells.n[0]
    statistics = {
        "mean": np.where(n > 0, cells.mean[0], np.nan),
        "sd": np.sqrt(cells.ss[0] / np.where(n > 1, n - 1, np.nan)),
    }
    columns = {f"observed_{key}": scale.treated(x) for key, x in statistics.items()}
    if design.control:
        columns |= {f"control_{key}": scale.controls(x) for key, x in statistics.items()}
    columns["observed_effect"] = scale.contrast(statistics["mean"])
    if isinstance(cells, Cells):
        return columns
    from trialsim.outcomes.means.adjusted import fit

    found = fit(scale, cells)
    seen = np.where(found.sizes[0] > 0, 1.0, np.nan)
    variance = found.variance()[0] * (found.ss[0] / found.df[0] if found.df[0] else np.nan)
    return columns | {
        "adjusted_effect": found.effects[0] * seen,
        "adjusted_se": variance**0.5 * seen,
    }


def in_text(design: Design, table: pd.DataFrame, digits: int) -> dict[str, list[str]]:
    def cell(n: int, mean: float, sd: float) -> str:
        if n == 0:
            return "0"
        text = f"{n}: {fixed(mean, digits)}"
        return text if n == 1 else f"{text} ({fixed(sd, digits)})"

    def side(name: str, sizes: Any) -> list[str]:
        return list(map(cell, sizes, table[f"{name}_mean"], table[f"{name}_sd"]))

    shown = {"n: mean (SD)": side("observed", table.n)}
    if design.control:
        shown["control"] = side("control", table.n_control)
        shown["raw difference"] = [fixed(x, digits) for x in table.observed_effect]
    if "adjusted_effect" in table:
        shown["adjusted (SE)"] = [
            f"{fixed(x, digits)} ({fixed(error, digits)})".removesuffix(" ()")
            for x, error in zip(table.adjusted_effect, table.adjusted_se, strict=True)
        ]
    return shown
