"""Least squares on the cells and the covariates, from cell statistics.

With W the covariates' products within cells and W = L L', covariates are turned by L's inverse.
They then have unit products, so a slope is one product with the outcome, and a variance a sum of
squares. A covariate that the earlier ones determine is passed over.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trialsim.analysers.data import Effects
from trialsim.numeric.jit import kernel
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.weights import subgroup_shares
from trialsim.support.arrays import Bools, Floats, Ints, dense

_REDUNDANT = 1e-10  # of a covariate's whole variation: what it must add to the earlier ones


class Adjustable(NamedTuple):
    """Outcomes and covariates, by (row, arm, subgroup, ...), the control arm included."""

    n: Ints
    mean: Floats  # 0 where n is 0
    ss: Floats  # the outcome's sum of squares about the cell's mean
    centres: Floats  # (..., covariate): their means
    within: Floats  # (row, covariate, covariate + 1): products within all cells, the outcome's last

    @staticmethod
    def empty(shape: tuple[int, ...], count: int) -> "Adjustable":
        by_cell = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
        return Adjustable(
            *by_cell, np.zeros((*shape, count)), np.zeros((shape[0], count, count + 1))
        )


@kernel
def _turn(within: Floats, least: Floats, offsets: Floats, slopes: Floats, used: Bools) -> None:
    """Cholesky's method. `offsets`, by (row, cell, covariate), are turned in place."""
    count = within.shape[1]
    factor = np.empty((count, count))
    for row in range(len(within)):
        for i in range(count):
            for j in range(i + 1):
                left = within[row, i, j]
                for k in range(j):
                    left -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = left * factor[j, j]
                else:  # the diagonal is kept as its inverse, which is 0 if it is passed over
                    used[row, i] = left > least[row, i]
                    factor[i, i] = 1 / math.sqrt(left) if used[row, i] else 0.0
            left = within[row, i, count]
            for k in range(i):
                left -= factor[i, k] * slopes[row, k]
            slopes[row, i] = left * factor[i, i]
            for cell in range(offsets.shape[1]):
                left = offsets[row, cell, i]
                for k in range(i):
                    left -= factor[i, k] * offsets[row, cell, k]
                offsets[row, cell, i] = left * factor[i, i]


class Fit(NamedTuple):
    """By (row, treated arm, subgroup). Variances are in units of the residual variance."""

    sizes: Floats  # effective, before adjustment; 0 if the cell or its control is empty
    effects: Floats  # in the outcome's units
    variances: Floats  # what is independent from cell to cell
    imbalance: Floats  # (..., covariate): through which they share the slopes' errors
    df: Floats  # (row,)
    ss: Floats  # (row,)
    used: Bools  # (row, covariate)

    def variance(self) -> Floats:
        return self.variances + (self.imbalance**2).sum(axis=-1)

    def averaged(self, members: Bools, prevalence: Floats | None) -> "Fit":
        """Over a population, as one subgroup; `df` and `ss` are then by (row, treated arm).

        The sample's mixture of subgroups is a matter of chance, so their spread counts as noise.
        """
        shares = subgroup_shares(self.sizes, members, prevalence)
        effect = (shares * self.effects).sum(axis=-1, keepdims=True)
        df = np.broadcast_to(self.df[:, None], shares.shape[:2])
        ss = np.broadcast_to(self.ss[:, None], shares.shape[:2])
        if prevalence is None:
            df = df + np.maximum(np.count_nonzero(shares, axis=-1) - 1, 0)
            ss = ss + ((shares > 0) * (self.effects - effect) ** 2 / self.variance()).sum(axis=-1)
        return Fit(
            sizes=((shares > 0) * self.sizes).sum(axis=-1, keepdims=True),
            effects=effect,
            variances=(shares**2 * self.variances).sum(axis=-1, keepdims=True),
            imbalance=(shares[..., None] * self.imbalance).sum(axis=-2, keepdims=True),
            df=df,
            ss=ss,
            used=self.used,
        )


def offsets_of(cells: Adjustable) -> Floats:
    """Of each cell's covariates from its subgroup's, by (row, arm, subgroup, covariate)."""
    n = cells.n[..., None]
    total = np.maximum(n.sum(axis=1, keepdims=True), 1)
    return (cells.centres - (n * cells.centres).sum(axis=1, keepdims=True) / total) * (n > 0)


def variation(cells: Adjustable, offsets: Floats) -> Floats:
    """By (row, covariate): each one's sum of squares within the subgroups."""
    between = np.einsum("ras,rasc->rc", cells.n, offsets**2)
    return np.einsum("rcc->rc", cells.within[..., :-1]) + between


def fit(scale: Scale, cells: Adjustable, noise: Floats | float = 0.0) -> Fit:
    """`noise` is by (row, covariate): further variation, whose rounding the products may hold."""
    rows, arms, size, count = cells.centres.shape
    offsets = dense(offsets_of(cells))
    least = _REDUNDANT * (variation(cells, offsets) + noise)
    slopes = np.empty((rows, count))
    used = np.empty((rows, count), bool)
    _turn(
        dense(cells.within), dense(least), offsets.reshape(rows, arms * size, count), slopes, used
    )
    all_df = np.maximum(cells.n - 1.0, 0.0).sum(axis=(1, 2))
    all_ss = cells.ss.reshape(rows, -1).sum(axis=1)
    df = np.maximum(all_df - used.sum(axis=1), 0.0)
    ss = np.maximum(all_ss - (slopes**2).sum(axis=1), 0.0) * (df > 0)
    sizes = scale.effective_sizes(cells.n).astype(float)
    variances = 1 / np.where(sizes > 0, sizes, 1.0)
    if scale.control is None:
        # The subgroup's own mean of the covariates is an estimate too, which no control cancels.
        ratio = all_ss * df / np.maximum(np.maximum(ss, 1e-12 * all_ss) * all_df, 1e-300)
        patients = np.maximum(cells.n.sum(axis=1, keepdims=True), 1)
        variances += np.maximum(ratio - 1, 0.0)[:, None, None] / patients
    means = cells.mean - (offsets * slopes[:, None, None]).sum(axis=-1)
    imbalance = np.moveaxis(scale.contrast(np.moveaxis(offsets, -1, 1)), 1, -1)
    return Fit(sizes, scale.contrast(means) * (sizes > 0), variances, imbalance, df, ss, used)


def _as_effects(scale: Scale, left: float, found: Fit, patients: Ints, seed: int) -> Effects:
    """`left` is the share of the variance that the design expects the covariates to leave.

    The prior on the variance is about the planning variance, so the residuals are scaled up to it.
    """
    seen = found.sizes > 0
    df = found.df.reshape(len(seen), -1)
    ss = found.ss.reshape(len(seen), -1) / (left * scale.sd**2)
    return Effects(
        n=seen / np.where(seen, left * found.variance(), 1.0),
        estimate=np.where(seen, scale.standardise(found.effects), 0.0),
        df=df[:, 0],
        ss=ss[:, 0],
        patients=patients * seen,
        arm_df=np.broadcast_to(df, seen.shape[:2]),
        arm_ss=np.broadcast_to(ss, seen.shape[:2]),
        arm_range=np.full(seen.shape[:2], np.nan),
        seed=seed,
    )


def effects(scale: Scale, left: float, seed: int, cells: Adjustable) -> Effects:
    return _as_effects(scale, left, fit(scale, cells), scale.treated(cells.n), seed)


def pooled(
    scale: Scale,
    left: float,
    cells: Adjustable,
    arm: int,
    members: Bools,
    prevalence: Floats | None,
) -> Effects:
    """The average effect in these subgroups."""
    found = fit(scale, cells).averaged(members[:, None], prevalence)
    patients = (scale.treated(cells.n) * members[:, None]).sum(axis=-1, keepdims=True)
    every = _as_effects(scale, left, found, patients, 0)
    by_arm = ("n", "estimate", "patients", "arm_df", "arm_ss", "arm_range")
    own = {name: getattr(every, name)[:, [arm]] for name in by_arm}
    return replace(every, **own, df=every.arm_df[:, arm], ss=every.arm_ss[:, arm])
