"""Frequency tables, in which a row stands for a number of patients."""

import math
import re
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from trialsim.data import table
from trialsim.data.names import combine
from trialsim.data.table import Column, fold, titled
from trialsim.errors import InputError, warn
from trialsim.support.arrays import Bools, Floats, Ints

_SURELY = "freq|frequency|fweights?|weights|npatients|npat|nobs"
_LIKELY = "counts?|n|nn|num|number|total|cases|patients|subjects"  # unless patients have ids
_PERHAPS = "weight|wt|wgt|w"  # or body weight
_LEAST_BODY_WEIGHT = 10


def _count(field: Any) -> float:
    found = re.fullmatch(r"(\d{1,15})([.,]0{0,2}|[.,]0{4,})?", fold(field), re.ASCII)
    return float(found[1]) if found else math.nan  # 1.000 could be a thousand


def counts_in(column: Column) -> Floats:
    """By row. NaN for what is not a whole number, 0 or more."""
    return np.array([_count(field) for field in column.fields])[column.codes]


def patients_in(name: str, rows: Ints, column: Column, kept: Bools) -> Ints:
    """By row, for the column that the user named."""
    counts = np.where(kept, counts_in(column), 0)
    if (bad := np.isnan(counts)).any():
        raise InputError(
            f"{name}, row {rows[bad.argmax()]}: {column.title} must be a whole number of "
            "patients, 0 or more, with no thousands mark"
        )
    if counts.sum() > table.MOST_ROWS:
        raise InputError(
            f"{name}: {column.title} adds up to more patients than the limit of {table.MOST_ROWS:,}"
        )
    return counts.astype(np.int64)


def likely_counts(titles: Sequence[str]) -> list[int]:
    return titled(f"{_SURELY}|{_LIKELY}|{_PERHAPS}", titles)


def _is_a_grid(cells: Ints, values: Sequence[Column]) -> bool:
    """Whether a few values each appear once in a cell, as in a table and not among patients."""
    key = combine(values)
    distinct = np.unique(key * (cells.max() + 1) + cells).size
    return distinct == cells.size and key.max() + 1 <= max(cells.size / 2, 2)


def warn_of_counts(
    name: str, candidates: Sequence[Column], cells: Ints, values: Sequence[Column], has_ids: bool
) -> None:
    """`candidates` only look like counts, and were not used."""
    for column in candidates:
        counts = counts_in(column)
        if titled(_SURELY, [column.title]):
            suspect = not (counts == 1).all()
        elif has_ids or np.isnan(counts).any() or (counts == 1).all():
            suspect = False
        else:
            is_no_body_weight = counts.min() < _LEAST_BODY_WEIGHT or _is_a_grid(cells, values)
            suspect = bool(titled(_LIKELY, [column.title])) or is_no_body_weight
        if not suspect:
            continue
        advice = f"If it holds their numbers, add --count-column {shlex.quote(column.title)}."
        if np.isnan(counts).any():
            advice = "Only whole numbers of patients can weight the rows."
        warn(
            f"{name}: each row was counted as one patient, and the column '{column.title}' was "
            f"not used. {advice}"
        )
