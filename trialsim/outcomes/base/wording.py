"""How an outcome is put into words."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trialsim.keys.equations import Stated
from trialsim.keys.options import IndOptions, Options
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.base.keys import Outcome
from trialsim.outcomes.base.model import OutcomeModel
from trialsim.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.spec.design import Design


class Levels(NamedTuple):
    """How an outcome with named levels is distributed."""

    names: tuple[str, ...]  # from best to worst
    amounts: np.ndarray  # (arm, subgroup, level): patients, or shares


@dataclass(frozen=True)
class Wording(ABC):
    design: Design
    keys: Outcome
    model: OutcomeModel

    @abstractmethod
    def observed_text(self, table: pd.DataFrame) -> dict[str, list[str]]:
        """The columns of `Reader.observed` as a reader should see them, by heading."""

    @abstractmethod
    def describe(self) -> list[str]:
        """What a cell's effect is, and what the priors are about."""

    @abstractmethod
    def variable(self) -> str:
        """What is recorded of each patient, for the estimand."""

    def by_default(self) -> str:
        """What a scenario supposes besides its true values, unless it says otherwise."""
        return "outcomes do not drift over time"

    def missing_outcomes(self) -> str:
        """How the analysis treats them."""
        return "Patients with no outcome are left out of the analysis."

    @abstractmethod
    def likelihood(self) -> list[Stated]:
        """The data's model in arm a and subgroup k, down to the effect Δ and the models' θ."""

    def likelihood_prior(self, options: Options) -> list[Stated]:
        """As `likelihood_words`, in equations."""
        return []

    def pooled_prior(self) -> str:
        """The prior of a population's effect."""
        usual = IndOptions.model_validate({})
        prior = f"N({usual.prior_mean:g},\xa0{usual.prior_variance:g})"
        return f"IND's default priors, under which θ is {prior}"

    @abstractmethod
    def effect_name(self) -> str:
        """For an axis."""

    @abstractmethod
    def digits(self) -> int:
        """The decimals to show of an effect."""

    @abstractmethod
    def assumptions(self) -> str:
        """For a report's limitations."""

    @abstractmethod
    def stage_test(self) -> str:
        """What gives a stage's p-value, as a noun phrase."""

    @abstractmethod
    def true_values(self, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        """A caption, and rows by subgroup that say what a scenario supposes."""

    def true_levels(self, scenario: Scenario) -> Levels | None:
        """For an outcome that has levels."""
        return None

    @abstractmethod
    def gap(self, theta: float) -> tuple[float, str]:
        """A difference on the priors' scale as one between effects, with any words to add."""

    @abstractmethod
    def prior_units(self) -> str: ...

    def likelihood_words(self, options: Any) -> str:
        """Any prior that an analyser's options put on the likelihood itself."""
        return ""

    def concerns(self) -> list[str]:
        return []

    def inaccuracies(self) -> list[str]:
        """Where the posteriors may miss their stated accuracy, in real data too."""
        return []
