"""The cell statistics of a mean, and the one step that standardises them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from trialsim.analysers.data import Effects
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.weights import size_of_average, subgroup_shares
from trialsim.support.arrays import Bools, Floats, Ints


class Cells(NamedTuple):
    """Observed outcomes by (row, arm, subgroup), the control arm included."""

    n: Ints
    mean: Floats  # 0 where n is 0
    ss: Floats  # sum of squares about the cell's mean
    low: Floats  # least and greatest outcome; infinite if empty, NaN if only summaries are known
    high: Floats

    @staticmethod
    def empty(shape: tuple[int, ...]) -> "Cells":
        low = np.full(shape, np.inf)
        high = np.full(shape, -np.inf)
        return Cells(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape), low, high)


def as_they_are(cells: Any) -> Any:
    """For an outcome whose own cells are those of a mean."""
    return cells


def effects(scale: Scale, cells: Cells, seed: int = 0) -> Effects:
    df = np.maximum(cells.n - 1.0, 0.0)
    ss = cells.ss / scale.sd**2
    patients = scale.treated(cells.n)
    n = patients.astype(float)
    arm_df = scale.treated(df).sum(axis=2)
    arm_ss = scale.treated(ss).sum(axis=2)
    if scale.control is None:
        arm_range = (cells.high.max(axis=2) - cells.low.min(axis=2)) / scale.sd
    else:
        controls = cells.n[:, [scale.control]]
        n = n * controls / np.maximum(n + controls, 1.0)
        arm_df += df[:, [scale.control]].sum(axis=2)
        arm_ss += ss[:, [scale.control]].sum(axis=2)
        arm_range = np.full(arm_df.shape, np.nan)
    return Effects(
        n=n,
        estimate=np.where(n > 0, scale.standardise(scale.contrast(cells.mean)), 0.0),
        df=df.sum(axis=(1, 2)),
        ss=ss.reshape(len(ss), -1).sum(axis=1),
        patients=np.where(n > 0, patients, 0),
        arm_df=arm_df,
        arm_ss=arm_ss,
        arm_range=arm_range,
        seed=seed,
    )


def pooled(
    scale: Scale, cells: Cells, arm: int, members: Bools, prevalence: Floats | None
) -> Effects:
    """The average effect in these subgroups."""
    data = effects(scale, cells)
    sizes = data.n[:, arm]
    estimates = data.estimate[:, arm]
    shares = subgroup_shares(sizes, members, prevalence)
    mean = (shares * estimates).sum(axis=1)
    n = size_of_average(shares, sizes)
    data = replace(data, n=n[:, None, None], estimate=mean[:, None, None])
    if prevalence is not None:
        return data
    # The sample's mixture of subgroups is a matter of chance, so their spread counts as noise.
    return replace(
        data,
        df=data.df + np.maximum(np.count_nonzero(shares, axis=1) - 1, 0),
        ss=data.ss + (members * sizes * (estimates - mean[:, None]) ** 2).sum(axis=1),
    )


def test_cells(n: Ints, rng: np.random.Generator) -> Cells:
    mean = np.where(n > 0, rng.normal(0.3, 1 / np.sqrt(np.maximum(n, 1))), 0.0)
    unknown = np.full(n.shape, np.nan)
    return Cells(n, mean, np.maximum(n - 1.0, 0.0), unknown, unknown)
