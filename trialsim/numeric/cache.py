"""Compiled kernels on disk.

numba's own cache misses edits in other files, and its index can be damaged or raced for. Here each
compiled signature is one file that carries its own checksum, in a folder named after all that the
machine code depends on. A file that cannot be read or written only costs a compilation. So does a
numba whose private names have moved.
"""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs

from trialsim.support import files, source

_CHECKSUM = hashlib.sha256().digest_size
_MOVED = (AttributeError, ImportError, TypeError)  # what a private name raises once it changes


def folder(processor: Any) -> Path:
    root = os.environ.get("TRIALSIM_CACHE") or platformdirs.user_cache_dir("trialsim")
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    key = repr((source.digest(), versions, processor, [s for s in settings if _shapes_code(s[0])]))
    return Path(root) / hashlib.sha256(key.encode()).hexdigest()[:16]


def _shapes_code(variable: str) -> bool:
    return not any(word in variable for word in ("THREAD", "CACHE", "CUDA"))


@cache
def _say_once(message: str) -> None:
    logging.getLogger("trialsim").info(message)


def _unpacked(content: bytes, context: Any) -> Any:
    """Machine code needs only numba's runtime. The rest of numba takes half a second to load."""
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    return CompileResult._rebuild(context, *pickle.loads(content))


def _packed(compiled: Any) -> bytes:
    from numba.core import serialize

    return bytes(serialize.dumps(compiled._reduce()))


class KernelCache:
    """Stands in for the cache of one numba dispatcher."""

    cache_path = None  # numba reads this for its statistics

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        kinds = hashlib.sha256(repr(signature).encode()).hexdigest()[:16]
        return folder(codegen.magic_tuple()) / f"{self.name}-{kinds}.kernel"

    def _load(self, signature: Any, context: Any) -> Any:
        content = self._path(signature, context.codegen()).read_bytes()
        if hashlib.sha256(content[_CHECKSUM:]).digest() != content[:_CHECKSUM]:
            return None
        return _unpacked(content[_CHECKSUM:], context)

    def _save(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses in this process
            return
        path = self._path(signature, compiled.codegen)
        if source.is_mixed():
            _say_once(
                "trialsim's files have changed since this process started, so its kernels are "
                "not kept. Restart Python to be sure of running one version."
            )
            return
        content = _packed(compiled)
        try:
            files.write(path, hashlib.sha256(content).digest() + content)
        except OSError as error:
            _say_once(
                f"The kernels cannot be kept in {path.parent.parent} ({error.strerror}), so the "
                "next run will compile them too. Set TRIALSIM_CACHE to a writable folder."
            )

    # numba calls the methods below.

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError, *_MOVED):
            if (compiled := self._load(signature, context)) is not None:
                return compiled
        _say_once("Compiling numerical kernels for this machine. This takes up to a minute, once.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            self._save(signature, compiled)
        except _MOVED:
            _say_once(f"The kernels cannot be kept under numba {numba.__version__}.")

    def flush(self) -> None:
        """Nothing is held in memory."""
