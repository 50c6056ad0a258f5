"""An outcome's statistical model: its effect, its truth, its patients and its likelihood."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trialsim.keys.scenario import Scenario
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.base.by_cell import share_kept
from trialsim.outcomes.base.draws import Draws
from trialsim.outcomes.base.keys import Outcome
from trialsim.outcomes.base.patients import Cells, Patients
from trialsim.outcomes.scale import Scale
from trialsim.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from trialsim.numeric.philox import Key
    from trialsim.outcomes.base.history import History
    from trialsim.outcomes.base.statistics import Statistics
    from trialsim.spec.design import Design


Evidence = Callable[[Any], Any]  # from its Cells to what analysers are given: Effects, or Curves


class Pooling(NamedTuple):
    """For populations: the evidence about the average effect in some subgroups."""

    scale: Scale
    # Of a treated arm, with members by (row, subgroup); weighted by a prevalence, if given.
    data: Callable[[Any, int, Bools, Floats | None], Any]


@dataclass(frozen=True)
class OutcomeModel(ABC):
    design: Design
    keys: Outcome

    @abstractmethod
    def scale(self) -> Scale: ...

    @abstractmethod
    def truth(self, scenario: Scenario) -> Floats:
        """The effects as reported, by (treated arm, subgroup)."""

    @abstractmethod
    def truths(self, scenario: Scenario, draws: Draws) -> Floats:
        """Those of trials that drew their own, by trial first."""

    def rounding(self, scenario: Scenario) -> float:
        """The most that arithmetic can have moved a standardised true effect."""
        return 1e-12

    def standard_error(self, effects: Floats, per_cell: float) -> float:
        """Roughly, of a standardised estimate near these effects, with so much data in a cell."""
        return math.sqrt(self.unit_variance() / per_cell)

    def unit_variance(self) -> float:
        """Of an estimate in the priors' units, from one patient, or one event, in each arm."""
        return 2.0 if self.design.control else 1.0

    def control_size(self) -> float:
        """The patients that the control's prior is worth, if it has no `history`."""
        return 0.0

    def history(self) -> History | None:
        """If the control has a prior from earlier trials."""
        return None

    def conflict_settings(self, controls: float) -> dict[str, Any]:
        """Like `null_settings`: the control across its range of conflict with its prior."""
        history = self.history()
        settings = history.conflicts(max(controls, 1.0)) if history else []
        return {f"conflict {number}": x for number, x in enumerate(settings, start=1)}

    def expected(self, scenario: Scenario | None, accrual: Accrual, month: float) -> Floats:
        """The outcomes, or for a timed outcome the events, by then. By (arm, subgroup)."""
        kept = share_kept(self.design, scenario)
        return kept * accrual.by(month - self.design.recruitment.delay)

    def information(self, scenario: Scenario, accrual: Accrual, month: float, at: Floats) -> Floats:
        """How much each treated cell is expected to count by then, in a population's sample.

        For a ratio, that depends on the logarithm `at` which the population's likelihood is taken.
        """
        n = self.expected(scenario, accrual, month)
        return np.broadcast_to(self.scale().effective_sizes(n), at.shape)

    def null_settings(self) -> dict[str, Any]:
        """What besides the effects a null scenario should vary, by a name. "" is as planned."""
        return {"": None}

    @abstractmethod
    def scenario_for(self, effects: Floats, setting: Any) -> dict[str, Any]:
        """The keys of a scenario with these effects, or the nearest that are possible."""

    @abstractmethod
    def patients(self, scenario: Scenario, key: Key, draws: Draws | None = None) -> Patients:
        """Of any trials; or with `draws`, of just those that drew them."""

    @abstractmethod
    def evidence(self, options: Any) -> Evidence:
        """For an analyser with these options."""

    @abstractmethod
    def pooling(self) -> Pooling: ...

    @abstractmethod
    def statistics(self) -> Statistics:
        """For steps and the closed test."""

    @abstractmethod
    def test_data(self, n: Ints, rng: np.random.Generator) -> Any:
        """Made-up evidence to try a plug-in on, with `n` by (row, treated arm, subgroup)."""

    @abstractmethod
    def empty(self, shape: tuple[int, ...]) -> Cells:
        """The statistics of no patients, by (trial, arm, subgroup)."""

    @abstractmethod
    def typical_cells(self, effects: Floats, n: Floats) -> Cells:
        """Data as planned, which show just these effects, by (row, treated arm, subgroup).

        `n` is by (arm, subgroup): outcomes, or for a timed outcome, events with no effect.
        """
