"""The part of an outcome's model that analyses it as a mean, with or without covariates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.outcomes.base.model import Evidence, Pooling
from trialsim.outcomes.means import cells as plain
from trialsim.outcomes.means.keys import WithCovariates
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.statistics import Statistics
    from trialsim.outcomes.means.simulated import Covariates
    from trialsim.spec.design import Design


@dataclass(frozen=True)
class Means:
    design: Design
    keys: WithCovariates
    scale: Scale
    # From the outcome's own cells to `Cells`, or with covariates to `Adjustable`.
    read: Callable[[Any], Any] = plain.as_they_are
    coarse: bool = False  # whether outcomes that are all alike are to be expected

    @property
    def left(self) -> float:
        """The share of the variance that adjustment is expected to leave."""
        return 1 - self.keys.share_explained()

    @property
    def pooled_scale(self) -> Scale:
        """An average effect is measured from the mean of the cells' references."""
        return replace(self.scale, reference=float(np.mean(self.scale.reference)))

    def unit_variance(self) -> float:
        return 2 * self.left if self.design.control else 1.0

    def evidence(self) -> Evidence:
        effects: Evidence = partial(plain.effects, self.scale, seed=self.design.seed)
        if self.keys.covariates:
            from trialsim.outcomes.means import adjusted

            effects = partial(adjusted.effects, self.scale, self.left, self.design.seed)
        return lambda cells: effects(self.read(cells))

    def pooling(self) -> Pooling:
        pooled: Any = partial(plain.pooled, self.pooled_scale)
        if self.keys.covariates:
            from trialsim.outcomes.means import adjusted

            pooled = partial(adjusted.pooled, self.pooled_scale, self.left)
        return Pooling(self.pooled_scale, lambda cells, *which: pooled(self.read(cells), *which))

    def statistics(self, separate: bool = False) -> Statistics:
        from trialsim.outcomes.means.statistics import AdjustedStatistics, MeanStatistics

        if not self.keys.covariates:
            return MeanStatistics(self.scale, separate, read=self.read, coarse=self.coarse)
        shape = len(self.design.arms), len(self.design.subgroups)
        return AdjustedStatistics(self.scale, shape, read=self.read, coarse=self.coarse)

    def covariates(self, scenario: Scenario, key: Key) -> Covariates:
        from trialsim.outcomes.means.simulated import Covariates

        correlation = math.sqrt(self.keys.share_explained(scenario))
        return Covariates(key, len(self.keys.covariates), correlation)

    def empty(self, shape: tuple[int, ...]) -> Any:
        if not self.keys.covariates:
            return plain.Cells.empty(shape)
        from trialsim.outcomes.means.adjusted import Adjustable

        return Adjustable.empty(shape, len(self.keys.covariates))

    def typical(self, mean: Floats, n: Floats) -> Any:
        """Data with these means by (row, arm, subgroup), the planning SD, and no imbalance."""
        sizes = np.broadcast_to(n.round().astype(np.int64), mean.shape)
        ss = np.maximum(sizes - 1, 0) * self.scale.sd**2
        found = self.empty(mean.shape)._replace(n=sizes, mean=mean, ss=ss)
        if not self.keys.covariates:
            return found._replace(low=mean * np.nan, high=mean * np.nan)
        found.within[..., :-1] = np.eye(len(self.keys.covariates))
        found.within[:, 0, -1] = np.sqrt((1 - self.left) * ss.sum(axis=(1, 2)))
        return found

    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        return plain.effects(Scale(1.0, 0.0, 1.0, None), plain.test_cells(n, rng))
