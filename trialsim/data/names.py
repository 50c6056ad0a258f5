"""Matching what a file says to the design's names, and to values that the user gave."""

import re
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from trialsim.data.numbers import is_missing
from trialsim.data.table import Column, as_text, fold
from trialsim.errors import suggest
from trialsim.support.arrays import Ints
from trialsim.support.text import undefuse


class Unmatched(ValueError):
    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause)
        self.index = index  # of the first row that has this fault


def _loose(text: str) -> str:
    return re.sub(" ?/ ?", "/", fold(text))


def _numeric(text: str) -> Any:
    text = text.replace("−", "-")
    return float(text.replace(",", ".")) if re.fullmatch(r"[+-]?\d+([.,]\d+)?", text) else text


def _by_part(text: str) -> list[Any]:
    return [_numeric(part) for part in _loose(text).split("/")]


def _find(text: str, names: Sequence[str]) -> int | None:
    """A name as typed or, if only one fits, despite case, spaces or 10 for 010."""
    for form in (str, _loose, _by_part):
        found = [i for i, name in enumerate(names) if form(name) == form(text)]
        if len(found) == 1:
            return found[0]
    return None


def combine(columns: Sequence[Column]) -> Ints:
    """A number for each distinct combination of fields, by row."""
    key = np.zeros(columns[0].codes.size, np.int64)
    for column in columns:
        key = np.unique(key * len(column.fields) + column.codes, return_inverse=True)[1]
    return key


def match_names(
    columns: Sequence[Column], names: Sequence[str], kind: str, strict: bool = True
) -> Ints:
    """Each row's position among `names`, or else -1 unless `strict`.

    A labelled value goes by its label or its code.
    """
    key = combine(columns)
    firsts = np.unique(key, return_index=True)[1]
    positions = np.empty(firsts.size, np.int64)
    for index in np.sort(firsts).tolist():
        forms = (column.names(column.fields[column.codes[index]]) for column in columns)
        texts = ["/".join(map(undefuse, parts)) for parts in product(*forms)]
        found = {i for text in texts if (i := _find(text, names)) is not None}
        if len(found) > 1:
            cause = f"the code '{texts[-1]}' is labelled '{texts[0]}', and both are {kind}s"
            raise Unmatched(f"{cause} of the design; rename them in one or the other", index)
        if strict and not found:
            cause = f"the design has no {kind} '{texts[0][:60]}'; {suggest(texts[0][:200], names)}"
            raise Unmatched(cause if texts[0].strip("/") else f"the {kind} is blank", index)
        positions[key[index]] = found.pop() if found else -1
    return positions[key]


def is_among(column: Column, values: Sequence[str]) -> Callable[[Any], bool]:
    """Whether a field, or its label, is one of these: -99.0 is -99, and case does not matter."""
    texts = {fold(value) for value in values}
    numbers = {x for value in values if isinstance(x := _numeric(value), float)}
    with np.errstate(over="ignore"):
        singles = {float(np.float32(x)) for x in numbers if not x.is_integer()}  # as Stata stores

    def test(field: Any) -> bool:
        if any(fold(name) in texts for name in column.names(field)):
            return True
        number = _numeric(as_text(field)) if numbers else None
        return number in numbers or number in singles

    return test


def means_missing(column: Column, codes: Sequence[str]) -> Callable[[Any], bool]:
    """A test of a field: whether it is blank, or is one of the user's `codes` for that."""
    if not codes:
        return is_missing
    coded = is_among(column, codes)
    return lambda field: is_missing(field) or coded(field)
