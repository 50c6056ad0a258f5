"""Which claims are true in a scenario, and which are owed."""

from dataclasses import dataclass

import numpy as np

from trialsim.arrays import Bools, Floats
from trialsim.engine.judge import Judge
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell, by_name
from trialsim.spec.design import Design
from trialsim.spec.schedule import setting


def subgroup_weights(design: Design, scenario: Scenario | None) -> Floats:
    weights = np.array(
        by_name(setting(design, scenario, "prevalence") or 1.0, design.subgroups, "subgroup")
    )
    return weights / weights.sum()


@dataclass(frozen=True)
class Truth:
    """A claim is true beyond the final x_E, and owed if it also reaches `relevant_effect`."""

    judge: Judge
    effects: Floats  # by (treated arm, subgroup), as reported
    weights: Floats  # by subgroup
    relevant: Floats | None  # like `effects`
    rounding: float

    @staticmethod
    def of(design: Design, scenario: Scenario, judge: Judge) -> "Truth":
        outcome, relevant = design.outcome, design.outcome.relevant_effect
        return Truth(
            judge,
            outcome.truth(design, scenario),
            subgroup_weights(design, scenario),
            None
            if relevant is None
            else np.array(by_cell(relevant, design.treated, design.subgroups)),
            outcome.rounding(design, scenario),
        )

    @property
    def claims_cells(self) -> bool:
        return bool(np.isfinite(self.judge.looks[-1].cells.efficacy).any())

    @property
    def claims_populations(self) -> Bools:
        return np.isfinite(self.judge.looks[-1].populations.efficacy)

    @property
    def margins(self) -> Floats:
        """Each cell's standardised lead over its x_E or, if it has none, the first population's."""
        if self.claims_cells or not self.claims_populations.any():
            return self.judge.scale.standardise(self.effects) - self.judge.points[0]
        assert self.judge.pooling is not None
        bars, first = self.judge.looks[-1].populations, [self.claims_populations[0].argmax()]
        return self.judge.pooling.scale.standardise(self.effects) - bars.points[0][:, first]

    @property
    def effective(self) -> Bools:
        """The cells that beat the boundary by more than rounding error."""
        return self.margins > self.rounding

    @property
    def owed(self) -> Bools:
        if self.relevant is None:
            return self.effective
        standardise = self.judge.scale.standardise
        return self.effective & (
            standardise(self.effects) >= standardise(self.relevant) - self.rounding
        )

    def _mean(self, effects: Floats, members: Bools) -> Floats:
        """Standardised, by (..., arm, population). NaN for a population with no members."""
        assert self.judge.pooling is not None
        weights, values = members * self.weights, self.judge.pooling.scale.standardise(effects)
        total = weights.sum(axis=-1)
        return (weights * values[:, None]).sum(axis=-1) / np.where(total > 0, total, np.nan)

    def of_populations(self, members: Bools) -> tuple[Floats, Bools, Bools]:
        """Their effects as reported; whether a claim would be true; and whether it is owed."""
        assert self.judge.pooling is not None
        mean = self._mean(self.effects, members)
        true = mean - self.judge.looks[-1].populations.points[0] > self.rounding
        owed = (
            true
            if self.relevant is None
            else true & (mean >= self._mean(self.relevant, members) - self.rounding)
        )
        return self.judge.pooling.scale.restore(mean), true, owed

    def _possible(self) -> tuple[Bools, Bools]:
        """By (arm, population): whether a false claim can be made, and whether one can be owed."""
        policy, arms = self.judge.policy, len(self.effects)
        if self.judge.pooling is None:
            return np.zeros((arms, 0), bool), np.zeros((arms, 0), bool)
        # A selected population can come down to any one subgroup.
        alone = np.eye(self.weights.size, dtype=bool)[:, None, None]
        _, true, owed = self.of_populations(
            np.where(policy.selected[:, None], alone, policy.members)
        )
        return (~true).any(axis=0) & self.claims_populations, owed.any(
            axis=0
        ) & self.claims_populations

    @property
    def nulls(self) -> int:
        """How many cells and populations could be claimed falsely."""
        return int((~self.effective).sum() * self.claims_cells + self._possible()[0].sum())

    @property
    def any_owed(self) -> bool:
        return bool((self.claims_cells and self.owed.any()) or self._possible()[1].any())
