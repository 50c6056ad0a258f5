"""What a design prior drew for a batch of trials, and how that moves a scenario's values."""

from typing import NamedTuple

import numpy as np

from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Bools, Floats

MOST_LOG = 30.0  # of odds or a hazard ratio that is drawn, so that none rounds to 0 or infinity


class Draws(NamedTuple):
    """Shifts are in the priors' units, and a positive one is better."""

    effects: Floats  # (trial, treated arm, subgroup)
    baseline: Floats  # (trial, 1, 1)
    none: Bools  # like `effects`: the cells that have no effect instead
    none_at: Floats  # with no control, their effect as reported, by (arm, subgroup); or else 0

    def shifts(self, scale: Scale) -> Floats:
        """By (trial, arm, subgroup)."""
        return scale.beside(self.effects, 0.0) + self.baseline

    def with_nulls(self, scale: Scale, values: Floats, uncontrolled: Floats) -> Floats:
        """`values` by (trial, arm, subgroup, ...), but for the cells that have no effect.

        Those take their control's values, or with no control, the `uncontrolled` ones.
        """
        instead = uncontrolled if scale.control is None else values[:, [scale.control]]
        none = scale.with_controls(self.none, False)
        return np.where(np.expand_dims(none, tuple(range(3, values.ndim))), instead, values)
