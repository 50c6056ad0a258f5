"""What every kind of outcome provides.

A kind is a subclass of `Outcome`, whose fields are its keys. Its package's __init__ holds what
`check` needs, and imports numba, scipy and pandas only inside the methods that simulate or read.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from trialsim.keys.options import MOST_EXACT_SUBGROUPS, MixtureOptions, Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, Keyword, PerCell, Positive, Section, by_cell, optional
from trialsim.outcomes.accrual import Accrual
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.weights import effective_size
from trialsim.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from trialsim.data.options import Layout
    from trialsim.data.records import Records
    from trialsim.numeric.philox import Key
    from trialsim.spec.design import Design

OUTCOME_STREAM = 0  # the purpose that patients' own random numbers are drawn under
CURVE_DEFAULTS: dict[str, Any] = {"engine": "exact", "centre": "estimated"}
Cells = Any  # a named tuple of statistics by (row, arm, subgroup, ...), with the count `n`
Evidence = Callable[[Cells], Any]  # to what analysers are given: Effects, or Curves


class Followed(NamedTuple):
    """A batch of trials at one look, by trial first."""

    replicate: Ints
    # For outcomes at a fixed delay, by cell: who had finished follow-up before, and who has now.
    start: Ints
    stop: Ints
    # For timed outcomes:
    now: Floats
    patients: Ints  # how many there are
    entry: Floats  # by patient, in order of entry
    cell: Ints
    wait: Floats  # from `draw_waits`


class Unfinished(NamedTuple):
    """Who may yet be seen to have the event, by row of a user's data."""

    months: Floats  # in the trial so far
    at_risk: Floats  # 1 or 0 for a patient, or the number in a summary


class Patients(Protocol):
    """One scenario's patients. Patient j of a cell is the same however the trial is run."""

    def empty(self, shape: tuple[int, ...]) -> Cells:
        """The statistics of no patients, by (trial, arm, subgroup)."""

    def observe(self, followed: Followed, cells: Cells) -> Cells:
        """The statistics at this look. `cells` are the last look's, and may be reused."""

    def columns(self, replicate: int, cell: int, months: Floats) -> dict[str, Floats]:
        """A cell's first patients after so much follow-up, as `analyse` would read them."""


class TimedPatients(Patients, Protocol):
    def draw_waits(
        self, replicate: Ints, cell: Ints, start: Ints, stop: Ints, wait: Floats
    ) -> None:
        """From `start` to `stop` in each trial: months to the event, or minus to censoring."""


class Pooling(NamedTuple):
    """For populations: the evidence about the average effect in some subgroups."""

    scale: Scale
    # Of a treated arm, with members by (row, subgroup); weighted by a prevalence, if given.
    data: Callable[[Cells, int, Bools, Floats | None], Any]


def cell_values(design: Design, value: Any) -> Floats:
    """A per-cell value, by (arm, subgroup), the control's included."""
    return np.array(by_cell(value, design.arms, design.subgroups))


def control_position(design: Design) -> int | None:
    return design.arms.index(design.control) if design.control else None


def dropout(design: Design, scenario: Scenario | None) -> Floats:
    """By (arm, subgroup)."""
    own = scenario and scenario.dropout
    return cell_values(design, design.recruitment.dropout if own is None else own)


def loss_hazard(design: Design, scenario: Scenario | None) -> Floats:
    """For a timed outcome, whose dropout is the chance of loss within 12 months: by the month."""
    return -np.log1p(-dropout(design, scenario)) / 12


def with_control(design: Design, n: Ints) -> Ints:
    """Sizes by (row, treated arm, subgroup), with a control as large as the first arm."""
    control = control_position(design)
    return n if control is None else np.insert(n, control, n[:, 0], axis=1)


def check_on_curves(design: Design, model: str, options: Options, what: str) -> None:
    """What holds for any outcome that the curve engine analyses."""
    if model == "bart":
        raise Invalid(f"BART needs a continuous outcome with a common variance, not {what}")
    if isinstance(options, MixtureOptions):
        options.refuse(("chains", "draws", "warmup", "thin"), f"there is no sampler for {what}")
        if options.engine != "exact":
            raise Invalid(f"there is no sampler for {what}", "engine")
        if len(design.subgroups) > MOST_EXACT_SUBGROUPS:
            raise Invalid(
                f"for {what}, {model.upper()} is limited to {MOST_EXACT_SUBGROUPS} subgroups, not "
                f"{len(design.subgroups)}; BHM, EXNEX and IND are not"
            )


class Outcome(Section):
    better: Annotated[Literal["higher", "lower"], Keyword] = "higher"
    meaningful_difference: Positive | None = Field(
        None, description="The least difference between subgroups that matters clinically."
    )
    relevant_effect: PerCell = optional(None, "Effects short of this are owed no claim.")

    scenario_keys: ClassVar[type[Scenario]] = Scenario
    discrete: ClassVar[bool] = False  # whether error rates move in steps
    timed: ClassVar[bool] = (
        False  # whether it comes at a patient's own time, and is counted in `events`
    )

    @property
    def loses_dropouts(self) -> bool:
        """Whether a patient who drops out is missing from the analysis."""
        return True

    @property
    @abstractmethod
    def family(self) -> str:
        """What a plug-in must declare, to be given this outcome's data."""

    @property
    def sign(self) -> float:
        return 1.0 if self.better == "higher" else -1.0

    # Its place in a design. The checks raise Invalid.

    def check(self, design: Design) -> None:
        """That its own keys suit the design."""

    def check_effect(self, design: Design, effect: float) -> None:
        """That a boundary is a value which the effect can take."""

    def check_model(self, design: Design, model: str, options: Options) -> None:
        """That a built-in model can analyse it."""

    @abstractmethod
    def check_scenario(self, design: Design, scenario: Scenario) -> None: ...

    def model_defaults(self, model: str) -> dict[str, Any]:
        """Where a built-in model's defaults differ from those in `spec.options`."""
        return {}

    # The effect, and the truth.

    @abstractmethod
    def scale(self, design: Design) -> Scale: ...

    @abstractmethod
    def truth(self, design: Design, scenario: Scenario) -> Floats:
        """The effects as reported, by (treated arm, subgroup)."""

    def rounding(self, design: Design, scenario: Scenario) -> float:
        """The most that arithmetic can have moved a standardised true effect."""
        return 1e-12

    @abstractmethod
    def standard_error(self, design: Design, effects: Floats, per_cell: float) -> float:
        """Roughly, of a standardised estimate near these effects, with so much data in a cell."""

    def expected(
        self, design: Design, scenario: Scenario | None, accrual: Accrual, month: float
    ) -> Floats:
        """The outcomes, or for a timed outcome the events, by then. By (arm, subgroup)."""
        kept = 1 - dropout(design, scenario) * self.loses_dropouts
        return kept * accrual.by(month - design.recruitment.delay)

    def information(
        self, design: Design, scenario: Scenario, accrual: Accrual, month: float, at: Floats
    ) -> Floats:
        """How much each treated cell is expected to count by then, in a population's sample.

        For a ratio, that depends on the logarithm `at` which the population's likelihood is taken.
        """
        scale = self.scale(design)
        n = self.expected(design, scenario, accrual, month)
        sizes = effective_size(scale.treated(n), scale.controls(n)) if design.control else n
        return np.broadcast_to(sizes, at.shape)

    def null_settings(self, design: Design) -> dict[str, Any]:
        """What besides the effects a null scenario should vary, by a name. "" is as planned."""
        return {"": None}

    @abstractmethod
    def scenario_for(self, design: Design, effects: Floats, setting: Any) -> dict[str, Any]:
        """The keys of a scenario with these effects, or the nearest that are possible."""

    # Simulating and analysing.

    @abstractmethod
    def patients(self, design: Design, scenario: Scenario, key: Key) -> Patients: ...

    @abstractmethod
    def evidence(self, design: Design, options: Any) -> Evidence:
        """For an analyser with these options."""

    @abstractmethod
    def pooling(self, design: Design) -> Pooling: ...

    @abstractmethod
    def test_data(self, design: Design, n: Ints, rng: np.random.Generator) -> Any:
        """Made-up evidence to try a plug-in on, with `n` by (row, treated arm, subgroup)."""

    @abstractmethod
    def typical_cells(self, design: Design, effects: Floats, n: Floats) -> Cells:
        """Data as planned, which show just these effects, by (row, treated arm, subgroup).

        `n` is by (arm, subgroup): outcomes, or for a timed outcome, events with no effect.
        """

    # Users' data.

    @abstractmethod
    def layouts(self, design: Design) -> tuple[Layout, ...]: ...

    @abstractmethod
    def reduce(self, design: Design, records: Records) -> Cells:
        """A batch of one data set. Warns if the data contradict the model."""

    @abstractmethod
    def observed(self, design: Design, cells: Cells) -> dict[str, Floats]:
        """The raw data of one data set, as columns by (treated arm, subgroup)."""

    @abstractmethod
    def observed_text(self, design: Design, table: pd.DataFrame) -> dict[str, list[str]]:
        """Those columns as a reader should see them, by heading."""

    def over_time(self, design: Design, records: Records) -> pd.DataFrame | None:
        """The share of each cell with no event yet, for a timed outcome."""
        return None

    def unfinished(self, design: Design, records: Records) -> Unfinished | None:
        """For a timed outcome."""
        return None

    # Words.

    @abstractmethod
    def describe(self, design: Design) -> list[str]:
        """What a cell's effect is, and what the priors are about."""

    @abstractmethod
    def effect_name(self, design: Design) -> str:
        """For an axis."""

    @abstractmethod
    def digits(self) -> int:
        """The decimals to show of an effect."""

    @abstractmethod
    def assumptions(self, design: Design) -> str:
        """For a report's limitations."""

    @abstractmethod
    def true_values(self, design: Design, scenario: Scenario) -> tuple[str, dict[str, Floats]]:
        """A caption, and rows by subgroup that say what a scenario supposes."""

    @abstractmethod
    def gap(self, design: Design, theta: float) -> tuple[float, str]:
        """A difference on the priors' scale as one between effects, with any words to add."""

    @abstractmethod
    def prior_units(self) -> str: ...

    def likelihood_words(self, options: Any) -> str:
        """Any prior that an analyser's options put on the likelihood itself."""
        return ""

    def concerns(self, design: Design) -> list[str]:
        return []
