"""Noticing that a file has more than one row for a patient, as with a row for each visit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trialsim.data.names import combine
from trialsim.data.table import Column, as_text, titled
from trialsim.errors import InputError, warn
from trialsim.support.arrays import Ints

_WHO = "subj(ect)?|sub|pat(ient)?|pt|part(icipant)?|person|case|record|rand|screening|study"
# Usual titles of a patient's id, surest first: SUBJID may restart at each site, and a bare "id"
# may number the rows.
_IDS = (
    "usubjid",
    rf"(?!study$|studyid$|part$|sub$|rand$|screening$|case$)(unique)?({_WHO})"
    "(id|identifier|no|nr|num|number|code)?|pid(num)?|ppid|mrn",
    "id|uid|idno|idnum|identifier",
)
_OCCASIONS = (
    "a?visit(n|num|no|id|name|number)?|param(cd|n)?|[a-z]{2}testcd|atptn?|aperiod|period|dtype"
    "|week|month|day|cycle|time(point)?|occasion|wave|session|(redcap)?eventname"
)


def likely_ids(titles: Sequence[str]) -> list[int]:
    return next(filter(None, (titled(pattern, titles) for pattern in _IDS)), [])


def likely_occasions(titles: Sequence[str]) -> list[int]:
    """Columns that say which visit or measurement a row is."""
    return titled(_OCCASIONS, titles)


def _advice(occasions: Sequence[Column]) -> str:
    varied = [column for column in occasions if len(column.fields) > 1]
    held = "".join(f" {column.title} holds {column.listed(8)}." for column in varied[:3])
    return f"Keep one row for each patient with --where COLUMN=VALUE.{held}"


def _trimmed(column: Column) -> Column:
    """With fields that differ only in spaces, or as 7 does from "7", made one."""
    seen: dict[str | None, int] = {}
    codes = np.array([seen.setdefault(as_text(x) or None, len(seen)) for x in column.fields])
    return Column(column.title, codes[column.codes], list(seen))


class _Repeat(NamedTuple):
    text: str
    distinct_ids: int


def _first_repeat(ids: Sequence[Column], rows: Ints) -> _Repeat | None:
    """Blank ids are not repeats of one another."""
    tidy = list(map(_trimmed, ids))
    known = np.flatnonzero(np.all([c.test(lambda x: x is not None) for c in tidy], axis=0))
    _, firsts, key = np.unique(combine(tidy)[known], return_index=True, return_inverse=True)
    if firsts.size == known.size:
        return None
    again = int((firsts[key] != np.arange(key.size)).argmax())
    one = known[firsts[key[again]]]
    other = known[again]
    who = ", ".join(f"{c.title} '{c.fields[c.codes[one]][:60]}'" for c in tidy)
    return _Repeat(f"{who} is in rows {rows[one]} and {rows[other]}", firsts.size)


def refuse_repeats(name: str, rows: Ints, ids: list[Column], occasions: list[Column]) -> None:
    for column in ids:
        if (blank := column.test(lambda x: not as_text(x))).any():
            raise InputError(f"{name}, row {rows[blank.argmax()]}: {column.title} is blank")
    if repeat := _first_repeat(ids, rows):
        raise InputError(
            f"{name}: {repeat.text}, so a patient would count twice. {_advice(occasions)} If ids "
            "restart at each site, give the site as a second --id-column."
        )


def warn_of_repeats(name: str, rows: Ints, ids: list[Column], occasions: list[Column]) -> None:
    """`ids` only look like ids."""
    filled = [column for column in ids if any(map(as_text, column.fields))]
    if filled and (repeat := _first_repeat(filled, rows)):
        warn(
            f"{name}: {repeat.text}. There are {repeat.distinct_ids:,} ids in {rows.size:,} rows, "
            f"and each row was counted as a patient. {_advice(occasions)} --id-column checks this."
        )
    if not filled and any(1 < len(column.fields) <= rows.size / 2 for column in occasions):
        warn(f"{name}: each row was counted as a patient, but may be a visit. {_advice(occasions)}")
