"""Noticing numbers, such as -99 and 9999, that stand for a missing value."""

import numpy as np
from scipy import special

from trialsim.data.records import Records
from trialsim.data.table import Column
from trialsim.errors import warn
from trialsim.support.arrays import Bools, Floats

_RUNS = [int(digit * length) for digit in "6789" for length in range(2, 9)]
_NEAR_NINES = [10**length - less for length in range(2, 7) for less in (2, 3, 4)]
_CODES = [*_RUNS, *_NEAR_NINES, 9.9, 9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
USUAL_CODES = np.array([*_CODES, *(-code for code in _CODES), -1, -7, -8, -9, 9], float)
CODE_SDS = 3.5


def _is_heap(values: Floats, code: float) -> bool:
    """Whether more rows have exactly this value than its neighbours and the rounding explain."""
    count = (values == code).sum()
    others = values[values != code]
    if count < 2 or others.size < 10:
        return False
    digits = next((d for d in range(7) if np.allclose(others, others.round(d), 0, 1e-9)), 7)
    step = 10.0**-digits
    reach = max(0.5 * others.std(), 3 * step)
    sides = [((gap > 0) & (gap <= reach)).sum() for gap in (others - code, code - others)]
    near = others[np.abs(others - code) <= reach]
    commonest = np.unique(near, return_counts=True)[1].max(initial=0)  # as on a coarse scale
    expected = max(2 * (max(sides) + 1) * step / reach, commonest if commonest > 3 else 0)
    return bool(special.pdtrc(count - 1, expected) < 1e-4)


def _usual(
    records: Records, title: str, values: Floats, planning_sd: float, heaps: Floats
) -> Bools:
    flagged = np.zeros(values.size, bool)
    for code in USUAL_CODES[np.isin(USUAL_CODES.astype("f4"), values.astype("f4"))]:
        coded = values.astype("f4") == np.float32(code)
        rest = values[~coded & ~np.isin(values, USUAL_CODES[np.abs(USUAL_CODES) > 9])]
        if rest.size < 3:
            continue
        # Against all the other values, so that it shows even where it fills a cell.
        spread = max(rest.std(), planning_sd) if rest.size < 20 else rest.std()
        edge = rest.max() if code > rest.mean() else rest.min()
        # In a long tail the values lie further apart.
        gap = max(0.5 * spread, 0.3 * abs(edge - rest.mean()))
        outside = max(rest.min() - code, code - rest.max()) > gap
        outside &= coded.sum() > 1 or set(f"{code:.10g}") <= set("-.9")  # 77 once is just a value
        is_far = outside and abs(code - rest.mean()) > CODE_SDS * spread
        if is_far or (code in heaps and _is_heap(values, code)):
            flagged |= coded
            warn(
                f"{records.name}, {records.places(coded)}: {title} is {code:.10g}, which looks "
                "like a code for a missing value, and was analysed as a measurement. If it is a "
                f"code, add --missing {code:.10g}."
            )
    return flagged


def _labelled(records: Records, column: Column, values: Floats, known: Bools) -> Bools:
    flagged = np.zeros(values.size, bool)
    for value, label in column.labels.items():
        if isinstance(value, int | float) and (rows := (values == value) & ~known).any():
            flagged |= rows
            warn(
                f"{records.name}, {records.places(rows)}: {column.title} is {value:.10g}, labelled "
                f"'{label}'. If that is no measurement, add --missing {value:.10g}."
            )
    return flagged


def warn_of_codes(
    records: Records,
    column: Column,
    values: Floats,
    planning_sd: float = 0.0,
    heaps: Floats = USUAL_CODES,
) -> Bools:
    """Name the rows that seem to hold one, and return them. Only `heaps` can be too common."""
    coded = _usual(records, column.title, values, planning_sd, heaps)
    if 0 < len(column.labels) < len(column.fields) / 2:  # a few labels among measurements
        coded |= _labelled(records, column, values, coded)
    return coded


def warn_in_summaries(records: Records, role: str, values: Floats, planning_sd: float) -> bool:
    """For a column with a value for each cell, and so too few to have heaps."""
    known = np.isfinite(values)
    filled = np.where(known, values, np.median(values[known]) if known.any() else 0.0)
    return bool(
        _usual(records, records.columns[role].title, filled, planning_sd, np.empty(0)).any()
    )
