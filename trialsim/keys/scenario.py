"""One version of the truth to simulate under."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from trialsim.keys.values import (
    Dropout,
    Invalid,
    Keyword,
    Name,
    Number,
    PerCell,
    Rate,
    Section,
    Weights,
    optional,
)

WEIGHTED = "weighted"  # the name under which the scenarios' weighted average is reported
Explained = Annotated[Number, Field(ge=0, le=0.99)] | None
_Spread = Annotated[Number, Field(ge=0, le=100)]


class Uncertain(Section):
    """A design prior: each trial draws its own truth. The SDs are in the priors' units."""

    shared_sd: _Spread = optional(0.0, "Of one shift of all the effects in an arm.")
    own_sd: _Spread = optional(0.0, "Of a shift of each cell's effect.")
    baseline_sd: _Spread = optional(0.0, "Of one shift of every arm, the control too.")
    p_none: Annotated[Number, Field(ge=0, le=1)] = optional(
        0.0, "The chance that a cell has no effect instead."
    )
    none_at: PerCell = optional(None, "With no control: such a cell's effect. Default: x_E.")

    @property
    def varies(self) -> bool:
        return any((self.shared_sd, self.own_sd, self.baseline_sd, self.p_none))


class Scenario(Section):
    """One version of the truth to simulate under."""

    name: Name
    means: PerCell = Field(description="True mean outcome of each cell, the control's included.")
    sd: PerCell = Field(None, description="True SD. The default is the planning SD.")
    cell_sizes: PerCell = Field(None, description="Makes this a fixed-size study.")
    prevalence: Weights = None
    rate: Rate = None
    dropout: Dropout = None
    distribution: Annotated[Literal["normal", "t", "lognormal"], Keyword] = "normal"
    df: Annotated[Number, Field(gt=2)] = Field(4.0, description="For distribution: t.")
    skewness: Annotated[Number, Field(ge=-100, le=100)] = Field(
        2.0, description="For distribution: lognormal."
    )
    explained: Explained = optional(None, "The true share. Default: outcome.explained.")
    uncertain: Uncertain | None = optional(None, "Each trial draws its own truth.")
    weight: Annotated[Number, Field(ge=0)] | None = optional(
        None, "Its share in the average that is reported as the scenario 'weighted'."
    )
    drift: Annotated[Number, Field(ge=-20, le=20)] = optional(
        0.0, "How much better every arm's outcomes are by the planned end, in the priors' units."
    )

    truth_keys: ClassVar[tuple[str, ...]] = ("means",)  # any one of which gives its true values
    # How a key is put into words, where its name would not do.
    phrases: ClassVar[dict[str, str]] = {
        "rate": "a monthly rate of {}",
        "sd": "true SD {}",
        "distribution": "a {} distribution",
        "df": "{} degrees of freedom",
        "explained": "covariates that explain {} of the variance",
        "cell_sizes": "cell sizes {}, analysed once under the final look's rules",
    }

    @property
    def is_uncertain(self) -> bool:
        return self.uncertain is not None and self.uncertain.varies

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        for key, distribution in (("df", "t"), ("skewness", "lognormal")):
            if key in self.model_fields_set and self.distribution != distribution:
                raise Invalid(f"applies only with 'distribution: {distribution}'", key)
        for key in ("prevalence", "rate"):
            if self.cell_sizes is not None and getattr(self, key) is not None:
                raise Invalid("does not apply with cell_sizes, which fixes who is recruited", key)
        if self.cell_sizes is not None and self.drift:
            raise Invalid("does not apply with cell_sizes, which has no order of entry", "drift")
        return self
