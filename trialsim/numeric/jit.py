"""The decorators that compile kernels, with a cache that is safe to rely on.

numba's own cache misses an edit to a callee in another file, and fails at import where no folder
is writable. Here the cache folder is named after every kernel's source, and is optional.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def source_digest(package: Path) -> str:
    """A hash of every module that holds compiled code."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "numeric" or b"trialsim.numeric.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


def _cache_folder() -> str | None:
    root = os.environ.get("TRIALSIM_CACHE") or platformdirs.user_cache_dir("trialsim")
    folder = Path(root) / source_digest(Path(__file__).parents[1])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


_CACHE = _cache_folder()


class _Announcer(event.Listener):
    """Tells the user why nothing seems to be happening."""

    announced = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("trialsim.")
        if ours and not self.announced:
            self.announced = True
            kept = "once" if _CACHE else "on every run until TRIALSIM_CACHE is a writable folder"
            logging.getLogger("trialsim").info(
                "Compiling numerical kernels for this machine. This takes up to a minute, %s.", kept
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _compile(function: Function, cache: bool, **options: Any) -> Function:
    # numba reads the folder when a function is decorated, so other users of numba are unaffected.
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _CACHE or ""
    try:
        # Of fastmath, only fused multiply-add: sums keep their order and NaN stays NaN.
        decorate = cast(Any, numba.njit)(
            cache=cache and _CACHE is not None,
            error_model="numpy",
            fastmath={"contract"},
            no_cfunc_wrapper=True,
            **options,
        )
        return cast(Function, decorate(function))
    finally:
        config.CACHE_DIR = usual


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _compile(function, cache=True, nogil=True)


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call. Python must never call it."""
    return _compile(function, cache=False, no_cpython_wrapper=True)


def inner(function: Function) -> Function:
    """A `helper` for inner loops: inlined, with no reference counts, so it cannot allocate."""
    return _compile(function, cache=False, no_cpython_wrapper=True, forceinline=True, _nrt=False)
