"""Eight floats that compiled code treats as one number.

`+ - * /` work between lanes and scalars. LLVM maps them to whatever vector instructions the
processor has, which numba's automatic vectoriser does not do for loops as short as ours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from trialsim.numeric.jit import helper, inner
from trialsim.support.arrays import WIDTH, Floats

Lanes = Any  # exists only inside compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int], other: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
    return builder.shuffle_vector(vector, other or vector, mask)


def _widen(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments of a call, with each scalar copied into every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
            value = _shuffle(builder, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _arithmetic(operation: Callable[..., Any], instruction: str) -> None:
    def typer(left, right):  # type: ignore[no-untyped-def]  # numba rejects annotations here
        return _LANES if _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _widen(context, builder, signature, values)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    type_callable(operation)(lambda context: typer)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *pair)(lower)


for _name, _instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, "i" + _name), _instruction)


def _unary(emit: Callable[..., Any], returns: Any = _LANES) -> Any:
    def typer(typing: Any, x: Any) -> Any:
        return returns(x), lambda c, b, s, v: emit(b, *_widen(c, b, s, v))

    return intrinsic(typer)


def _binary(emit: Callable[..., Any]) -> Any:
    def typer(typing: Any, x: Any, y: Any) -> Any:
        return _LANES(x, y), lambda c, b, s, v: emit(b, *_widen(c, b, s, v))

    return intrinsic(typer)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, vectors)

    return emit


def _emit_reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for gap in (4, 2, 1):
            swapped = _shuffle(builder, vector, [i ^ gap for i in range(WIDTH)])
            vector = combine(builder, vector, swapped)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return emit


def _emit_maximum(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _where(typing: Any, test: Any, x: Any, y: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, x, y = _widen(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", test, ir.Constant(_VECTOR, None)), x, y)

    return _LANES(test, x, y), lower


def _emit_exponent_field(builder: Any, vector: Any) -> Any:
    field = builder.lshr(builder.bitcast(vector, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    return builder.sitofp(builder.trunc(field, ir.VectorType(ir.IntType(32), WIDTH)), _VECTOR)


def _emit_pair_sums(builder: Any, left: Any, right: Any) -> Any:
    evens, odds = (list(range(start, 2 * WIDTH, 2)) for start in (0, 1))
    return builder.fadd(_shuffle(builder, left, evens, right), _shuffle(builder, left, odds, right))


def _emit_exponent(builder: Any, vector: Any) -> Any:
    shifted = builder.shl(builder.bitcast(vector, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    return builder.bitcast(shifted, _VECTOR)


spread = _unary(lambda builder, vector: vector)
total = _unary(_emit_reduction(ir.IRBuilder.fadd), types.float64)
product = _unary(_emit_reduction(ir.IRBuilder.fmul), types.float64)
greatest = _unary(_emit_reduction(_emit_maximum), types.float64)
sqrt = _unary(_llvm("sqrt"))
log = _unary(_llvm("log"))
copysign = _binary(_llvm("copysign"))
maximum = _binary(_emit_maximum)
minimum = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
where: Any = intrinsic(_where)  # where(test, x, y) is x where test is above 0, and y elsewhere
pair_sums = _binary(_emit_pair_sums)  # of neighbouring lanes: four from each argument
swap = _unary(lambda builder, x: _shuffle(builder, x, [i ^ 1 for i in range(WIDTH)]))  # neighbours
_low_bits_as_exponent = _unary(_emit_exponent)
_exponent_field = _unary(_emit_exponent_field)


def _access(stride: int) -> tuple[Any, Any]:
    """Loading and storing eight floats of a contiguous array, at `stride` times an index."""

    def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        first = builder.gep(array.data, [builder.mul(values[1], values[1].type(stride))])
        return builder.bitcast(first, _VECTOR.as_pointer())

    def load(typing: Any, array: Any, index: Any) -> Any:
        return _LANES(array, types.intp), lambda c, b, s, v: b.load(address(c, b, s, v), align=8)

    def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            builder.store(values[2], address(context, builder, signature, values), align=8)
            return context.get_dummy_value()

        return types.void(array, types.intp, _LANES), lower

    return intrinsic(load), intrinsic(store)


# Unchecked. `load(array, row)` is the row'th group of eight; `load_at(array, i)` starts at entry i.
load, store = _access(WIDTH)
load_at, store_at = _access(1)


@helper
def empty(count: int) -> Floats:
    """Floats that start on a cache line. numba's may not, and then each load of lanes is two."""
    spare = np.empty(count + WIDTH)
    skip = -np.int64(spare.ctypes.data // np.uint64(8)) % WIDTH
    return spare[skip : skip + count]


@helper
def zeros(count: int) -> Floats:
    """`count` is a whole number of rows."""
    array = empty(count)
    clear(array)
    return array


@inner
def add_to(array: Any, row: int, lanes: Lanes) -> None:
    store(array, row, load(array, row) + lanes)


@inner
def clear(array: Any) -> None:
    for row in range(array.size // WIDTH):
        store(array, row, spread(0.0))


@inner
def blend(target: Any, keep: float, source: Any, weight: float) -> None:
    """target = keep * target + weight * source, for arrays of whole rows."""
    for row in range(target.size // WIDTH):
        store(target, row, keep * load(target, row) + weight * load(source, row))


# Adding this rounds to a whole number, and leaves that number's exponent field in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023


@inner
def exp(x: Lanes) -> Lanes:
    """e^x to a relative error of 3e-10. Arguments are clamped to [-700, 700]."""
    x = minimum(maximum(x, -700.0), 700.0)
    rounded = x * 1.4426950408889634 + _ROUNDER
    r = x - (rounded - _ROUNDER) * 0.6931471805599453
    square = r * r
    low = (1.0 + r) + square * (1 / 2 + r * (1 / 6))
    high = (1 / 24 + r * (1 / 120)) + square * (1 / 720 + r * (1 / 5040) + square * (1 / 40320))
    return (low + square * square * high) * _low_bits_as_exponent(rounded)


@inner
def normal(z: Lanes) -> tuple[Lanes, Lanes]:
    """The standard normal CDF, within 1e-7 (Abramowitz and Stegun 26.2.17), and density."""
    density = exp(-0.5 * z * z) * 0.3989422804014327
    t = 1.0 / (1.0 + 0.2316419 * copysign(z, 1.0))
    series = 1.781477937 + t * (-1.821255978 + t * 1.330274429)
    tail = density * t * (0.319381530 + t * (-0.356563782 + t * series))
    return 0.5 + copysign(0.5 - tail, z), density


@inner
def below(z: Lanes) -> Lanes:
    """The standard normal CDF alone, within 1.5e-7 (Abramowitz and Stegun 26.2.19)."""
    x = minimum(copysign(z, 1.0), 30.0)
    high = 0.0032776263 + x * (0.0000380036 + x * (0.0000488906 + x * 0.0000053830))
    power = 1.0 + x * (0.0498673470 + x * (0.0211410061 + x * high))
    for _ in range(4):
        power *= power
    return 0.5 + copysign(0.5 - 0.5 / power, z)


@inner
def precise_exp(x: Lanes) -> Lanes:
    """`exp` to full precision, for log likelihoods that a billion patients may multiply."""
    x = minimum(maximum(x, -700.0), 700.0)
    rounded = x * 1.4426950408889634 + _ROUNDER
    whole = rounded - _ROUNDER
    r = (x - whole * 0.6931471803691238) - whole * 1.9082149292705877e-10
    series = spread(1 / 479001600)
    for factorial in (39916800, 3628800, 362880, 40320, 5040, 720, 120, 24, 6, 2, 1, 1):
        series = series * r + 1 / factorial
    return series * _low_bits_as_exponent(rounded)


@inner
def log1p(x: Lanes) -> Lanes:
    """For x from -1/2 to 1, as 2 atanh(x / (2 + x))."""
    t = x / (2.0 + x)
    square = t * t
    fourth = square * square
    even = spread(0.0)
    odd = spread(0.0)
    for n in (29, 25, 21, 17, 13, 9, 5, 1):
        even = even * fourth + 1 / n
        odd = odd * fourth + 1 / (n + 2)
    return 2.0 * t * (even + odd * square)


@inner
def fast_log(x: Lanes) -> Lanes:
    """`log` without leaving the lanes, for x from 1e-300 to 1e300."""
    exponent = _exponent_field(x) - 1023.0
    return exponent * 0.6931471805599453 + log1p(
        x * _low_bits_as_exponent(_ROUNDER - exponent) - 1.0
    )


@inner
def softplus(x: Lanes) -> Lanes:
    """log(1 + e^x)."""
    return maximum(x, 0.0) + log1p(precise_exp(copysign(x, -1.0)))
