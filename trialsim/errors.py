"""The errors and the warning that trialsim reports to its users."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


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


_RECORD: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Keep a copy of the warnings given inside the block, however the caller filters them."""
    token = _RECORD.set(said := list[str]())
    try:
        yield said
    finally:
        _RECORD.reset(token)


def warn(message: str) -> None:
    if (said := _RECORD.get()) is not None and message not in said:
        said.append(message)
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
