"""An ordinal outcome's cells as analysers see them. θ is the log odds ratio for a better level."""

from dataclasses import dataclass

import numpy as np

from trialsim.analysers.data import Curves, data_generator
from trialsim.outcomes.ordinal import profile
from trialsim.outcomes.ordinal.shares import beats
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Floats, Ints, dense

_WIDEST = 0.7  # however few the patients, a curve's edge is no softer than this


def paired(scale: Scale, counts: Floats) -> Floats:
    """From (..., arm, subgroup, level) to (..., treated arm, subgroup, 2, level)."""
    by_level = np.moveaxis(counts, -1, 0)
    sides = np.stack([scale.controls(by_level), scale.treated(by_level)], axis=-1)
    return np.moveaxis(sides, 0, -1)


@dataclass(frozen=True)
class ProportionalOdds(Curves):
    """`n` is 0 if the cell, or its control, is empty."""

    counts: Floats  # (..., level), from best to worst
    control_n: Ints
    control_counts: Floats
    seed: int

    def rng(self, row: int) -> np.random.Generator:
        return data_generator(self.seed, [self.counts[row], self.control_counts[row]])

    def _pairs(self) -> Floats:
        return np.stack([self.control_counts, self.counts], axis=-2)

    def log_likelihood(self, theta: Floats) -> Floats:
        nodes = dense(np.broadcast_to(theta, (*self.n.shape, np.shape(theta)[-1])))
        values = np.empty(nodes.shape)
        pairs = dense(self._pairs()).reshape(self.n.size, 2, -1)
        profile.at_nodes(pairs, nodes.reshape(len(pairs), -1), values.reshape(len(pairs), -1))
        return values

    def estimates(self) -> tuple[Floats, Floats]:
        """Of θ, and their precisions: 0 if the cell or its control is empty.

        One patient is spread over each arm's occupied levels, which keeps an estimate finite.
        """
        occupied = self.counts + self.control_counts > 0
        is_alone = occupied.sum(axis=-1, keepdims=True) == 1
        occupied |= is_alone & np.roll(occupied, 1, axis=-1)
        added = occupied / np.maximum(occupied.sum(axis=-1, keepdims=True), 1)
        pairs = (self._pairs() + added[..., None, :]) * (self.n > 0)[..., None, None]
        return profile.peak(pairs[..., None, :, :], 0.02)

    def outline(self) -> Floats:
        centre, information = self.estimates()
        rises = beats(self.counts, self.control_counts)
        falls = beats(self.control_counts, self.counts)
        width = np.where(rises | falls, np.maximum(information, _WIDEST**-2) ** -0.5, np.inf)
        return np.stack([centre, width, rises & falls], axis=-1)


def curves(scale: Scale, seed: int, pooled: bool, cells: Tables) -> ProportionalOdds:
    """`pooled` says that the design has populations."""
    pairs = paired(scale, cells.counts)
    controls = scale.controls(cells.n)
    n = scale.treated(cells.n) * (controls > 0)
    return ProportionalOdds(n, pairs[..., 1, :], controls, pairs[..., 0, :], seed, tabulated=pooled)
