"""The options of the built-in models. Defaults are those of the BHARP paper."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trialsim.keys.values import Invalid, Keyword, Number, Positive, Section, Whole

MOST_EXACT_SUBGROUPS = 16
AUTO_EXACT_SUBGROUPS = 14  # where the two engines cross; `make bench` shows it
MOST_KEPT_VALUES = 50_000_000


class Options(Section):
    # Raise a model's revision whenever its numbers change, so that stored runs are not extended.
    revision: ClassVar[int] = 1

    def check(self, arms: int, subgroups: int) -> None:
        """Raise Invalid if these options do not suit a trial of this shape."""


class _Normal(Options):
    a_cell: Positive = 5.0
    b_cell: Positive = 6.0


class _Hierarchical(_Normal):
    a_between: Positive = 4.0
    b_between: Positive = 4.0


class IndOptions(_Normal):
    prior_variance: Positive = 10.0


class BhmOptions(_Hierarchical):
    centre: Annotated[Literal["zero", "estimated"], Keyword] = "zero"
    between_sd: Positive = 0.5
    prior_variance: Positive = 10.0

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        own = {"zero": {"a_between", "b_between"}, "estimated": {"between_sd", "prior_variance"}}
        for centre, keys in own.items():
            if centre != self.centre and (stray := sorted(keys & self.model_fields_set)):
                raise Invalid(f"applies only with 'centre: {centre}'", stray[0])
        return self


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

    def check(self, arms: int, subgroups: int) -> None:
        if not self.is_exact(subgroups):
            _check_draws(self.chains * self.draws * arms * subgroups)
        elif subgroups > MOST_EXACT_SUBGROUPS:
            cause = f"'exact' is limited to {MOST_EXACT_SUBGROUPS} subgroups, not {subgroups}"
            raise Invalid(cause + "; use 'auto' or 'rjmcmc'", "engine")


class BharpOptions(MixtureOptions):
    alpha: Annotated[Number, Field(ge=-50, le=50)] = 2.0
    q_prior: tuple[Annotated[Number, Field(ge=0)], ...] | None = None

    def q_weights(self, subgroups: int) -> tuple[float, ...]:
        """Unnormalised prior weights for 1 to `subgroups` components."""
        if self.q_prior is None:
            return tuple(q**self.alpha for q in range(1, subgroups + 1))
        return (*self.q_prior, *[0.0] * subgroups)[:subgroups]

    def check(self, arms: int, subgroups: int) -> None:
        super().check(arms, subgroups)
        if {"alpha", "q_prior"} <= self.model_fields_set:
            raise Invalid("give either alpha or q_prior, not both", "q_prior")
        if not any(self.q_weights(subgroups)):
            raise Invalid(f"gives no weight to any q from 1 to {subgroups}", "q_prior")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class BlastOptions(MixtureOptions):
    components: Annotated[
        tuple[Annotated[Whole, Field(ge=1)], ...],
        Field(min_length=1, max_length=100),
        BeforeValidator(_listed),
    ] = (1, 2, 3)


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

    def check(self, arms: int, subgroups: int) -> None:
        _check_draws(self.draws * arms * subgroups)


MODELS: dict[str, type[Options]] = {
    "bharp": BharpOptions,
    "blast": BlastOptions,
    "bhm": BhmOptions,
    "ind": IndOptions,
    "bart": BartOptions,
}
