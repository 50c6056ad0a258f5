"""One version of the truth to simulate under."""

from typing import Annotated, Literal, Self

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
)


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

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        for key, distribution in (("df", "t"), ("skewness", "lognormal")):
            if key in self.model_fields_set and self.distribution != distribution:
                raise Invalid(f"applies only with 'distribution: {distribution}'", key)
        for key in ("prevalence", "rate"):
            if self.cell_sizes is not None and getattr(self, key) is not None:
                raise Invalid("does not apply with cell_sizes, which fixes who is recruited", key)
        return self
