"""A prior on the control from earlier trials: its worth, and how data can contradict it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trialsim.keys.mixture import Mixture, as_array
from trialsim.support.arrays import Floats

VAGUE = 2.5  # patients: a component that is worth fewer is there to absorb a conflict


class Update(NamedTuple):
    """By (subgroup, component), given the control's data."""

    log_evidence: Floats
    below: Floats  # the chance of data as low as these, or lower
    above: Floats


@dataclass(frozen=True)
class History(ABC):
    mixtures: list[Mixture]  # by subgroup

    quantity: ClassVar[str]  # what the prior is on, such as "rate"

    @property
    def table(self) -> Floats:
        """By (weight or either parameter, subgroup, component)."""
        return as_array(self.mixtures)

    @abstractmethod
    def size(self, mixture: Mixture) -> float:
        """The effective sample size, in control patients."""

    def informative_weights(self) -> Floats:
        """By (subgroup, component), without the vague ones, unless a subgroup has no others."""
        weights = self.table[0]
        kept = weights.copy()
        for k, mixture in enumerate(self.mixtures):
            for i, component in enumerate(mixture):
                kept[k, i] *= self.size((component.model_copy(update={"weight": 1.0}),)) > VAGUE
        kept = np.where(kept.any(axis=1, keepdims=True), kept, weights)
        return kept / kept.sum(axis=1, keepdims=True)

    @abstractmethod
    def centres(self) -> Floats:
        """By subgroup: the control's value that the informative components lead one to expect."""

    @abstractmethod
    def conflicts(self, controls: float) -> list[Any]:
        """Settings for `scenario_for` that move the control across the range of conflict, rising.

        `controls` is the number of them in a subgroup.
        """

    @abstractmethod
    def update(self, cells: Any, options: Any) -> Update:
        """For one data set, under an analyser with these options."""
