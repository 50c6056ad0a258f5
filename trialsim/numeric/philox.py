"""Philox4x64-10 (Salmon and others, 2011): random numbers addressed by a counter.

Any draw can be had without making the ones before it, and different counters never overlap.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from trialsim.numeric.jit import inner

Key = tuple[np.uint64, np.uint64]

_MULTIPLIERS = (np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157))
_KEY_STEPS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B))


def _high_product(typing: Any, left: Any, right: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), lower


_high: Any = intrinsic(_high_product)


@inner
def _unit(bits: Any) -> float:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def uniforms(
    key: Key, position: int, cell: int, replicate: int, purpose: int
) -> tuple[float, float, float, float]:
    """Four independent uniforms, strictly between 0 and 1."""
    a = np.uint64(position)
    b = np.uint64(cell)
    c = np.uint64(replicate)
    d = np.uint64(purpose)
    first, second = key
    for _ in range(10):
        a, b, c, d = (
            _high(_MULTIPLIERS[1], c) ^ b ^ first,
            _MULTIPLIERS[1] * c,
            _high(_MULTIPLIERS[0], a) ^ d ^ second,
            _MULTIPLIERS[0] * a,
        )
        first += _KEY_STEPS[0]
        second += _KEY_STEPS[1]
    return _unit(a), _unit(b), _unit(c), _unit(d)
