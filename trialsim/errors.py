"""The errors and the warning that trialsim reports to its users."""

import difflib
import warnings
from collections.abc import Iterable


class TrialsimError(Exception):
    """Something that trialsim could not do. The message is written for the user."""


class InputError(TrialsimError):
    """A design, data file or argument is not valid."""


class AnalysisError(TrialsimError):
    """An analyser could not give a trustworthy posterior.

    `row` is the position, in the batch, of the data set that defeated it.
    """

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class TrialsimWarning(UserWarning):
    """The result is as asked for, but the user should know something about it."""


def warn(message: str) -> None:
    warnings.warn(message, TrialsimWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.7)
    if near:
        return f"did you mean '{by_folded[near[0]]}'?"
    return f"choose from {listing(by_folded.values())}"


def listing(names: Iterable[str], most: int = 12) -> str:
    quoted = [f"'{name}'" for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
