"""The keys under `outcome`, and their checks."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from trialsim.keys.faults import within
from trialsim.keys.mixture import by_subgroup, check_kind
from trialsim.keys.options import MOST_EXACT_SUBGROUPS, MixtureOptions, Options
from trialsim.keys.scenario import Scenario
from trialsim.keys.values import Invalid, Keyword, PerCell, Positive, Section, optional

if TYPE_CHECKING:
    from trialsim.outcomes.base.model import OutcomeModel
    from trialsim.outcomes.base.reader import Reader
    from trialsim.outcomes.base.wording import Wording
    from trialsim.spec.design import Design

CURVE_DEFAULTS: dict[str, Any] = {"engine": "exact", "centre": "estimated"}


def log_odds_defaults(model: str) -> dict[str, Any]:
    """For an outcome whose priors are on log odds."""
    mixture = {"b_between": 16.0, "b_within": 2.84} if model in ("bharp", "blast") else {}
    return CURVE_DEFAULTS | {"between_sd": 1.0} | mixture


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


def check_control_prior(design: Design, prior: Any, kind: str, cause: str) -> None:
    """`kind` is the components that this outcome takes, and `cause` says so."""
    with within("control_prior"):
        if not design.control:
            raise Invalid("this needs a control arm; name one with 'control:'")
        by_subgroup(prior, design.subgroups)
        check_kind(prior, kind, cause)


class Outcome(Section):
    better: Annotated[Literal["higher", "lower"], Keyword] = "higher"
    meaningful_difference: Positive | None = Field(
        None, description="The least difference between subgroups that matters clinically."
    )
    relevant_effect: PerCell = optional(None, "Effects short of this are owed no claim.")

    scenario_keys: ClassVar[type[Scenario]] = Scenario
    discrete: ClassVar[bool] = False  # whether error rates move in steps
    has_events: ClassVar[bool] = False  # whether there are any for a step to count
    timed: ClassVar[bool] = False  # whether it comes at each patient's own time
    was_refined: ClassVar[bool] = False  # by the engine's fourth revision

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
        """Where a built-in model's defaults differ from those in `keys.options`."""
        return {}

    # The other parts of its package.

    @abstractmethod
    def model(self, design: Design) -> OutcomeModel: ...

    @abstractmethod
    def reader(self, design: Design) -> Reader: ...

    @abstractmethod
    def wording(self, design: Design) -> Wording: ...
