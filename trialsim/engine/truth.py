"""Which claims are true in a scenario, and which are owed."""

from dataclasses import dataclass

import numpy as np

from trialsim.engine.judge import Judge
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.outcomes.kinds import model_of
from trialsim.spec import recruitment
from trialsim.spec.averages import Averages, averages
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools, Floats


@dataclass(frozen=True)
class Truth:
    """A claim is true beyond the final x_E, and owed if it also reaches `relevant_effect`."""

    judge: Judge
    effects: Floats  # by (treated arm, subgroup), as reported
    prevalence: Floats  # by subgroup
    averages: Averages | None  # if there are populations
    relevant: Floats | None  # like `effects`
    rounding: float

    @staticmethod
    def of(design: Design, scenario: Scenario, label: str, judge: Judge) -> "Truth":
        relevant = design.outcome.relevant_effect
        populations = design.populations_for(label)
        return Truth(
            judge,
            model_of(design).truth(scenario),
            recruitment.prevalence(design, scenario),
            averages(design, scenario, populations) if populations else None,
            None
            if relevant is None
            else np.array(by_cell(relevant, design.treated, design.subgroups)),
            model_of(design).rounding(scenario),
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
        thresholds = self.judge.looks[-1].populations
        first = [self.claims_populations[0].argmax()]
        return self.judge.pooling.scale.standardise(self.effects) - thresholds.points[0][:, first]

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

    def of_populations(self, members: Bools) -> tuple[Floats, Bools, Bools]:
        """Their effects as reported; whether a claim would be true; and whether it is owed.

        By (..., arm, population). The effect of a population with no members is NaN.
        """
        assert self.judge.pooling is not None and self.averages is not None
        scale = self.judge.pooling.scale
        weights = self.averages.weights(members)

        def average(effects: Floats) -> Floats:
            return (weights * scale.standardise(effects)[:, None]).sum(axis=-1)

        mean = average(self.effects)
        true = mean - self.judge.looks[-1].populations.points[0] > self.rounding
        if self.relevant is None:
            return scale.restore(mean), true, true
        return scale.restore(mean), true, true & (mean >= average(self.relevant) - self.rounding)

    def _possible(self) -> tuple[Bools, Bools]:
        """By (arm, population): whether a false claim can be made, and whether one can be owed."""
        policy = self.judge.policy
        arms = len(self.effects)
        if self.judge.pooling is None:
            return np.zeros((arms, 0), bool), np.zeros((arms, 0), bool)
        # A selected population can come down to any one subgroup.
        alone = np.eye(self.prevalence.size, dtype=bool)[:, None, None]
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
