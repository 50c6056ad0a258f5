"""Numbers as people write them: with decimal points or commas, and perhaps thousands marks."""

import datetime
import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

from trialsim.keys.values import LARGEST

_MISSING = {"", "na", "n/a", "#n/a", "nan", ".", "null", "<na>"}
_NUMBERS = float, Real  # the first is quicker to recognise
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    digits = rf"(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+\-−]?{digits}(?:[eE][+\-−]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans({"−": "-"} | dict.fromkeys("," + _SPACES)),
    ",": str.maketrans({"−": "-", ",": "."} | dict.fromkeys("." + _SPACES)),
}


def is_missing(field: Any) -> bool:
    if isinstance(field, float):  # which is slow to spell out
        return math.isnan(field)
    return field is None or field != field or str(field).strip().lower() in _MISSING


def decimal_mark(fields: Iterable[Any], separator: str) -> str | int:
    """The mark that the first unambiguous number uses.

    If none settles it, and some field such as 1,234 could be read either way, its position.
    """
    doubtful = None
    for position, field in enumerate(fields):
        if isinstance(field, str) and ("." in field or "," in field):
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(field.strip())]
            if len(fits) == 1:
                return fits[0]
            # 1.234 is a plain decimal, except from the locales that also separate by semicolons.
            if fits and doubtful is None and ("," in field or separator == ";"):
                doubtful = position
    return "." if doubtful is None else doubtful


def parse(field: Any, mark: str) -> float:
    """NaN if the field is missing. Raises ValueError, with the cause, if it is not a number."""
    if isinstance(field, _NUMBERS) and not isinstance(field, bool):
        value = float(field)
    else:
        text = "" if field is None else str(field).strip()
        if not _PATTERNS[mark].fullmatch(text):
            if is_missing(text):
                return math.nan
            if any(pattern.fullmatch(text) for pattern in _PATTERNS.values()):
                raise ValueError(
                    f"'{text}' does not use '{mark}' as its decimal mark, as others do"
                )
            if isinstance(field, datetime.date | datetime.time):
                raise ValueError(f"'{text}' is a date or a time of day, where a number belongs")
            raise ValueError(
                f"'{text[:60]}' is not a number; if it marks a missing value, say so with --missing"
            )
        value = float(text.translate(_PLAIN[mark]))
    if abs(value) > LARGEST:
        raise ValueError(f"{field} is beyond the limit of {LARGEST:g}")
    return value
