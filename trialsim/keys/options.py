"""The options of the built-in models. Defaults are those of the BHARP paper."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from trialsim.keys.faults import within
from trialsim.keys.mixture import Mixture, OneMixture, check_kind
from trialsim.keys.values import (
    BySubgroup,
    Invalid,
    Keyword,
    Number,
    Positive,
    Section,
    Whole,
    by_name,
    optional,
)

MOST_EXACT_SUBGROUPS = 16
AUTO_EXACT_SUBGROUPS = 14  # where the two engines cross; `make bench` shows it
MOST_KEPT_VALUES = 50_000_000


class Options(Section):
    # Raise a model's revision whenever its numbers change, so that stored runs are not extended.
    revision: ClassVar[int] = 1

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        """Raise Invalid if these options do not suit a trial of this shape."""

    def implied(self) -> dict[str, Any]:
        """Any choice that follows from which keys were given, and not from their values."""
        return {}


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Invalid("expected the two shapes of a beta prior, such as [1, 1]")
    return value


def _check_normals(mixture: Mixture) -> None:
    for position, component in enumerate(mixture):
        mean, sd = component.normal
        if abs(mean) > 100 or not 1e-4 <= sd <= 1000:
            cause = (
                "in the priors' units, a mean must be within ±100 and an SD from 0.0001 to 1,000"
            )
            raise Invalid(cause, position, "normal")


class _Normal(Options):
    a_cell: Positive = 5.0
    b_cell: Positive = 6.0


class _Hierarchical(_Normal):
    a_between: Positive = 4.0
    b_between: Positive = 4.0


class IndOptions(_Normal):
    prior_mean: Number = optional(0.0)
    prior_variance: Positive = 10.0
    beta: Annotated[tuple[Positive, Positive] | None, BeforeValidator(_pair)] = optional(None)
    prior: OneMixture = optional(None, "A mixture of normals on the effect, in the priors' units.")

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        normal = {"prior_mean", "prior_variance"}
        if self.beta:
            self.refuse({*normal, "prior"}, "does not apply with a beta prior")
        if self.prior:
            self.refuse(normal, "does not apply with 'prior'")
            with within("prior"):
                check_kind(self.prior, "normal", "a prior on an effect has 'normal' components")
                _check_normals(self.prior)


class SharedMeanOptions(_Hierarchical):
    between_sd: Positive = 0.5
    prior_mean: Number = optional(0.0)
    prior_variance: Positive = 10.0

    def has_gamma(self) -> bool:
        """Whether the prior on the spread is a gamma on its precision, rather than half-normal."""
        return "a_between" in self.model_fields_set

    def implied(self) -> dict[str, Any]:
        gamma = self.has_gamma() and getattr(self, "centre", "") != "zero"
        return {"prior on the spread": "gamma"} if gamma else {}

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        if len(given := self.model_fields_set & {"a_between", "b_between"}) == 1:
            self.refuse(given, "give both a_between and b_between, or neither")
        if given:
            self.refuse({"between_sd"}, "give either between_sd or a_between and b_between")


class BhmOptions(SharedMeanOptions):
    centre: Annotated[Literal["zero", "estimated"], Keyword] = "zero"

    def has_gamma(self) -> bool:
        return self.centre == "zero" or super().has_gamma()

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        if self.centre == "estimated":
            return super().check(arms, subgroups)
        keys = {"between_sd", "prior_mean", "prior_variance"}
        return self.refuse(keys, "applies only with 'centre: estimated'")


class ExnexOptions(SharedMeanOptions):
    weight: BySubgroup = Field(0.5, description="Prior probability of being exchangeable.")
    own_mean: Number = 0.0
    own_variance: Positive = 10.0

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        super().check(arms, subgroups)
        for weight in by_name(self.weight, subgroups, "subgroup", "weight"):
            if not 0 <= weight <= 1:
                raise Invalid(f"a probability must be from 0 to 1, not {weight:g}", "weight")


def _check_draws(count: int) -> None:
    if count > MOST_KEPT_VALUES:
        raise Invalid(f"draws times cells is {count:,}; the limit is {MOST_KEPT_VALUES:,}", "draws")


class MixtureOptions(_Hierarchical):
    a_within: Positive = 70.0
    b_within: Positive = 0.71
    engine: Annotated[Literal["auto", "exact", "rjmcmc"], Keyword] = "auto"
    chains: Annotated[Whole, Field(ge=1, le=64)] = 4
    draws: Annotated[Whole, Field(ge=20, le=1_000_000)] = 2000
    warmup: Annotated[Whole, Field(ge=0, le=1_000_000)] = 1000
    thin: Annotated[Whole, Field(ge=1, le=1000)] = 3

    def is_exact(self, subgroups: int) -> bool:
        return self.engine == "exact" or (
            self.engine == "auto" and subgroups <= AUTO_EXACT_SUBGROUPS
        )

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        size = len(subgroups)
        if not self.is_exact(size):
            _check_draws(self.chains * self.draws * arms * size)
        elif size > MOST_EXACT_SUBGROUPS:
            cause = f"'exact' is limited to {MOST_EXACT_SUBGROUPS} subgroups, not {size}"
            raise Invalid(cause + "; use 'auto' or 'rjmcmc'", "engine")


class BharpOptions(MixtureOptions):
    alpha: Annotated[Number, Field(ge=-50, le=50)] = 2.0
    q_prior: tuple[Annotated[Number, Field(ge=0)], ...] | None = None

    def q_weights(self, subgroups: int) -> tuple[float, ...]:
        """Unnormalised prior weights for 1 to `subgroups` components."""
        if self.q_prior is None:
            return tuple(q**self.alpha for q in range(1, subgroups + 1))
        return (*self.q_prior, *[0.0] * subgroups)[:subgroups]

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        super().check(arms, subgroups)
        if {"alpha", "q_prior"} <= self.model_fields_set:
            raise Invalid("give either alpha or q_prior, not both", "q_prior")
        if not any(self.q_weights(len(subgroups))):
            raise Invalid(f"gives no weight to any q from 1 to {len(subgroups)}", "q_prior")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class BlastOptions(MixtureOptions):
    components: Annotated[
        tuple[Annotated[Whole, Field(ge=1)], ...],
        Field(min_length=1, max_length=100),
        BeforeValidator(_listed),
    ] = (1, 2, 3)

    def counts(self, subgroups: int) -> list[int]:
        """The numbers of components to choose from, with so many subgroups."""
        return sorted({min(q, subgroups) for q in self.components})


class BartOptions(Options):
    trees: Annotated[Whole, Field(ge=1, le=10_000)] = 200
    draws: Annotated[Whole, Field(ge=20, le=1_000_000)] = 8000
    warmup: Annotated[Whole, Field(ge=0, le=1_000_000)] = 100
    k: Positive = 2.0
    base: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    power: Annotated[Number, Field(ge=0, le=20)] = 2.0
    sigma_df: Annotated[Number, Field(ge=1)] = 3.0
    sigma_quantile: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    min_leaf: Annotated[Whole, Field(ge=1)] = 5

    def check(self, arms: int, subgroups: Sequence[str]) -> None:
        _check_draws(self.draws * arms * len(subgroups))


MODELS: dict[str, type[Options]] = {
    "bharp": BharpOptions,
    "blast": BlastOptions,
    "bhm": BhmOptions,
    "exnex": ExnexOptions,
    "ind": IndOptions,
    "bart": BartOptions,
}
