"""Boundaries and thresholds, which may vary by look, by arm and by subgroup."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from trialsim.keys.formatting import plural
from trialsim.keys.values import Invalid, Location, entries, name, number
from trialsim.support.arrays import Floats

_AXES = ("look", "arm", "subgroup")
_AXIS_WORDS = ("by_look", "by_subgroup")
_MOST_DEPTH = 6


class Axes(NamedTuple):
    looks: int
    arms: Sequence[str]
    subgroups: Sequence[str] | None  # None in a population, which has one value for them all


def _nested(leaf: Callable[..., float], value: Any, *location: str | int) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if len(location) > _MOST_DEPTH:
        return leaf(value, *location)
    if isinstance(value, Mapping):
        return {name(k): _nested(leaf, v, *location, name(k)) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_nested(leaf, item, *location, i) for i, item in enumerate(value)]
    return leaf(value, *location)


def _probability(zero: bool, value: Any, *location: str | int) -> float:
    found = number(value, *location)
    if not (0 < found <= 1 or (zero and found == 0)):
        hint = f"; did you mean {found / 100:g}?" if 1 < found < 100 else ""
        span = "from 0 to 1" if zero else "above 0 and at most 1"
        raise Invalid(f"a probability must be {span}, not {found:g}{hint}", *location)
    return found


_SCHEMA = WithJsonSchema({"type": ["number", "array", "object"]})
Boundary = Annotated[Any, PlainValidator(lambda value: _nested(number, value)), _SCHEMA]
Threshold = Annotated[
    Any, PlainValidator(lambda v: _nested(partial(_probability, False), v)), _SCHEMA
]
Floor = Annotated[Any, PlainValidator(lambda v: _nested(partial(_probability, True), v)), _SCHEMA]


def _axis(value: Any, axes: Axes, free: set[str], key: str, at: Location) -> str:
    """That which a bare list or mapping runs along."""
    if not isinstance(value, list):
        return "arm" if "arm" in free else "subgroup"
    if isinstance(at[-1], int) and at[-2] not in _AXIS_WORDS:
        raise Invalid("a list of lists could be read two ways; use by_look or by_subgroup", *at)
    usual, other = ("subgroup", "look") if key.startswith("x_") else ("look", "subgroup")
    return usual if usual in free or axes.subgroups is None else other


def _axis_word(value: Any, axes: Axes) -> str | None:
    """The key of {by_look: ...} or {by_subgroup: ...}, unless an arm has that name."""
    if isinstance(value, list) or len(value) != 1:
        return None
    (word,) = value
    return word if word in _AXIS_WORDS and word not in axes.arms else None


def _split(
    value: Any, axes: Axes, free: set[str], key: str, at: Location
) -> tuple[str, list[tuple[Any, Location]]]:
    """The axis that a list or mapping runs along, and its items with their locations."""
    if word := _axis_word(value, axes):
        axis = word.removeprefix("by_")
        value = value[word]
        at = (*at, word)
    else:
        axis = _axis(value, axes, free, key, at)
    if axis not in free:
        if axes.subgroups is None and axis == "subgroup":
            raise Invalid("a population has one value; to vary it, write {by_look: [...]}", *at)
        raise Invalid(f"this is already by {axis}, so give one number here", *at)

    names = {"arm": axes.arms, "subgroup": axes.subgroups}.get(axis)
    if isinstance(value, Mapping) and names:
        items = zip(entries(value, names, axis, at), names, strict=True)
        return axis, [(item, (*at, entry)) for item, entry in items]
    count = len(names) if names else axes.looks
    is_predictive = axis == "look" and key.startswith("PP_")
    if is_predictive and isinstance(value, list) and len(value) == count - 1 > 0:
        value = [*value, value[-1]]  # the final look has no predictive rule
    if not isinstance(value, list) or len(value) != count:
        found = len(value) if isinstance(value, list) else "no list of"
        what = "values" if key.startswith("x_") else "thresholds"
        cause = f"{found} {what} for {plural(count, axis)}"
        raise Invalid(f"{cause}; give one number, or one per {axis}", *at)
    return axis, [(item, (*at, i)) for i, item in enumerate(value)]


def spread(value: Any, key: str, axes: Axes) -> Floats:
    """The value of `key` by (look, arm, subgroup).

    A bare list is by subgroup for a boundary, and by look for a threshold.
    """

    def fill(value: Any, free: set[str], at: tuple[Any, ...]) -> Floats:
        if not isinstance(value, list | Mapping):
            return np.full((1, 1, 1), value, float)
        axis, items = _split(value, axes, free, key, at)
        parts = np.broadcast_arrays(*(fill(item, free - {axis}, place) for item, place in items))
        return np.concatenate(parts, axis=_AXES.index(axis))

    free = set(_AXES) - ({"subgroup"} if axes.subgroups is None else set())
    shape = axes.looks, len(axes.arms), len(axes.subgroups) if axes.subgroups else 1
    return np.broadcast_to(fill(value, free, (key,)), shape)


def written(values: Floats, arms: Sequence[str]) -> Any:
    """Thresholds by (look, arm, subgroup), in the simplest form that `spread` reads back."""

    def one_arm(by_look: Floats) -> Any:
        looks = [row[0] if len(set(row)) == 1 else {"by_subgroup": row} for row in by_look.tolist()]
        if all(look == looks[0] for look in looks):
            return looks[0]
        return looks if all(isinstance(look, float) for look in looks) else {"by_look": looks}

    by_arm = [one_arm(values[:, a]) for a in range(len(arms))]
    return (
        by_arm[0] if all(x == by_arm[0] for x in by_arm) else dict(zip(arms, by_arm, strict=True))
    )
