"""Raw odds ratios, and the stratified score test of a stage.

With no margin, the score is a rank sum, and its variance is that over all the ways to randomise.
"""

from dataclasses import dataclass

import numpy as np

from trialsim.outcomes.base.statistics import Score, Statistics, Strata
from trialsim.outcomes.ordinal import profile
from trialsim.outcomes.ordinal.curves import paired
from trialsim.outcomes.ordinal.shares import beats
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.support.arrays import Floats


def _likeliest(strata: Floats) -> Floats:
    """The one ratio for pairs by (..., stratum, 2, level). Under separation, 0 or infinite."""
    rises = beats(strata[..., 1, :], strata[..., 0, :]).any(axis=-1)
    falls = beats(strata[..., 0, :], strata[..., 1, :]).any(axis=-1)
    log_ratio, _ = profile.peak(strata * np.expand_dims(rises & falls, (-1, -2, -3)))
    return np.select(
        [rises & falls, rises, falls], [np.exp(log_ratio.round(12)), np.inf, 0.0], np.nan
    )


@dataclass(frozen=True)
class OddsStatistics(Statistics):
    def observed(self, cells: Tables) -> Floats:
        return _likeliest(paired(self.scale, cells.counts)[..., None, :, :])

    def observed_in(self, cells: Tables, strata: Strata) -> Floats:
        if strata.prevalence is not None:
            return super().observed_in(cells, strata)
        return _likeliest(paired(self.scale, cells.counts) * strata.members[..., None, None])

    def tally(self, cells: Tables, null: Floats) -> Floats:
        return cells.counts.copy()

    def stage_p(self, before: Floats, now: Floats, null: Floats, strata: Strata) -> Floats:
        pairs = paired(self.scale, now - before)
        sizes = pairs.sum(axis=-1)
        total = sizes.sum(axis=-1)
        value, information = profile.slopes(pairs, np.log(null), expected=True)
        variance = information * total / np.maximum(total - 1, 1)
        p = self._stratified(Score(value, variance, information), strata)
        # Outcomes that are all alike are data, and favour neither arm.
        has_data = np.any(strata.members & sizes.all(axis=-1), axis=-1)
        is_flat = ~np.any(strata.members & (information > 0), axis=-1)
        return np.where(has_data & is_flat, 0.5, p)
