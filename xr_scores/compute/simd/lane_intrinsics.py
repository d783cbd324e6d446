"""The operations of ``lane_operations``, written in LLVM.

Numba calls each definition with the *types* of the arguments. It returns the operation's signature and a function,
``emit``, that writes the instructions; or None if it does not apply to these types.
"""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from xr_scores.compute.simd.lane_operations import WIDTH
from xr_scores.compute.simd.lane_type import DOUBLES, FLAGS, SINGLES, FloatLanes, Values, call_llvm, common_type
from xr_scores.compute.simd.numba_internals import (
    BaseContext,
    Signature,
    TypingContext,
    unpack_tuple,
    value_of,
    voidptr_t,
)

_Definition = tuple[Signature, Callable[..., ir.Value | None]]

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)  # the bits of doubles, as integers


@intrinsic
def where(typing: TypingContext, condition: types.Type, yes: types.Type, no: types.Type) -> _Definition:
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
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(FLAGS), emit


@intrinsic
def spread(typing: TypingContext, value: types.Number) -> _Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return context.cast(builder, values[0], signature.args[0], DOUBLES)

    return DOUBLES(value), emit


@intrinsic
def lane(typing: TypingContext, value: FloatLanes, index: types.Integer) -> _Definition:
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
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.fptrunc(values[0], context.get_value_type(SINGLES))

    return SINGLES(DOUBLES), emit


@intrinsic
def double(typing: TypingContext, value: FloatLanes) -> _Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.fpext(values[0], context.get_value_type(DOUBLES))

    return DOUBLES(SINGLES), emit


@intrinsic
def shift_bits(typing: TypingContext, value: FloatLanes, left: types.Type, right: types.Type) -> _Definition | None:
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
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        words = builder.or_(builder.bitcast(values[0], _WORDS), builder.bitcast(values[1], _WORDS))
        return builder.bitcast(words, values[0].type)

    return DOUBLES(DOUBLES, DOUBLES), emit


@intrinsic
def view(typing: TypingContext, array: "types.Array[types.Float]") -> _Definition | None:
    if array.layout != "C":
        return None
    target = types.Array(FloatLanes(array.dtype), array.ndim - 1, "C", aligned=False)

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        source = context.make_array(array)(context, builder, values[0])
        result = context.make_array(target)(context, builder)
        context.populate_array(
            result,
            data=builder.bitcast(source.data, result.data.type),
            shape=unpack_tuple(builder, source.shape)[:-1],
            strides=unpack_tuple(builder, source.strides)[:-1],
            itemsize=builder.mul(source.itemsize, source.itemsize.type(WIDTH)),
            # The view does not own its memory, which spares inner loops the atomic reference counts.
            # Kernels therefore view only arrays that their Python caller holds.
            meminfo=None,
        )
        return value_of(result)

    return target(array), emit


@intrinsic
def at_byte(typing: TypingContext, array: types.Array, offset: types.Integer) -> _Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        data = context.make_array(array)(context, builder, values[0]).data
        start = builder.bitcast(data, voidptr_t)
        address = builder.gep(start, [context.cast(builder, values[1], offset, types.uintp)])
        return builder.load(builder.bitcast(address, data.type), align=1)

    return array.dtype(array, offset), emit
