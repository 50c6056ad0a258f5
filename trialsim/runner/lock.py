"""One writer at a time in a folder, also on a file system that has no locks."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from trialsim.errors import InputError

LOCK = ".trialsim.lock"
MARKER = ".trialsim.running"


def _has_locks(folder: Path) -> bool:
    """Tried on a new file, which no other run can be holding."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """The operating system releases a lock if the process dies. A marker file may outlive it."""
    lock: filelock.BaseFileLock
    if _has_locks(folder):
        lock = filelock.FileLock(folder / LOCK)
        cause = "another trialsim is writing here. Wait, or use another --out."
    else:
        lock = filelock.SoftFileLock(folder / MARKER)
        cause = (
            f"this file system has no locks, and {folder / MARKER} shows a run that is still going "
            "or was killed. If none is going, delete that file and repeat the command."
        )
    try:
        lock.acquire(timeout=0.2)  # long enough to take over the marker of a dead process
    except filelock.Timeout:
        raise InputError(f"{folder}: {cause}") from None
    try:
        yield
    finally:
        lock.release()
