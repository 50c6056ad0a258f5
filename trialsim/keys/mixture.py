"""A prior that is a mixture of betas or of normals, as RBesT fits from earlier trials."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from trialsim.keys.faults import within
from trialsim.keys.formatting import percent
from trialsim.keys.values import Invalid, Number, Section, entries, name, number, optional, shown
from trialsim.support.arrays import Floats

MOST_COMPONENTS = 10
SHAPES = 0.1, 1e6  # the range of a beta's, where it meets a control


def _pair(example: str) -> PlainValidator:
    def read(value: Any) -> tuple[float, float]:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise Invalid(f"expected {example}")
        return number(value[0], 0), number(value[1], 1)

    return PlainValidator(read)


def check_shapes(shapes: Sequence[float], key: str) -> None:
    least, most = SHAPES
    for shape in shapes:
        if not least <= shape <= most:
            raise Invalid(f"a shape must be from {least:g} to {most:,.0f}, not {shape:g}", key)


class Component(Section):
    weight: Annotated[Number, Field(ge=0)] = 1.0
    beta: Annotated[Any, _pair("two shapes, such as [11, 32]")] = optional(None)
    normal: Annotated[Any, _pair("a mean and an SD, such as [0.3, 0.1]")] = optional(None)

    @model_validator(mode="after")
    def _is_one_distribution(self) -> Self:
        if (self.beta is None) == (self.normal is None):
            raise Invalid("a component needs either 'beta: [a, b]' or 'normal: [mean, sd]'")
        check_shapes(self.beta or (), "beta")
        if self.normal and self.normal[1] < 1e-12:
            raise Invalid(f"the SD must be above 0, not {self.normal[1]:g}", "normal")
        return self

    @property
    def kind(self) -> str:
        return "beta" if self.beta else "normal"

    def __str__(self) -> str:
        if self.beta:
            return "Beta({:.4g}, {:.4g})".format(*self.beta)
        return "N({:.6g}, SD {:.4g})".format(*self.normal)


Mixture = tuple[Component, ...]


def _mixture(value: Any) -> Mixture:
    if not isinstance(value, list | tuple) or not 0 < len(value) <= MOST_COMPONENTS:
        raise Invalid(
            f"expected a list of 1 to {MOST_COMPONENTS} components, each like "
            "{weight: 0.8, beta: [11, 32]} or {weight: 0.2, normal: [0, 1]}, "
            f"but found {shown(value)}"
        )
    components = []
    for position, entry in enumerate(value):
        with within(position):
            components.append(Component.model_validate(entry))
            if len(value) > 1 and "weight" not in components[-1].model_fields_set:
                raise Invalid("each component of a mixture needs a 'weight'")
    if not any(component.weight for component in components):
        raise Invalid("the weights are all 0")
    return tuple(components)


def _mixtures(value: Any) -> Mixture | dict[str, Mixture]:
    lists = isinstance(value, Mapping) and [*value.values()]
    is_component = lists and not any(isinstance(x, Mapping | Component) for x in _flat(lists))
    if not lists or is_component:
        return _mixture(value)
    found = {}
    for subgroup, entry in value.items():
        with within(subgroup):
            found[name(subgroup)] = _mixture(entry)
    return found


def _flat(values: list[Any]) -> list[Any]:
    return [x for value in values for x in (value if isinstance(value, list | tuple) else [value])]


def written(value: Any) -> Any:
    """As plain data."""
    if isinstance(value, Mapping):
        return {key: written(mixture) for key, mixture in value.items()}
    return value and [{"weight": x.weight, x.kind: list(x.beta or x.normal)} for x in value]


_PAIR = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
_KEYS = {"weight": {"type": "number", "minimum": 0}, "beta": _PAIR, "normal": _PAIR}
_ITEM = {"type": "object", "properties": _KEYS, "additionalProperties": False}
_LIST = {"type": "array", "items": _ITEM, "maxItems": MOST_COMPONENTS}
_EITHER = {"anyOf": [_LIST, {"type": "object", "additionalProperties": _LIST}]}
OneMixture = Annotated[
    Any, PlainValidator(_mixture), PlainSerializer(written), WithJsonSchema(_LIST)
]
Mixtures = Annotated[
    Any, PlainValidator(_mixtures), PlainSerializer(written), WithJsonSchema(_EITHER)
]


def by_subgroup(value: Any, subgroups: Sequence[str]) -> list[Mixture]:
    if isinstance(value, Mapping):
        return entries(value, subgroups, "subgroup", ())
    return [value] * len(subgroups)


def check_kind(value: Any, kind: str, cause: str) -> None:
    """That every component of a mixture, or of a mapping of them, is a beta or is a normal."""
    for key, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
        with within(key):
            if not isinstance(entry, Component):
                check_kind(entry, kind, cause)
            elif entry.kind != kind:
                raise Invalid(cause, entry.kind)


def weights_of(mixture: Mixture) -> Floats:
    """They add up to 1."""
    weights = np.array([component.weight for component in mixture])
    return weights / weights.sum()


def as_array(mixtures: Sequence[Mixture]) -> Floats:
    """By (weight or either parameter, mixture, component). Short ones are padded with no weight."""
    found = np.empty((3, len(mixtures), max(map(len, mixtures))))
    for i, mixture in enumerate(mixtures):
        pairs = [component.beta or component.normal for component in mixture]
        found[0, i] = np.pad(weights_of(mixture), (0, found.shape[2] - len(mixture)))
        found[1:, i] = np.resize(pairs, (found.shape[2], 2)).T
    return found


def in_words(mixture: Mixture) -> str:
    if len(mixture) == 1:
        return str(mixture[0])
    pairs = zip(weights_of(mixture), mixture, strict=True)
    return " + ".join(f"{percent(weight)} {component}" for weight, component in pairs)
