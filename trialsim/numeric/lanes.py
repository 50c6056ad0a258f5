"""Eight floats that compiled code treats as one number.

`+ - * /` work between lanes and scalars. LLVM maps them to whatever vector instructions the
processor has, which numba's automatic vectoriser does not do for loops as short as ours.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from trialsim.numeric.jit import inner

WIDTH = 8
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


def _emit_total(builder: Any, vector: Any) -> Any:
    for gap in (4, 2, 1):
        vector = builder.fadd(vector, _shuffle(builder, vector, [i ^ gap for i in range(WIDTH)]))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _emit_pair_sums(builder: Any, left: Any, right: Any) -> Any:
    evens, odds = (list(range(start, 2 * WIDTH, 2)) for start in (0, 1))
    return builder.fadd(_shuffle(builder, left, evens, right), _shuffle(builder, left, odds, right))


def _emit_exponent(builder: Any, vector: Any) -> Any:
    shifted = builder.shl(builder.bitcast(vector, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    return builder.bitcast(shifted, _VECTOR)


spread = _unary(lambda builder, vector: vector)
total = _unary(_emit_total, types.float64)
sqrt = _unary(_llvm("sqrt"))
log = _unary(_llvm("log"))
copysign = _binary(_llvm("copysign"))
maximum = _binary(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
minimum = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
pair_sums = _binary(_emit_pair_sums)  # of neighbouring lanes: four from each argument
_low_bits_as_exponent = _unary(_emit_exponent)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [values[1]])


def _load(typing: Any, array: Any, row: Any) -> Any:
    """`load(array, row)`: the row'th group of eight in a contiguous float array. Unchecked."""
    return _LANES(array, types.intp), lambda c, b, s, v: b.load(_address(c, b, s, v), align=8)


def _store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """`store(array, row, lanes)`: the inverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), lower


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)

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
