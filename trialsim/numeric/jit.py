"""The decorators that compile kernels. They change nothing for other users of numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, types
from numba.extending import intrinsic

from trialsim.numeric.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Any:
    # Of fastmath, only fused multiply-add: sums keep their order and NaN stays NaN.
    return cast(Any, numba.njit)(
        error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, **options
    )(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = _compile(function, nogil=True, _nrt=True)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call. Python must never call it."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, _nrt=True))


def inner(function: Function) -> Function:
    """A `helper` for inner loops: inlined, with no reference counts, so it cannot allocate."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, forceinline=True, _nrt=False))


def loop(function: Function) -> Function:
    """A `helper` that allocates nothing, and so is spared the counting of references."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, _nrt=False))


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = zip(cast(Any, kind), cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, kind, [_uncounted(context, builder, *x) for x in parts])
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    array.meminfo = array.meminfo.type(None)
    return array._getvalue()


def _borrow(typing: Any, value: Any) -> Any:
    return value(value), lambda c, b, signature, v: _uncounted(c, b, signature.args[0], v[0])


# The same arrays, or tuples of them, with no reference counts for a `helper` to keep up. Use it
# only in a `loop`, on its own arguments, which its caller keeps alive.
borrow: Any = intrinsic(_borrow)
