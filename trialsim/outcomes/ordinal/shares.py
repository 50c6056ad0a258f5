"""The shares of patients at each level, from best to worst: as typed, and shifted in their odds."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from trialsim.keys.faults import within
from trialsim.keys.values import Invalid, entries, numbers_in, shown
from trialsim.support.arrays import Bools, Floats

_ROUNDING = 0.005  # by which typed shares may miss 1
_MOST_SHIFT = 30.0
_SHIFTS = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(_MOST_SHIFT))
_LIST = {"type": "array", "items": {"type": "number", "minimum": 0}}
_SCHEMA = WithJsonSchema({"anyOf": [_LIST, {"type": "object"}]})
SharesBySubgroup = Annotated[Any, PlainValidator(lambda value: numbers_in(value, 1)), _SCHEMA]
SharesByCell = Annotated[Any, PlainValidator(lambda value: numbers_in(value, 2)), _SCHEMA]


def _one(value: Any, levels: int) -> Floats:
    if not isinstance(value, list):
        raise Invalid(f"expected a list with a share for each level, but found {shown(value)}")
    if len(value) != levels:
        raise Invalid(f"{len(value)} shares for {levels} levels")
    if min(value) < 0:
        raise Invalid(f"a share cannot be negative, as {min(value):g} is", value.index(min(value)))
    if abs(sum(value) - 1) > _ROUNDING + 1e-12:
        hint = "; write proportions, not percentages" if abs(sum(value) - 100) < 3 else ""
        raise Invalid(f"the shares add up to {sum(value):.6g}, not 1{hint}")
    return np.array(value) / sum(value)


def _each(value: Any, names: Sequence[str], kind: str, read: Any) -> Floats:
    """One value for all the names, or a mapping of them."""
    if not isinstance(value, Mapping):
        return np.array([read(value)] * len(names))
    found = []
    for name, entry in zip(names, entries(value, names, kind, ()), strict=True):
        with within(name):
            found.append(read(entry))
    return np.array(found)


def by_subgroup(value: Any, subgroups: Sequence[str], levels: int) -> Floats:
    """By (subgroup, level)."""
    return _each(value, subgroups, "subgroup", lambda entry: _one(entry, levels))


def by_cell(value: Any, arms: Sequence[str], subgroups: Sequence[str], levels: int) -> Floats:
    """By (arm, subgroup, level)."""
    return _each(value, arms, "arm", lambda entry: by_subgroup(entry, subgroups, levels))


def beats(first: Floats, second: Floats) -> Bools:
    """Whether some patient of the first is at a better level than some patient of the second."""
    return np.any((first.cumsum(axis=-1)[..., :-1] > 0) & (second[..., 1:] > 0), axis=-1)


def cumulative(shares: Floats) -> Floats:
    """By (..., cut-point): the share at each level or better, but for the last level."""
    above = shares.cumsum(axis=-1)[..., :-1]
    below = shares[..., ::-1].cumsum(axis=-1)[..., -2::-1]
    return above / (above + below)


def shifted(shares: Floats, log_odds: Floats) -> Floats:
    """With the odds of each level or better multiplied alike. `log_odds` lacks the last axis."""
    better = cumulative(shares)
    raised = better * np.exp(np.clip(log_odds, -_MOST_SHIFT, _MOST_SHIFT))[..., None]
    return np.diff(raised / (raised + (1 - better)), axis=-1, prepend=0.0, append=1.0).clip(0)


def shift_for(shares: Floats, utilities: Floats, means: Floats) -> Floats:
    """The log odds that give each cell these mean utilities, or else the nearest that it can have.

    `shares` are by (arm, subgroup, level), and `means` by (..., arm, subgroup).
    """
    curves = shifted(shares, _SHIFTS[:, None, None]) @ utilities
    found = np.empty(means.shape)
    for cell in np.ndindex(shares.shape[:2]):
        found[..., *cell] = np.interp(means[..., *cell], curves[:, *cell], _SHIFTS)
    for _ in range(2):  # Newton's steps, so that a null falls on its boundary
        moved = shifted(shares, found)
        better = cumulative(moved)
        slope = (better * (1 - better) * -np.diff(utilities)).sum(axis=-1)
        miss = means - (moved * utilities).sum(axis=-1)
        found += (miss / np.maximum(slope, 1e-300)).clip(-0.1, 0.1)
    return found
