"""The decorators that compile kernels. They change nothing for other users of numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from trialsim.numeric.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Any:
    # Of fastmath, only fused multiply-add: sums keep their order and NaN stays NaN.
    return cast(Any, numba.njit)(
        error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, **options
    )(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = _compile(function, nogil=True)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call. Python must never call it."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def inner(function: Function) -> Function:
    """A `helper` for inner loops: inlined, with no reference counts, so it cannot allocate."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, forceinline=True, _nrt=False))


def loop(function: Function) -> Function:
    """A `helper` that allocates nothing, and so is spared the counting of references."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, _nrt=False))
