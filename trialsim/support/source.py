"""A fingerprint of the code that this process runs.

Modules are imported on first use. If the files change in between, as when a notebook outlives an
upgrade or a switch of branch, the process may hold a mixture that no fingerprint describes.
"""

import hashlib
import os
import sys
import threading
from pathlib import Path

_MIXED = "mixed-"


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size


def _imports() -> list[object]:
    """One object for each import of a module of ours. Reloading a module makes a new one."""
    ours = [module for name, module in sys.modules.copy().items() if name.startswith("trialsim.")]
    return [getattr(module, "__spec__", None) for module in ours]


class Source:
    """The modules in a folder, as they were when this was made."""

    def __init__(self, package: Path) -> None:
        self._package = package
        # Editors leave hidden files, some as broken links.
        paths = [path for path in package.rglob("*.py") if not path.name.startswith(".")]
        self._stamps = {path: _stamp(path) for path in paths}
        self._digest = ""
        self._checked: list[object] = []
        self._lock = threading.Lock()

    def _hash(self) -> str:
        found = hashlib.sha256()
        named = {path.relative_to(self._package).as_posix(): path for path in self._stamps}
        for name in sorted(named):
            try:
                content = named[name].read_bytes()
            except OSError:  # it has gone, which its stamp will show
                content = b""
            found.update(name.encode() + b"\0" + content.replace(b"\r\n", b"\n"))
        return found.hexdigest()[:16]

    def _has_changed(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self._stamps.items())

    def digest(self) -> str:
        """It is the same wherever, and with whatever line ends, the modules are installed.

        Once the process may hold a mixture, it is one that no other process has.
        """
        with self._lock:
            imports = _imports()
            nothing_new = list(map(id, imports)) == list(map(id, self._checked))
            if self._digest.startswith(_MIXED) or (self._digest and nothing_new):
                return self._digest
            self._digest = self._digest or self._hash()
            self._checked = imports
            if self._has_changed():
                self._digest = _MIXED + os.urandom(5).hex()
            return self._digest


_OURS = Source(Path(__file__).parents[1])


def digest() -> str:
    return _OURS.digest()


def is_mixed() -> bool:
    return digest().startswith(_MIXED)
