"""Single processor instructions on bit masks, for compiled code."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _count(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda c, builder, s, values: builder.ctpop(values[0])


def _lowest(typing: Any, mask: Any) -> Any:
    defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.int64), lambda c, builder, s, v: builder.cttz(v[0], defined_at_zero)


count: Any = intrinsic(_count)  # how many bits are set
lowest: Any = intrinsic(_lowest)  # the position of the lowest of them
