"""The chunks of a run on disk.

A chunk's file name holds its replicates and a hash of its content, and it appears by an atomic
rename. So the folder is its own index, and whatever interrupts a run leaves it consistent.
"""

import hashlib
import json
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from trialsim.errors import InputError, warn
from trialsim.runner import chunks, manifest
from trialsim.runner.lock import exclusive
from trialsim.support import files

SUMMARY = "summary.csv"
REPORT = "report.html"
WORD_REPORT = "report.docx"  # never deleted, since it may have been edited
REPLICATES = "replicates"
COMPARISON = "fixed_comparison.csv"
_UNIT = re.compile(r"[0-9a-f]{16}")
_CHUNK = re.compile(r"(\d{10})-(\d{10})-([0-9a-f]{16})\.parquet")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class Shelf:
    """The chunks of one scenario under one analyser."""

    folder: Path

    @staticmethod
    def of(root: Path, scenario: str, label: str) -> "Shelf":
        return Shelf(root / REPLICATES / digest(json.dumps([scenario, label]).encode()))

    def chunks(self) -> list[tuple[range, Path]]:
        named = (
            (_CHUNK.fullmatch(path.name), path) for path in sorted(self.folder.glob("*.parquet"))
        )
        return [(range(int(name[1]), int(name[2]) + 1), path) for name, path in named if name]

    def put(self, replicates: range, content: bytes) -> None:
        name = f"{replicates[0]:010}-{replicates[-1]:010}-{digest(content)}.parquet"
        files.write(self.folder / name, content)

    @staticmethod
    def _intact(path: Path) -> bytes | None:
        with suppress(OSError):
            content = path.read_bytes()
            return content if path.stem.endswith(digest(content)) else None
        return None

    def repair(self, count: int) -> list[range]:
        """Remove damaged chunks, and return the gaps among the first `count` replicates."""
        gaps = []
        reached = 1
        for span, path in self.chunks():
            if span.start > count:
                break
            if span.start < reached or self._intact(path) is None:
                warn(
                    f"{path} is damaged, so replicates {span[0]} to {span[-1]} will be recomputed."
                )
                path.unlink()
                continue
            gaps.append(range(reached, span.start))
            reached = span.stop
        return [gap for gap in (*gaps, range(reached, count + 1)) if gap]

    def tables(self, count: int) -> Iterator[pa.Table]:
        """The first `count` replicates, chunk by chunk."""
        reached = 1
        for span, path in self.chunks():
            if span.start != reached or reached > count or not (content := self._intact(path)):
                break
            table = chunks.read_table(content)
            yield table.slice(0, len(table) // len(span) * (count + 1 - reached))
            reached = span.stop
        if reached <= count:
            raise InputError(
                f"{self.folder}: replicate {reached} is missing or damaged. "
                "Repeat the run's command to recompute it."
            )


def _discard(folder: Path) -> None:
    has_report = (folder / REPORT).exists() or (folder / WORD_REPORT).exists()
    shutil.rmtree(folder / REPLICATES if has_report else folder, ignore_errors=True)


class Scratch:
    """A temporary folder for a run, which lasts as long as this does.

    If a report was written there, its caller holds the path. Then only the replicates go.
    """

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="trialsim-"))
        weakref.finalize(self, _discard, self.folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder, and clear away what an interrupted one left."""
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive(folder):
        for pattern in (f".*{files.PARTIAL}", f"{REPLICATES}/*/.*{files.PARTIAL}"):
            for leftover in folder.glob(pattern):
                leftover.unlink()
        yield


def migrate(folder: Path) -> None:
    """Bring every chunk to the current format, so that the folder has one schema."""
    for shelf in _shelves(folder):
        for span, path in shelf.chunks():
            if (content := Shelf._intact(path)) and (new := chunks.upgraded(content)) != content:
                shelf.put(span, new)
                path.unlink()


def _shelves(folder: Path) -> list[Shelf]:
    return [Shelf(path) for path in (folder / REPLICATES).glob("*") if _UNIT.fullmatch(path.name)]


def own_files(folder: Path) -> list[Path]:
    """The files with names that trialsim gives, in an order that is safe to delete them in."""
    named = [folder / SUMMARY, folder / REPORT, folder / COMPARISON]
    named += [path for shelf in _shelves(folder) for _, path in shelf.chunks()]
    return [path for path in (*named, folder / manifest.NAME) if path.is_file()]


def clear(folder: Path) -> None:
    for path in own_files(folder):
        path.unlink()
        if _CHUNK.fullmatch(path.name):
            with suppress(OSError):  # until its last file has gone
                path.parent.rmdir()
