"""Columns that say whether something happened, and which of their values is the event.

In order of authority: what the user says, then the values' labels, then the column's name.
"""

import re
import shlex
from collections.abc import Callable
from typing import Any

import numpy as np

from trialsim.data.names import is_among
from trialsim.data.records import Records
from trialsim.data.table import Column, fold
from trialsim.errors import InputError, warn
from trialsim.support.arrays import Floats

Meaning = Callable[[Any], float]  # of a field: 1 for an event, and 0 for none
_YES_OR_NO = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)
_CENSORED = r"(right[- ])?censor(ed|ing)?\b.*"
_EVENT = "event( observed| occurred)?|uncensored|not censored"
_NO_EVENT = f"{_CENSORED}|no event|non-?event|event[- ]free"
# For a time to an event. A binary outcome could count either death or survival.
_ENDED = "dead|death|died|deceased|progress(ed|ion)|relapsed?|recurr(ed|ence)|fail(ed|ure)"
_GOING_ON = "alive|living|lost to follow[- ]?up"
_NEGATION = r"(no|not|non|none|without|absent)\b.*|non[a-z]+"
_UNKNOWN = (
    r"(-\d+|9+)([.,]0*)?|unk(nown)?|missing|not (done|known|recorded|available)|nd|\?+|pending"
)
_ADVICE = "say which is the event with --event-value"


def _whole_number(field: Any) -> int | None:
    found = re.fullmatch(r"(\d{1,15})([.,]0*)?", fold(field), re.ASCII)
    return int(found[1]) if found else None


def yes_or_no(column: Column, field: Any) -> float | None:
    """1 or 0, or None if it is neither. A label, such as 1 = No, comes before its code."""
    for name in map(fold, column.names(field)):
        if name in _YES_OR_NO:
            return _YES_OR_NO[name]
    code = _whole_number(field)
    return float(code) if code in (0, 1) else None


def _matches(pattern: str, column: Column, field: Any) -> bool:
    return field is not None and bool(re.fullmatch(pattern, fold(column.names(field)[0])))


def _present(column: Column) -> list[Any]:
    return [field for field in column.fields if field is not None]


def _in_words(column: Column, has_times: bool) -> dict[Any, float]:
    """The fields whose labels, or own texts, say whether they are events."""
    events = f"{_EVENT}|{_ENDED}" if has_times else _EVENT
    others = f"{_NO_EVENT}|{_GOING_ON}" if has_times else _NO_EVENT
    fields = _present(column)
    said = {field: 1.0 for field in fields if _matches(events, column, field)}
    said |= {field: 0.0 for field in fields if _matches(others, column, field)}
    if len(fields) == 2 and any(_matches(_CENSORED, column, field) for field in fields):
        rest = [x for x in fields if x in column.labels and not _matches(_UNKNOWN, column, x)]
        said = dict.fromkeys(rest, 1.0) | said
    return said


def _leaving_out(records: Records, column: Column, name: str) -> str:
    """The option that sets a value aside. --missing would also take any time that equals it."""
    if "time" in records.columns:
        return f"--where {shlex.quote(f'{column.title}!={name}')}"
    return f"--missing {shlex.quote(name)}"


def _by_code(records: Records, role: str) -> Meaning:
    column = records.columns[role]
    codes = {_whole_number(field) for field in _present(column)}

    def meaning(field: Any) -> float:
        answer = yes_or_no(column, field)
        if role != "censor" and answer is not None:
            return answer
        if role == "censor" and answer is not None:
            return 1 - answer
        # CDISC gives each reason for censoring its own number. With no 0, these are other codes.
        is_reason = _whole_number(field) is not None and (0 in codes or codes != {1, 2})
        if role == "censor" and is_reason:
            return 0.0
        name = column.names(field)[0][:60]
        raise ValueError(
            f"'{name}' is not 0 or 1, yes or no, or true or false. The column holds "
            f"{column.listed()}; {_ADVICE}. If it marks a missing value, add "
            f"{_leaving_out(records, column, name)}"
        )

    return meaning


def _read(records: Records, role: str, meaning: Meaning) -> Floats:
    return records.convert(role, lambda field: np.nan if field is None else meaning(field))


def _as_told(records: Records, role: str, values: list[str]) -> Floats:
    column = records.columns[role]
    for value in values:
        if not column.test(is_among(column, [value])).any():
            warn(
                f"{records.name}: no row has {column.title} = '{value}'. It holds "
                f"{column.listed(30)}."
            )
    is_event = is_among(column, values)
    return _read(records, role, lambda field: float(is_event(field)))


def _doubt(records: Records, role: str, found: Floats) -> str:
    """Why a reading by the column's name and codes may be the wrong way round, if it may."""
    column = records.columns[role]
    title = fold(column.title)
    if title == "cnsr":
        return ""
    if role == "censor" and role not in records.named:
        return "Files differ in what such a column means: only CDISC's CNSR is standard."
    if role == "censor" and re.fullmatch(f"status|{_EVENT}|{_ENDED}", title):
        return "It was named with --censor-column, but its title is that of an event."
    labelled = [x for x in _present(column) if fold(column.labels.get(x, "yes")) not in _YES_OR_NO]
    if role != "outcome" and labelled:
        return "Its labels do not settle that."
    events = column.take(found == 1)
    if any(_matches(_NEGATION, column, field) for field in events.fields):
        return "That label reads like the absence of one."
    return ""


def _unaided(records: Records, role: str) -> Floats:
    column = records.columns[role]
    if role != "censor" and fold(column.title) == "cnsr":
        other_way = " Or use --censor-column instead." if role == "event" else ""
        raise InputError(
            f"{records.name}: in CDISC's {column.title}, 0 is the event and 1 is not. To read it "
            f"so, add --event-value 0.{other_way}"
        )
    said = _in_words(column, has_times=role != "outcome")
    if len(said) == len(_present(column)):
        return _read(records, role, said.__getitem__)
    by_code = _by_code(records, role)
    found = _read(records, role, by_code)
    for field in (field for field, meant in said.items() if by_code(field) != meant):
        cause = f"the label '{column.names(field)[0][:60]}' contradicts its code; {_ADVICE}"
        records.refuse(column.test(is_among(column, [str(field)])), f"{column.title}: {cause}")
    if doubt := _doubt(records, role, found):
        events = column.take(found == 1).listed() or "no value"
        warn(
            f"{records.name}: {events} in {column.title} was taken as the event. {doubt} Check "
            f"the counts of events, and {_ADVICE}."
        )
    return found


def _warn_of_unknowns(records: Records, column: Column, found: Floats) -> None:
    others = column.take(found == 0)
    for field in (field for field in others.fields if _matches(_UNKNOWN, column, field)):
        name = column.names(field)[0]
        warn(
            f"{records.name}, {records.places(column.test(is_among(column, [name])))}: "
            f"{column.title} is '{name}', which looks like a code for a missing value, and was "
            f"counted as no event. If it is a code, add {_leaving_out(records, column, name)}."
        )


def happened(records: Records, role: str) -> Floats:
    """1 for an event and 0 for none, by row; NaN where missing. `role` may be "censor"."""
    column = records.columns[role]
    values = records.settings.get("event_values")
    found = _as_told(records, role, values) if values else _unaided(records, role)
    events, others = (column.take(found == side).listed(30) or "none" for side in (1, 0))
    records.note(f"Counted as events, in {column.title}: {events}. As non-events: {others}.")
    _warn_of_unknowns(records, column, found)
    return found
