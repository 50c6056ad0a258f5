"""Columns that say whether something happened."""

from typing import Any

import numpy as np

from trialsim.arrays import Floats
from trialsim.data.names import is_among
from trialsim.data.records import Records
from trialsim.data.table import fold
from trialsim.errors import warn

MEANINGS = dict.fromkeys(("1", "1.0", "1,0", "1.00", "yes", "y", "true"), 1.0)
MEANINGS |= dict.fromkeys(("0", "0.0", "0,0", "0.00", "no", "n", "false"), 0.0)


def happened(records: Records, role: str) -> Floats:
    """1 or 0 by row, and NaN where missing. Which value is the event is never guessed."""
    column, values = records.columns[role], records.settings.get("event_values")
    if values:
        is_event = is_among(column, values)
        found = records.convert(role, lambda x: np.nan if x is None else float(is_event(x)))
        others = column.take(found == 0)
        note = (
            f"Counted as events: {', '.join(values)}. As non-events: {others.listed(30) or 'none'}."
        )
        records.note(note)
        for value in values:
            if not column.test(is_among(column, [value])).any():
                warn(f"{records.name}: no row has {column.title} = '{value}'. {note}")
        return found

    def meaning(field: Any) -> float:
        if field is None:
            return np.nan
        for name in map(fold, column.names(field)):  # a label, such as 1 = No, comes first
            if name in MEANINGS:
                return MEANINGS[name]
        raise ValueError(
            f"'{column.names(field)[0][:60]}' is not 0 or 1, yes or no, or true or false. The "
            f"column holds {column.listed()}; say which is the event with --event-value"
        )

    found = records.convert(role, meaning)
    if column.labels:
        records.note(f"Counted as events: {column.take(found == 1).listed() or 'none'}.")
    return found
