"""The unit of a column's values, as the file gives it."""

import re

import numpy as np

from trialsim.data.records import Records
from trialsim.data.table import Column, fold
from trialsim.errors import InputError, listing, suggest, warn
from trialsim.support.arrays import Floats

_DAY = 12 / 365.25
_MONTHS = {
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 1.0,
    "years": 12.0,
    "hours": _DAY / 24,
    "minutes": _DAY / 24 / 60,
    "seconds": _DAY / 24 / 3600,
}
_SHORT = {"d": "day", "wk": "week", "mo": "month", "mth": "month", "yr": "year", "h": "hour"}
_SHORT |= {"hr": "hour", "min": "minute", "sec": "second"}
_PLURAL = "(days|weeks|wks|months|mths|years|yrs|hours)"
# As in os_days, but not os_5_years.
_IN_TITLE = re.compile(rf"(?<![a-z0-9])(?<!\d[ _.-]){_PLURAL}(?![a-z])")
# As in "Survival (days)" or "Days to death", but not "Survival at 2 years".
_IN_CAPTION = re.compile(rf"(?:^|[(\[] ?|\bin |, ){_PLURAL}\b")


def _time_unit(text: str) -> str | None:
    singular = fold(text).removesuffix("(s)").removesuffix("s")
    unit = _SHORT.get(singular, singular) + "s"
    return unit if unit in _MONTHS else None


def _asked(records: Records) -> str | None:
    if not (given := records.settings.get("time_unit")):
        return None
    if unit := _time_unit(given):
        return unit
    raise InputError(f"there is no time unit '{given}'; {suggest(given, _MONTHS)}")


def _hinted(records: Records, column: Column) -> tuple[str, str] | None:
    """The unit that a name or a description mentions, and which that is."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", column.title)
    texts = [(_IN_TITLE, spaced, column.title), (_IN_CAPTION, column.caption, column.caption)]
    if (parameter := records.companions.get("parameter")) and len(parameter.fields) == 1:
        caption = parameter.names(parameter.fields[0])[0]
        texts.append((_IN_CAPTION, caption, caption))
    for pattern, text, source in texts:
        units = {_time_unit(word) for word in pattern.findall(fold(text))}
        if len(units) == 1:
            return str(units.pop()), f"'{source[:60]}'"
    return None


def _declared(records: Records, column: Column, asked: str | None) -> Column | None:
    """Each row's unit, from the column's type or from a column of units."""
    if column.unit:
        return Column(column.title, np.zeros(column.codes.size, int), [_time_unit(column.unit)])
    if (units := records.companions.get("unit")) is None:
        return None
    texts = ["" if field is None else units.names(field)[0] for field in units.fields]
    found = [_time_unit(text) for text in texts]
    known = set(filter(None, found))
    if not known and (asked or not any(texts) or fold(units.title) in ("unit", "units")):
        return None  # a plain "unit" may well be a ward
    for position, text in enumerate(texts):
        if not found[position] and (text or len(known) > 1):
            cause = f"{units.title} is '{text[:60]}', not one of {listing(_MONTHS)}"
            remedy = "correct it" if known else "say what the times are in with --time-unit"
            records.refuse(units.codes == position, f"{cause}; {remedy}")
    return Column(units.title, units.codes, [unit or min(known) for unit in found])


def months_in_unit(records: Records, role: str) -> Floats | float:
    """By row. The unit is the file's own, or else the user's, or one that is hinted, or months."""
    column = records.columns[role]
    asked = _asked(records)
    if declared := _declared(records, column, asked):
        for position, unit in enumerate(declared.fields):
            if asked and unit != asked:
                cause = f"{declared.title} gives the unit as {unit}, not {asked}"
                records.refuse(declared.codes == position, f"{cause}; leave out --time-unit")
        names = " and ".join(dict.fromkeys(declared.fields))
        records.note(f"Times were read as {names}, the unit that the file gives.")
        return np.array([_MONTHS[unit] for unit in declared.fields])[declared.codes]
    hinted, source = _hinted(records, column) or ("months", "")
    if asked and source and hinted != asked:
        warn(f"{records.name}: times were read as {asked}, as asked, but {source} says {hinted}.")
    reason = f", as {source} says" if source and not asked else ""
    records.note(f"Times were read as {asked or hinted}{reason}.")
    return _MONTHS[asked or hinted]


def say_unit(records: Records, role: str) -> None:
    """For a measurement, which is analysed in whatever unit it comes."""
    column = records.columns[role]
    units = records.companions.get("unit")
    if column.unit:
        records.note(f"{column.title} is a duration, and was read in {column.unit}.")
    if units is None or fold(units.title) in ("unit", "units"):
        return
    if len({fold(field) for field in units.fields} - {""}) > 1:
        warn(
            f"{records.name}: {units.title} holds {units.listed()}, but every {column.title} was "
            "analysed as it stands. Convert them to one unit, or keep one with --where."
        )
