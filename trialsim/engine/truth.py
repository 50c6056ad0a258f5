"""Which claims are true in a scenario, and which are owed."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trialsim.engine.design_prior import DesignPrior
from trialsim.engine.judge import Judge
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import by_cell
from trialsim.outcomes.kinds import model_of
from trialsim.spec import recruitment
from trialsim.spec.averages import Averages, averages
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools, Floats


class PopulationTruth(NamedTuple):
    """By (..., arm, population)."""

    effect: Floats  # as reported; NaN for a population with no members
    true: Bools  # whether a claim would be
    owed: Bools


@dataclass(frozen=True)
class Truth:
    """A claim is true beyond the final x_E, and owed if it also reaches `relevant_effect`.

    An uncertain scenario's `effects` are its centre. `having` gives those of a batch of its trials,
    and whatever follows from them is then by trial first.
    """

    judge: Judge
    effects: Floats  # by (treated arm, subgroup), as reported
    prevalence: Floats  # by subgroup
    averages: Averages | None  # if there are populations
    relevant: Floats | None  # like `effects`
    rounding: float
    extremes: Floats  # like `effects`, but by a first axis: the range of what a trial could have

    @staticmethod
    def of(
        design: Design, scenario: Scenario, label: str, judge: Judge, prior: DesignPrior | None
    ) -> "Truth":
        relevant = design.outcome.relevant_effect
        populations = design.populations_for(label)
        effects = model_of(design).truth(scenario)
        return Truth(
            judge,
            effects,
            recruitment.prevalence(design, scenario),
            averages(design, scenario, populations) if populations else None,
            None
            if relevant is None
            else np.array(by_cell(relevant, design.treated, design.subgroups)),
            model_of(design).rounding(scenario),
            prior.extremes() if prior else effects[None],
        )

    def having(self, effects: Floats | None) -> "Truth":
        return self if effects is None else replace(self, effects=effects)

    @property
    def claims_cells(self) -> bool:
        return bool(self.judge.policy.claims_cells.any())

    @property
    def claims_populations(self) -> Bools:
        """By population."""
        return self.judge.policy.claims_populations

    @property
    def margins(self) -> Floats:
        """Each cell's standardised lead over its x_E or, if it has none, the first population's."""
        if self.claims_cells or not self.claims_populations.any():
            return self.judge.scale.standardise(self.effects) - self.judge.points[0]
        assert self.judge.pooling is not None
        thresholds = self.judge.looks[-1].populations
        first = [self.claims_populations.argmax()]
        return self.judge.pooling.scale.standardise(self.effects) - thresholds.points[0][:, first]

    @property
    def effective(self) -> Bools:
        """The cells that beat the boundary by more than rounding error."""
        return self.margins > self.rounding

    @property
    def owed(self) -> Bools:
        """Where steps can claim only some of the cells, the others are owed nothing."""
        owed = self.effective & (self.judge.policy.claims_cells | (not self.claims_cells))
        if self.relevant is None:
            return owed
        standardise = self.judge.scale.standardise
        return owed & (standardise(self.effects) >= standardise(self.relevant) - self.rounding)

    def of_populations(self, members: Bools) -> PopulationTruth:
        assert self.judge.pooling is not None and self.averages is not None
        scale = self.judge.pooling.scale
        weights = self.averages.weights(members)

        def average(effects: Floats) -> Floats:
            return np.einsum("...ps,...s->...p", weights, scale.standardise(effects))

        mean = average(self.effects)
        true = mean - self.judge.looks[-1].populations.points[0] > self.rounding
        owed = true
        if self.relevant is not None:
            owed = true & (mean >= average(self.relevant) - self.rounding)
        return PopulationTruth(scale.restore(mean), true, owed)

    def _conceivable(self) -> PopulationTruth:
        """By (subgroup, trial, arm, population). A selected population can come down to any one."""
        policy = self.judge.policy
        alone = np.eye(self.prevalence.size, dtype=bool)[:, None, None, None]
        return self.of_populations(np.where(policy.selected[:, None], alone, policy.members))

    @property
    def nulls(self) -> int:
        """How many cells and populations could be claimed falsely, in some trial."""
        truth = self.having(self.extremes)
        count = (~truth.effective.all(axis=0) & self.judge.policy.claims_cells).sum()
        if self.judge.pooling:
            count += (self.claims_populations & ~truth._conceivable().true.all(axis=(0, 1))).sum()
        return int(count)

    def _any(self, cells: Bools, field: str) -> Bools:
        """By trial: whether one of these cells, or a population with this field, can be claimed."""
        found = np.atleast_1d((cells & self.judge.policy.claims_cells).any(axis=(-2, -1)))
        if not self.judge.pooling:
            return found
        populations = self.claims_populations & getattr(self._conceivable(), field)
        return found | populations.any(axis=(0, 2, 3))

    @property
    def something_owed(self) -> Bools:
        """By trial, of which a fixed scenario has one."""
        return self._any(self.owed, "owed")

    @property
    def something_true(self) -> Bools:
        """Likewise: whether there is a true claim to make."""
        return self._any(self.effective, "true")

    @property
    def any_owed(self) -> bool:
        """In some trial."""
        return bool(self.having(self.extremes).something_owed.any())

    @property
    def any_cell_owed(self) -> bool:
        return bool(self.having(self.extremes).owed.any())
