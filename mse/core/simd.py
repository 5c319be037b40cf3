"""Eight doubles at a time, for kernels.

Loops over ages are too short for the compiler to vectorise well, and it has no vector `exp` or
`log`. A `Lanes` value is eight numbers under the usual arithmetic operators, which mix with plain
floats. The order of every sum is fixed here, so a result never depends on where its data lie.
On a CPU with narrower registers the compiler splits each operation.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from mse.core.compiler import inlined

WIDTH = 8

Lanes: TypeAlias = Any
# The decorator drops a function's first argument, which its type hints do not say.
intrinsic: Any = extending.intrinsic

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _DOUBLES)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(value, value, mask)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = _LANES) -> tuple[Any, Any]:
    """The signature and code of an operation whose plain numbers are copied to every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _define_operator(python: Any, in_place: Any, instruction: str) -> None:
    def result(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return getattr(builder, instruction)(*(_widen(context, builder, *pair) for pair in pairs))

    for function in (python, in_place):
        type_callable(function)(lambda _: result)
        for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(function, *kinds)(generate)


_define_operator(operator.add, operator.iadd, "fadd")
_define_operator(operator.sub, operator.isub, "fsub")
_define_operator(operator.mul, operator.imul, "fmul")
_define_operator(operator.truediv, operator.itruediv, "fdiv")


def _address(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    array_kind, index_kind = kinds
    if hasattr(index_kind, "types"):
        parts = zip(cgutils.unpack_tuple(builder, index), index_kind.types, strict=True)
    else:
        parts = zip([index], [index_kind], strict=True)
    indices = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    structure = context.make_array(array_kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, array_kind, structure, indices)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _addressable(array: Any, index: Any) -> bool:
    axes = len(index) if isinstance(index, types.BaseTuple) else 1
    return array.layout == "C" and array.dtype == types.float64 and array.ndim == axes


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` and the next seven along the last axis, which must be padded to hold them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _address(context, builder, signature.args, *values)
        return builder.load(pointer, typ=_DOUBLES, align=8)

    return (_LANES(array, index), generate) if _addressable(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _address(context, builder, signature.args[:2], *values[:2])
        builder.store(_widen(context, builder, values[2], signature.args[2]), pointer, align=8)

    return (types.none(array, index, value), generate) if _addressable(array, index) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanewise(lambda builder, x: x, number)


@intrinsic
def ramp(_: Any) -> Any:
    """0, 1, ..., 7."""
    return _lanewise(lambda builder: ir.Constant(_DOUBLES, [float(i) for i in range(WIDTH)]))


@intrinsic
def lane(_: Any, value: Any, position: Any) -> Any:
    """One of the eight numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(value, types.intp), generate


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where the CPU has it."""
    return _lanewise(_llvm("fmuladd"), a, b, c)


def _choose(builder: Any, a: Any, b: Any, below: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), below, otherwise)


@intrinsic
def where_less(_: Any, a: Any, b: Any, below: Any, otherwise: Any) -> Any:
    """`below` where a < b, else `otherwise`."""
    return _lanewise(_choose, a, b, below, otherwise)


@intrinsic
def minimum(_: Any, a: Any, limit: Any) -> Any:
    """The smaller of the two; a NaN in `a` is kept."""
    return _lanewise(lambda builder, x, y: _choose(builder, y, x, y, x), a, limit)


@intrinsic
def maximum(_: Any, a: Any, limit: Any) -> Any:
    """The larger of the two; a NaN in `a` is kept."""
    return _lanewise(lambda builder, x, y: _choose(builder, x, y, y, x), a, limit)


@intrinsic
def any_greater(_: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    return _lanewise(emit, a, b, result=types.boolean)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, by halves."""

    def emit(builder: Any, x: Any) -> Any:
        size = WIDTH
        while size > 1:
            size //= 2
            halves = list(range(size)), list(range(size, 2 * size))
            x = builder.fadd(*(_shuffle(builder, x, half) for half in halves))
        return builder.extract_element(x, ir.IntType(32)(0))

    return _lanewise(emit, value, result=types.float64)


def _constant(value: float) -> Any:
    return ir.Constant(_DOUBLES if isinstance(value, float) else _INTEGERS, [value] * WIDTH)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    result = _constant(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = _llvm("fmuladd")(builder, result, x, _constant(coefficient))
    return result


# ln 2 in two parts; the first has few enough bits for its whole multiples to be exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
# Adding this rounds a double to a whole number, and leaves that number in its lowest bits.
_ROUNDER = 1.5 * 2.0**52


@intrinsic
def exp(_: Any, value: Any) -> Any:
    """e^x to about 1e-15, with x held within ±700: e^x = 2^k e^r, and Taylor's series for e^r."""

    def emit(builder: Any, x: Any) -> Any:
        fused = _llvm("fmuladd")
        x = _choose(builder, x, _constant(-700.0), _constant(-700.0), x)
        x = _choose(builder, _constant(700.0), x, _constant(700.0), x)
        shifted = fused(builder, x, _constant(1 / math.log(2)), _constant(_ROUNDER))
        k = builder.fsub(shifted, _constant(_ROUNDER))
        r = fused(builder, k, _constant(-_LN2_LOW), fused(builder, k, _constant(-_LN2_HIGH), x))
        exponent = builder.add(builder.bitcast(shifted, _INTEGERS), _constant(1023))
        power = builder.bitcast(builder.shl(exponent, _constant(52)), _DOUBLES)
        series = _polynomial(builder, r, [1 / math.factorial(i) for i in range(13)])
        return builder.fmul(series, power)

    return _lanewise(emit, value)


# Interpolation at Chebyshev's points needs four terms fewer than Taylor's series.
_POWER_OF_TWO = np.polynomial.Chebyshev.interpolate(np.exp2, 8, domain=(-0.5, 0.5))
_POWER_SERIES = _POWER_OF_TWO.convert(kind=np.polynomial.Polynomial).coef.astype(float).tolist()


@intrinsic
def decay(_: Any, value: Any) -> Any:
    """2^x for x ≤ 0, to about 1e-12, with x held above −400: half the work of `exp`."""

    def emit(builder: Any, x: Any) -> Any:
        x = _choose(builder, x, _constant(-400.0), _constant(-400.0), x)
        shifted = builder.fadd(x, _constant(_ROUNDER))
        fraction = builder.fsub(x, builder.fsub(shifted, _constant(_ROUNDER)))
        series = builder.bitcast(_polynomial(builder, fraction, _POWER_SERIES), _INTEGERS)
        exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _constant(52))
        return builder.bitcast(builder.add(series, exponent), _DOUBLES)

    return _lanewise(emit, value)


@intrinsic
def log(_: Any, value: Any) -> Any:
    """ln x to about 1e-15, with x held above 1e-300: x = 2^k m, ln m = 2 atanh((m−1)/(m+1))."""

    def emit(builder: Any, x: Any) -> Any:
        fused = _llvm("fmuladd")
        x = _choose(builder, x, _constant(1e-300), _constant(1e-300), x)
        bits = builder.bitcast(x, _INTEGERS)
        root_half = int(np.float64(math.sqrt(0.5)).view(np.int64))
        k = builder.ashr(builder.sub(bits, _constant(root_half)), _constant(52))
        m = builder.bitcast(builder.sub(bits, builder.shl(k, _constant(52))), _DOUBLES)
        s = builder.fdiv(builder.fsub(m, _constant(1.0)), builder.fadd(m, _constant(1.0)))
        series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * i + 1) for i in range(10)])
        whole = builder.fmul(builder.sitofp(k, _DOUBLES), _constant(math.log(2)))
        # The bit arithmetic would turn NaN and infinity into plain numbers.
        return _choose(builder, x, _constant(math.inf), fused(builder, s, series, whole), x)

    return _lanewise(emit, value)


@inlined
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Σ a b over two padded vectors."""
    sums = splat(0.0)
    for i in range(0, a.size, WIDTH):
        sums = multiply_add(load(a, i), load(b, i), sums)
    return total(sums)


@inlined
def copy(source: np.ndarray, destination: np.ndarray) -> None:
    """Copy one padded vector to another."""
    for i in range(0, source.size, WIDTH):
        store(destination, i, load(source, i))


def padded(values: Any, fill: float = 0.0) -> np.ndarray:
    """A copy whose last axis is filled out to a whole number of lanes, starting on a cache line."""
    values = np.asarray(values, dtype=float)
    shape = (*values.shape[:-1], -(-values.shape[-1] // WIDTH) * WIDTH)
    buffer = np.full(math.prod(shape) + WIDTH, fill, dtype=float)
    skip = -buffer.ctypes.data // 8 % WIDTH
    result = buffer[skip : skip + math.prod(shape)].reshape(shape)
    result[..., : values.shape[-1]] = values
    return result
