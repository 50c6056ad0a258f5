"""The terminal. Results go to standard output; progress and warnings to standard error."""

import logging
import sys
import textwrap
import time
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from trialsim.errors import TrialsimWarning

_LOG_EVERY = 10.0  # seconds between lines of progress, where a bar cannot be drawn


def _safe(text: str) -> str:
    """Text can quote users' files, so control characters are shown rather than obeyed."""
    return "".join(
        repr(c)[1:-1] if c != "\n" and unicodedata.category(c) == "Cc" else c for c in text
    )


def note(message: str) -> None:
    print(_safe(message), file=sys.stderr)


def say(*parts: str, separator: str = " ") -> None:
    print(_safe(separator.join(parts)))


def explained(error: BaseException) -> str:
    if isinstance(error, OSError):
        cause = f"{error.filename or 'a file'}: {error.strerror or error}."
        is_held = isinstance(error, PermissionError) and sys.platform == "win32"
        return f"{cause} Close it, if another program has it open." if is_held else cause
    return "out of memory; try fewer --jobs." if isinstance(error, MemoryError) else str(error)


class _Notes(logging.Handler):
    def __init__(self, tell: Callable[[str], None]) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell(record.getMessage())


def _warning(message: str) -> None:
    note(f"warning: {message}")


@contextmanager
def plain_messages(
    warn: Callable[[str], None] = _warning, tell: Callable[[str], None] = note
) -> Iterator[None]:
    """Show each warning once, as a line of text, and the library's notes with them."""
    seen: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warn(str(message))

    logger = logging.getLogger("trialsim")
    handler = _Notes(tell)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # one library's, about another
            warnings.simplefilter("always", TrialsimWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(doing: str, done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last > _LOG_EVERY:
                last = time.monotonic()
                note(f"{doing}: {done:,} of {total:,} trials")

        yield log
        return

    from rich import progress as rich_progress
    from rich.console import Console

    columns = [
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.MofNCompleteColumn(),
        rich_progress.TimeRemainingColumn(),
    ]
    with rich_progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def draw(doing: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task, total=total, description=doing)
            bar.update(task, completed=done)

        yield draw


@contextmanager
def workers(
    plugins: list[Any] | None, jobs: int | None, scheduler: str | None
) -> Iterator[dict[str, Any]]:
    """The arguments that say how a simulation is to be computed, with a progress display."""
    with progress() as report:
        yield {"plugins": plugins or (), "jobs": jobs, "scheduler": scheduler, "progress": report}


def table(frame: Any, title: str = "", labels: int = 1, prose: int = 0) -> None:
    """Print a data frame of text. It is never squeezed, so no digit is ever cut off.

    The first `labels` columns, and the last `prose`, are words and so start at the left.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, column in enumerate(frame.columns):
        widest = max(
            len(line) for cell in frame.iloc[:, position] for line in str(cell).split("\n")
        )
        heading = "\n".join(
            textwrap.fill(line, max(widest, 14), break_long_words=False)
            for line in str(column).split("\n")
        )
        numeric = labels <= position < frame.shape[1] - prose
        grid.add_column(Text(heading), justify="right" if numeric else "left")
    for row in frame.itertuples(index=False):
        grid.add_row(*(Text(str(value)) for value in row))
    console = Console(width=10_000, highlight=False)
    if title:
        console.print(Text(title, style="bold"))
    console.print(grid)
    console.print()
