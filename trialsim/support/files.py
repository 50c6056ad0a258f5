"""Writing files so that a reader never sees half of one."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from trialsim.errors import InputError
from trialsim.support.text import defuse

if TYPE_CHECKING:
    import pandas as pd

PARTIAL = ".trialsim-partial"


def output_folder(path: str | Path) -> Path:
    """A folder to write into later. Fails now, and creates nothing, if that cannot work."""
    folder = Path(path)
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"{folder}: cannot be the output folder, because {nearest} is a file")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot be the output folder, because it is not writable")
    return folder


def write(path: Path, content: bytes | str, durable: bool = True) -> Path:
    """Unless it is `durable`, a power cut may leave the file damaged."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
    return path


def write_csv(path: Path, frame: "pd.DataFrame", digits: int | None = None) -> Path:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Excel needs a byte-order mark to recognise UTF-8. A file that is all ASCII gets none.
    """
    safe = frame.copy()
    for column in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        safe[column] = frame[column].map(lambda x: defuse(x) if isinstance(x, str) else x)
    safe.columns = [defuse(str(column)) for column in frame.columns]
    style = None if digits is None else f"%.{digits}g"
    text = safe.to_csv(index=False, lineterminator="\n", float_format=style)
    return write(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
