"""Operations on lanes that are written in LLVM, and what stands in for them when kernels are interpreted.

Numba calls each definition with the *types* of the arguments. It returns the operation's signature and a function,
``emit``, that writes the instructions; or None if it does not apply to these types.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

from xr_scores.compute.simd.jit import intrinsic, stand_in
from xr_scores.compute.simd.lane_type import (
    DOUBLES,
    FLAGS,
    SINGLES,
    WIDTH,
    FloatLanes,
    Lanes,
    Values,
    call_llvm,
    common_type,
)

_Definition = tuple[Signature, Callable[..., ir.Value | None]]

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)  # the bits of doubles, as integers
_BYTES_OF_SINGLES = WIDTH * np.dtype(np.float32).itemsize


@intrinsic
def where(typing: TypingContext, condition: types.Type, yes: types.Type, no: types.Type) -> _Definition:
    """``yes`` in the lanes where the condition holds and ``no`` in the others."""
    target = common_type(yes, no)
    if target is None:  # both are plain numbers
        target = DOUBLES

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        if_true = context.cast(builder, values[1], signature.args[1], target)
        if_false = context.cast(builder, values[2], signature.args[2], target)
        return builder.select(values[0], if_true, if_false)

    return target(condition, yes, no), emit


@intrinsic
def some(typing: TypingContext, condition: types.Type) -> _Definition:
    """Whether the condition holds in any lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(FLAGS), emit


@intrinsic
def spread(typing: TypingContext, value: types.Number) -> _Definition:
    """A number, in double precision in every lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return context.cast(builder, values[0], signature.args[0], DOUBLES)

    return DOUBLES(value), emit


@intrinsic
def lane(typing: TypingContext, value: FloatLanes, index: types.Integer) -> _Definition:
    """The number in one lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.extract_element(*values)

    return value.scalar(value, types.intp), emit


@intrinsic
def set_lane(
    typing: TypingContext,
    array: "types.Array[FloatLanes]",
    position: types.Integer,
    index: types.Integer,
    value: types.Float,
) -> _Definition:
    """Write one lane of ``array[position]``, for a contiguous array of one dimension."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> None:
        target, at_position, at_lane, number = values
        data = context.make_array(array)(context, builder, target).data
        element = builder.gep(data, [at_position])
        first_lane = builder.bitcast(element, number.type.as_pointer())
        builder.store(number, builder.gep(first_lane, [at_lane]))

    return types.none(array, types.intp, types.intp, array.dtype.scalar), emit


@intrinsic
def sqrt(typing: TypingContext, value: FloatLanes) -> _Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return call_llvm("sqrt", builder, values[0])

    return value(value), emit


@intrinsic
def single(typing: TypingContext, value: FloatLanes) -> _Definition:
    """Rounded to single precision."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.fptrunc(values[0], context.get_value_type(SINGLES))

    return SINGLES(DOUBLES), emit


@intrinsic
def double(typing: TypingContext, value: FloatLanes) -> _Definition:
    """Extended to double precision."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.fpext(values[0], context.get_value_type(DOUBLES))

    return DOUBLES(SINGLES), emit


@intrinsic
def shift_bits(typing: TypingContext, value: FloatLanes, left: types.Type, right: types.Type) -> _Definition | None:
    """The bits of each double, shifted to the left and then to the right by constant amounts. Compiled code only."""
    if not isinstance(left, types.IntegerLiteral) or not isinstance(right, types.IntegerLiteral):
        return None

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        words = builder.bitcast(values[0], _WORDS)
        words = builder.shl(words, _WORDS([left.literal_value] * WIDTH))
        words = builder.lshr(words, _WORDS([right.literal_value] * WIDTH))
        return builder.bitcast(words, values[0].type)

    return DOUBLES(value, left, right), emit


@intrinsic
def set_bits(typing: TypingContext, value: FloatLanes, pattern: FloatLanes) -> _Definition:
    """Each double, with the bits of ``pattern`` set too. Compiled code only."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        words = builder.or_(builder.bitcast(values[0], _WORDS), builder.bitcast(values[1], _WORDS))
        return builder.bitcast(words, values[0].type)

    return DOUBLES(DOUBLES, DOUBLES), emit


@intrinsic
def view(typing: TypingContext, array: "types.Array[types.Float]") -> _Definition | None:
    """A contiguous float array whose last axis has length ``WIDTH``, as an array of lanes."""
    if array.layout != "C":
        return None
    target = types.Array(FloatLanes(array.dtype), array.ndim - 1, "C", aligned=False)

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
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
def at_byte(typing: TypingContext, array: types.Array, offset: types.Integer) -> _Definition:
    """The element that starts ``offset`` bytes into an array of lanes: a look-up with no arithmetic."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        data = context.make_array(array)(context, builder, values[0]).data
        start = builder.bitcast(data, cgutils.voidptr_t)
        address = builder.gep(start, [context.cast(builder, values[1], offset, types.uintp)])
        return builder.load(builder.bitcast(address, data.type), align=1)

    return array.dtype(array, offset), emit


# When kernels are interpreted, lanes are a NumPy array or, where all lanes agree, one number.


def interpreted_where(condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    if isinstance(condition, np.ndarray):
        return np.where(condition, yes, no)
    chosen = yes if condition else no
    return np.float64(chosen) if type(chosen) in (int, float) else chosen


def _interpreted_some(condition: Lanes) -> bool | np.bool_:
    return condition.any() if isinstance(condition, np.ndarray) else bool(condition)


def _interpreted_lane(value: Lanes, index: int) -> float:
    return value[index] if isinstance(value, np.ndarray) else value


def _interpreted_at_byte(array: np.ndarray, offset: int) -> Lanes:
    """For arrays in single precision."""
    return array[offset // _BYTES_OF_SINGLES]


stand_in(where, interpreted_where)
stand_in(some, _interpreted_some)
stand_in(spread, np.float64)
stand_in(lane, _interpreted_lane)
stand_in(sqrt, np.sqrt)
stand_in(single, np.float32)
stand_in(double, np.float64)
stand_in(view, lambda array: array)
stand_in(at_byte, _interpreted_at_byte)
