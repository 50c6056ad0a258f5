"""A mean's raw effects, and the stratified t test of a stage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr

from trialsim.outcomes.base.statistics import Statistics, Strata, quotient, weighted
from trialsim.outcomes.means import adjusted
from trialsim.outcomes.means.adjusted import Adjustable
from trialsim.outcomes.means.cells import as_they_are
from trialsim.outcomes.weights import size_of_average, subgroup_shares
from trialsim.support.arrays import Floats


def _since(before: Floats, now: Floats) -> tuple[Floats, Floats, Floats]:
    """The number, the mean and the sum of squares of the outcomes that are new."""
    old_n, old_mean, old_ss = before.swapaxes(0, 1)
    all_n, all_mean, all_ss = now.swapaxes(0, 1)
    n = all_n - old_n
    gap = (all_mean - old_mean) * all_n / np.maximum(n, 1)
    ss = all_ss - old_ss - gap**2 * old_n * n / np.maximum(all_n, 1)
    return n, old_mean + gap, np.where(n > 1, ss.clip(0), 0.0)


@dataclass(frozen=True, kw_only=True)
class _OfMeans(Statistics):
    read: Callable[[Any], Any] = as_they_are  # from the outcome's own cells to those of a mean
    coarse: bool = False  # whether outcomes that are all alike are to be expected

    def _p_value(self, estimate: Floats, squares: Floats, df: Floats, size: Floats) -> Floats:
        """`estimate` is from the null. On a coarse scale, the planning SD replaces one of 0."""
        planned = df * self.scale.sd**2
        if self.coarse:
            squares = np.where(squares > 1e-12 * planned, squares, planned)
        variance = quotient(squares, df * size)
        return stdtr(df, -self.scale.sign * quotient(estimate, np.sqrt(variance)))


@dataclass(frozen=True)
class MeanStatistics(_OfMeans):
    """Under `sample` weights, the subgroups' spread about their average effect counts as noise.

    Their mixture is a matter of chance, so the test would otherwise claim too often where one's
    benefit cancels another's harm. With a common variance, this is least squares on the subgroup
    and the arm.
    """

    separate: bool  # whether each cell has its own variance

    def observed(self, cells: Any) -> Floats:
        return self.scale.contrast(np.where(cells.n > 0, self.read(cells).mean, np.nan))

    def tally(self, cells: Any, null: Floats) -> Floats:
        return np.stack(self.read(cells)[:3], axis=1)

    def _with_control(self, by_cell: Floats) -> Floats:
        """Each treated cell's value, and its control's, added up."""
        return self.scale.treated(by_cell) + self.scale.controls(by_cell)

    def _welch(self, n: Floats, ss: Floats, shares: Floats, usual: Floats) -> tuple[Floats, Floats]:
        """The variance of the average effect, and Satterthwaite's degrees of freedom.

        A cell of one patient takes the `usual` variance, of the others in its population.
        """
        parts = []
        dfs = []
        for side in (self.scale.treated, self.scale.controls):
            size = side(n)
            variance = np.where(size > 1, side(ss) / np.maximum(size - 1, 1), usual[..., None])
            parts.append(shares**2 * variance * (size > 0) / np.maximum(size, 1))
            dfs.append(np.maximum(size - 1, 1))
        total = np.sum(parts, axis=(0, -1))
        return total, quotient(total**2, (np.square(parts) / dfs).sum(axis=(0, -1)))

    def stage_p(self, before: Floats, now: Floats, null: Floats, strata: Strata) -> Floats:
        n, mean, ss = _since(before, now)
        sizes = self.scale.effective_sizes(n)
        shares = subgroup_shares(sizes, *strata)
        effects = self.scale.contrast(mean)
        estimate = weighted(effects, shares)
        df = (strata.members * self._with_control(np.maximum(n - 1, 0))).sum(axis=-1)
        within = (strata.members * self._with_control(ss)).sum(axis=-1)
        is_by_sample = strata.prevalence is None
        spread = weighted((effects - estimate[..., None]) ** 2, shares) * is_by_sample
        if not self.separate:
            size = size_of_average(shares, sizes)
            df += (np.count_nonzero(shares, axis=-1) - 1) * is_by_sample
            return self._p_value(estimate - null[:, 0], within + size * spread, df, size)
        variance, df = self._welch(n, ss, shares, quotient(within, df))
        patients = (strata.members * self._with_control(n)).sum(axis=-1)
        variance += quotient(spread, patients)
        t = self.scale.sign * quotient(estimate - null[:, 0], np.sqrt(variance))
        return stdtr(df, -t)


@dataclass(frozen=True)
class AdjustedStatistics(_OfMeans):
    """A stage has its own slopes and residual variance, from what is new in all the cells."""

    shape: tuple[int, int]  # arms and subgroups

    def observed(self, cells: Any) -> Floats:
        found = adjusted.fit(self.scale, self.read(cells))
        return np.where(found.sizes > 0, found.effects, np.nan)

    def tally(self, cells: Any, null: Floats) -> Floats:
        parts = [values.reshape(len(values), -1) for values in self.read(cells)]
        return np.hstack(parts)[..., None, None]

    def _untallied(self, tally: Floats) -> Adjustable:
        cells = math.prod(self.shape)
        # It holds 3 values for each cell, and then covariates * (cells + covariates + 1).
        count = (math.isqrt((cells + 1) ** 2 + 4 * (tally.shape[1] - 3 * cells)) - cells - 1) // 2
        shapes = *[self.shape] * 3, (*self.shape, count), (count, count + 1)
        parts = np.split(tally[..., 0, 0], np.cumsum([math.prod(x) for x in shapes[:-1]]), axis=1)
        pairs = zip(parts, shapes, strict=True)
        return Adjustable._make(part.reshape(len(tally), *shape) for part, shape in pairs)

    def stage_p(self, before: Floats, now: Floats, null: Floats, strata: Strata) -> Floats:
        old = self._untallied(before)
        both = self._untallied(now)
        n, mean, ss = _since(np.stack(old[:3], axis=1), np.stack(both[:3], axis=1))
        gaps = (both.centres - old.centres) * (both.n / np.maximum(n, 1))[..., None]
        with_outcome = np.concatenate([gaps, (mean - old.mean)[..., None]], axis=-1)
        weighted_gaps = gaps * (old.n * n / np.maximum(both.n, 1))[..., None]
        within = both.within - old.within - np.einsum("rasi,rasj->rij", weighted_gaps, with_outcome)
        stage = Adjustable._make([n, mean, ss, old.centres + gaps, within])
        noise = adjusted.variation(both, adjusted.offsets_of(both))
        found = adjusted.fit(self.scale, stage, noise).averaged(*strata)
        size = quotient(found.sizes > 0, found.variance())[..., 0]
        return self._p_value(found.effects[..., 0] - null[:, 0], found.ss, found.df, size)
