"""A Numba number type that holds one value for each of 16 locations.

A kernel written for one location with this type runs on 16 at once, in the widest vector instructions
that the processor has. Arithmetic and comparisons work as on floats, a float widens to all lanes, and
``where`` takes the place of ``if``. Lanes never influence each other, so a location's result does not
depend on its neighbours in the tile.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from xr_scores.compute.simd.jit import inlined, intrinsic, stand_in

WIDTH = 16

# What kernels call a value of this type, or an array of them, in their annotations.
Lanes = Any

_INDEX = ir.IntType(32)


class _Floats(types.Type):
    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(f"lanes({scalar})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _Flags(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes(bool)")


_DOUBLES, _SINGLES, _FLAGS = _Floats(types.float64), _Floats(types.float32), _Flags()


@register_model(_Floats)
@register_model(_Flags)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = ir.IntType(1) if kind == _FLAGS else manager.lookup(kind.scalar).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


@lower_cast(types.Number, _Floats)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    empty = context.get_value_type(target)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, source, target.scalar), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, WIDTH)(None))


def _common(*kinds: Any) -> Any:
    """The lane type that these operands combine to, or None if they are not lanes and numbers."""
    distinct = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return distinct.pop() if len(distinct) == 1 and isinstance(next(iter(distinct)), _Floats) else None


def _define_binary(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(function)
    def result_type(context: Any) -> Any:
        return lambda left, right: _FLAGS if compares and _common(left, right) else _common(left, right)

    @lower_builtin(function, _Floats, _Floats)
    @lower_builtin(function, _Floats, types.Number)
    @lower_builtin(function, types.Number, _Floats)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _common(*signature.args)
        return emit(builder, *(context.cast(builder, v, k, target) for v, k in zip(values, signature.args)))


def _define_closed(function: Any, kind: Any, arity: int, emit: Callable[..., Any]) -> None:
    @type_callable(function)
    def result_type(context: Any) -> Any:
        if arity == 1:
            return lambda value: value if isinstance(value, kind) else None
        return lambda left, right: left if isinstance(left, kind) and left == right else None

    lower_builtin(function, *[kind] * arity)(lambda context, builder, _, values: emit(builder, *values))


def _llvm(name: str, builder: Any, value: Any) -> Any:
    bits = 64 if value.type.element == ir.DoubleType() else 32
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f{bits}")
    return builder.call(function, [value])


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            # "contract" allows fused multiply-add and nothing else.
            _define_binary(function, lambda b, x, y, op=instruction: getattr(b, op)(x, y, flags=["contract"]))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define_binary(getattr(operator, name), lambda b, x, y, op=symbol: b.fcmp_ordered(op, x, y), True)
    _define_closed(operator.neg, _Floats, 1, lambda b, x: b.fneg(x))
    _define_closed(abs, _Floats, 1, lambda b, x: _llvm("fabs", b, x))
    _define_closed(operator.and_, _Flags, 2, lambda b, x, y: b.and_(x, y))
    _define_closed(operator.or_, _Flags, 2, lambda b, x, y: b.or_(x, y))
    _define_closed(operator.invert, _Flags, 1, lambda b, x: b.xor(x, x.type([1] * WIDTH)))


_define_operators()


@intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """``yes`` in the lanes where the condition holds and ``no`` in the others."""
    target = _common(yes, no) or _DOUBLES

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = (context.cast(builder, v, k, target) for v, k in zip(values[1:], signature.args[1:]))
        return builder.select(values[0], *choices)

    return target(condition, yes, no), emit


@intrinsic
def some(typing: Any, condition: Any) -> Any:
    """Whether the condition holds in any lane."""
    bits = ir.IntType(WIDTH)
    return types.boolean(_FLAGS), lambda c, b, s, v: b.icmp_unsigned("!=", b.bitcast(v[0], bits), bits(0))


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A number, in double precision in every lane."""
    return _DOUBLES(value), lambda c, b, s, v: c.cast(b, v[0], s.args[0], _DOUBLES)


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    return value.scalar(value, types.intp), lambda c, b, s, v: b.extract_element(*v)


@intrinsic
def set_lane(typing: Any, array: Any, position: Any, index: Any, value: Any) -> Any:
    """Write one lane of ``array[position]``, for a contiguous array of one dimension."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        builder.store(values[3], builder.gep(builder.bitcast(element, values[3].type.as_pointer()), [values[2]]))

    return types.none(array, types.intp, types.intp, array.dtype.scalar), emit


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return value(value), lambda c, b, s, v: _llvm("sqrt", b, v[0])


@intrinsic
def single(typing: Any, value: Any) -> Any:
    return _SINGLES(_DOUBLES), lambda c, b, s, v: b.fptrunc(v[0], c.get_value_type(_SINGLES))


@intrinsic
def double(typing: Any, value: Any) -> Any:
    return _DOUBLES(_SINGLES), lambda c, b, s, v: b.fpext(v[0], c.get_value_type(_DOUBLES))


@intrinsic
def _shift_bits(typing: Any, value: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        shifted = builder.shl(builder.bitcast(values[0], words), words([left.literal_value] * WIDTH))
        return builder.bitcast(builder.lshr(shifted, words([right.literal_value] * WIDTH)), values[0].type)

    if isinstance(left, types.IntegerLiteral) and isinstance(right, types.IntegerLiteral):
        return _DOUBLES(value, left, right), emit
    return None


@intrinsic
def _set_bits(typing: Any, value: Any, pattern: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        return builder.bitcast(builder.or_(*(builder.bitcast(v, words) for v in values)), values[0].type)

    return _DOUBLES(_DOUBLES, _DOUBLES), emit


@intrinsic
def view(typing: Any, array: Any) -> Any:
    """A contiguous float array whose last axis has length ``WIDTH``, as an array of lanes."""
    if array.layout != "C":
        return None
    target = types.Array(_Floats(array.dtype), array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        result = context.make_array(target)(context, builder)
        context.populate_array(
            result,
            data=builder.bitcast(source.data, result.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=builder.mul(source.itemsize, source.itemsize.type(WIDTH)),
            # The view does not own its memory, which spares inner loops the atomic reference counts.
            # Kernels therefore view only arrays that their Python caller holds.
            meminfo=None,
        )
        return result._getvalue()

    return target(array), emit


@intrinsic
def at_byte(typing: Any, array: Any, offset: Any) -> Any:
    """The element that starts ``offset`` bytes into an array of lanes: a look-up with no arithmetic."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        start = builder.bitcast(data, cgutils.voidptr_t)
        address = builder.gep(start, [context.cast(builder, values[1], offset, types.uintp)])
        return builder.load(builder.bitcast(address, data.type), align=1)

    return array.dtype(array, offset), emit


def allocate(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """Uninitialised memory for an array of lanes, starting on a cache line."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + WIDTH, dtype)
    start = -memory.ctypes.data % 64 // memory.itemsize
    return memory[start : start + size].reshape(*shape, WIDTH)


@inlined
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return where(left > right, left, right)


@inlined
def minimum(left: Lanes, right: Lanes) -> Lanes:
    return where(left < right, left, right)


@inlined
def log(value: Lanes) -> Lanes:
    """The logarithm of positive normal numbers, to rounding; NaN for any other."""
    exponent = _set_bits(_shift_bits(value, 0, 52), spread(2.0**52)) - (2.0**52 + 1023.0)
    mantissa = _set_bits(_shift_bits(value, 12, 12), spread(1.0))
    high = mantissa > 2.0**0.5
    mantissa = where(high, 0.5 * mantissa, mantissa)
    # log m = 2 atanh(s), and |s| < 0.172, so ten terms of the series reach 1e-16.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    # Odd and even terms are summed side by side, since each step must wait for the one before.
    square = s * s
    even, odd = spread(2.0 / 17), spread(2.0 / 19)
    for k in range(13, 0, -4):
        even, odd = even * (square * square) + 2.0 / k, odd * (square * square) + 2.0 / (k + 2)
    series = even + square * odd
    result = where(high, exponent + 1.0, exponent) * 0.6931471805599453 + s * series
    return where((value > 2.3e-308) & (value < np.inf), result, np.nan)


@inlined
def exp(value: Lanes) -> Lanes:
    """The exponential to rounding, with the argument clipped to +-300 so that squares stay normal."""
    value = maximum(minimum(value, 300.0), -300.0)
    # Adding 2^52 rounds to an integer and leaves it, with the exponent's bias, in the low bits.
    rounded = value * 1.4426950408889634 + (2.0**52 + 1023.0)
    power = rounded - (2.0**52 + 1023.0)
    rest = value - power * 0.6931471803691238 - power * 1.9082149292705877e-10
    cosh, sinh = spread(1.0), spread(1.0)
    for k in range(12, 0, -2):
        cosh = cosh * (rest * rest * (1.0 / (k * (k - 1)))) + 1.0
        sinh = sinh * (rest * rest * (1.0 / (k * (k + 1)))) + 1.0
    return (cosh + rest * sinh) * _shift_bits(rounded, 52, 0)


@inlined
def tanh(value: Lanes) -> Lanes:
    return 1.0 - 2.0 / (exp(2.0 * value) + 1.0)


@inlined
def largest(value: Lanes) -> float:
    """Of all lanes."""
    result = lane(value, 0)
    for j in range(1, WIDTH):
        result = max(result, lane(value, j))
    return result


@inlined
def is_compiled() -> bool:
    """For a shortcut that goes lane by lane, which pays only in machine code."""
    return True


def _where(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, np.ndarray):
        return np.where(condition, yes, no)
    chosen = yes if condition else no
    return np.float64(chosen) if type(chosen) in (int, float) else chosen


stand_in(where, _where)
stand_in(some, lambda condition: condition.any() if isinstance(condition, np.ndarray) else bool(condition))
stand_in(spread, np.float64)
stand_in(lane, lambda value, j: value[j] if isinstance(value, np.ndarray) else value)
stand_in(largest, np.max)
stand_in(is_compiled, lambda: False)
stand_in(sqrt, np.sqrt)
stand_in(single, np.float32)
stand_in(double, np.float64)
stand_in(view, lambda array: array)
stand_in(at_byte, lambda array, offset: array[offset // (4 * WIDTH)])
stand_in(log, lambda value: np.log(_where((value > 2.3e-308) & (value < np.inf), value, np.nan)))
stand_in(exp, lambda value: np.exp(np.fmax(np.fmin(value, 300.0), -300.0)))
