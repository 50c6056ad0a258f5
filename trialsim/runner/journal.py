"""A search's finished chunks, kept on disk until it ends so that it can resume.

A search is a pure function of its inputs. Repeated, it asks for the same chunks, kept here.
"""

import hashlib
import io
import json
import logging
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from trialsim.runner.tasks import Task
from trialsim.support import files, source

FOLDER = ".trialsim-search"
Arrays = dict[str, np.ndarray]


@dataclass
class Journal:
    folder: Path
    resumed: bool = False
    _units: dict[int, bytes] = field(default_factory=dict)

    def _path(self, task: Task, what: str) -> Path:
        unit = task.unit
        if unit.serial not in self._units:
            inputs = [unit.design.to_dict(), unit.scenario.model_dump(mode="json"), unit.label]
            method = [unit.stream, task.identity, source.digest()]
            self._units[unit.serial] = json.dumps(inputs + method).encode()
        key = self._units[unit.serial] + what.encode() + np.asarray(task.replicates).tobytes()
        return self.folder / f"{hashlib.sha256(key).hexdigest()[:32]}.npz"

    def get(self, task: Task, what: str) -> Arrays | None:
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
            found = dict(np.load(io.BytesIO(self._path(task, what).read_bytes())))
            if not self.resumed:
                self.resumed = True
                logging.getLogger("trialsim").info(f"Resuming the search in {self.folder.parent}.")
            return found
        return None

    def put(self, task: Task, what: str, arrays: Arrays) -> None:
        np.savez(buffer := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        files.write(self._path(task, what), buffer.getvalue(), durable=False)

    def open(self) -> "Journal":
        self.resumed = not self.folder.is_dir()  # a new search has nothing to announce
        return self

    def discard(self) -> None:
        for path in [*self.folder.glob("*.npz"), *self.folder.glob(f".*{files.PARTIAL}")]:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
