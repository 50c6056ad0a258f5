"""The shapes that a file may have, as the roles of its columns.

The command line makes a flag for each role, so this imports nothing that is slow to load.
"""

from typing import NamedTuple

# The roles that hold no outcome, with the help for their flags.
LABEL_COLUMNS = {
    "id": "The column of patients' ids; repeat to add the site.",
    "arm": "Of arms.",
    "subgroup": "Of subgroups; repeat for crossed factors.",
    "pending": "Of who is still in follow-up.",
    "count": "Of the patients that each row stands for, in a frequency table.",
}


class Layout(NamedTuple):
    """One shape that a file may have, as the roles of the columns that hold its values."""

    patients: bool  # a row for each patient, rather than for each cell
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()  # read only if the user names their columns
    aliases: tuple[tuple[str, str], ...] = ()  # a role, and another usual title for it
    settings: tuple[str, ...] = ()  # the arguments that say how to read its values
    keeps_missing: bool = False  # whether a randomised patient with no outcome still counts
    keeps_pending: bool = False  # whether one who is still in follow-up has data already
    covariates: tuple[str, ...] = ()  # the titles of their columns
    categorical: tuple[str, ...] = ()  # those of them that the design says are categories

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)
