"""A switch for the shortcuts, so that tests and benchmarks can show that they decide nothing.

docs/methods.md lists them, under "Work that is skipped".
"""

from collections.abc import Iterator
from contextlib import contextmanager

_on = True


def are_on() -> bool:
    return _on


@contextmanager
def off() -> Iterator[None]:
    """In every thread of this process."""
    global _on
    before, _on = _on, False
    try:
        yield
    finally:
        _on = before
