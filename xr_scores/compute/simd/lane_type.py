"""The number type of ``lanes`` as Numba sees it: its LLVM vectors, its conversions and its operators."""

import operator
from collections.abc import Callable, Sequence
from functools import partial

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from xr_scores.compute.simd.lane_operations import WIDTH
from xr_scores.compute.simd.numba_internals import (
    BaseContext,
    Conversion,
    DataModelManager,
    Signature,
    TypingContext,
    get_or_insert_function,
)

Values = Sequence[ir.Value]  # the arguments of an operation, in LLVM
_Emitter = Callable[..., ir.Value]  # takes a builder and the operands, and writes the instructions

_INDEX = ir.IntType(32)

# Python's operators, and LLVM's names for them.
_ARITHMETIC = {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.imul: "fmul",
    operator.truediv: "fdiv",
    operator.itruediv: "fdiv",
}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">=", operator.eq: "=="}


class FloatLanes(types.Type):
    """A float in each lane. A plain number converts to it."""

    def __init__(self, scalar: types.Float) -> None:
        self.scalar = scalar
        super().__init__(f"lanes({scalar})")

    def can_convert_from(self, context: TypingContext, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: TypingContext, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Number) else None


class FlagLanes(types.Type):
    """True or false in each lane."""

    def __init__(self) -> None:
        super().__init__("lanes(bool)")


DOUBLES = FloatLanes(types.float64)
SINGLES = FloatLanes(types.float32)
FLAGS = FlagLanes()


@register_model(FloatLanes)
@register_model(FlagLanes)
class _VectorModel(models.PrimitiveModel):
    """Lanes are one LLVM vector."""

    def __init__(self, manager: DataModelManager, kind: FloatLanes | FlagLanes) -> None:
        element = ir.IntType(1) if isinstance(kind, FlagLanes) else manager.lookup(kind.scalar).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


@lower_cast(types.Number, FloatLanes)
def _widen(
    context: BaseContext, builder: ir.IRBuilder, source: types.Number, target: FloatLanes, value: ir.Value
) -> ir.Value:
    """Put a number in the first lane, and copy it from there to all."""
    empty = context.get_value_type(target)(ir.Undefined)
    number = context.cast(builder, value, source, target.scalar)
    in_first_lane = builder.insert_element(empty, number, _INDEX(0))
    all_from_first = ir.VectorType(_INDEX, WIDTH)(None)
    return builder.shuffle_vector(in_first_lane, empty, all_from_first)


def common_type(*kinds: types.Type) -> FloatLanes | None:
    """The lane type that these operands combine to, or None if they are not lanes and numbers."""
    distinct = {kind for kind in kinds if not isinstance(kind, types.Number)}
    if len(distinct) != 1:
        return None
    kind = distinct.pop()
    return kind if isinstance(kind, FloatLanes) else None


def call_llvm(name: str, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Apply one of LLVM's own functions, such as ``sqrt``, to each lane."""
    bits = 64 if value.type.element == ir.DoubleType() else 32
    signature = ir.FunctionType(value.type, [value.type])
    function = get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f{bits}")
    return builder.call(function, [value])


def _define_on_floats(function: Callable, result_type: Callable, emit: _Emitter) -> None:
    """Define an operator between floats in lanes, of which one may be a plain number."""
    type_callable(function)(lambda context: result_type)

    @lower_builtin(function, FloatLanes, FloatLanes)
    @lower_builtin(function, FloatLanes, types.Number)
    @lower_builtin(function, types.Number, FloatLanes)
    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        target = common_type(*signature.args)
        left, right = (context.cast(builder, value, kind, target) for value, kind in zip(values, signature.args))
        return emit(builder, left, right)


def _define_unary(function: Callable, kind: type, emit: _Emitter) -> None:
    """Define an operator whose result has the type of its one operand."""

    def result_type(operand: types.Type) -> types.Type | None:
        return operand if isinstance(operand, kind) else None

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, kind)(lambda context, builder, signature, values: emit(builder, *values))


def _define_on_flags(function: Callable, emit: _Emitter) -> None:
    def result_type(left: types.Type, right: types.Type) -> FlagLanes | None:
        return FLAGS if left == right == FLAGS else None

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, FlagLanes, FlagLanes)(lambda context, builder, signature, values: emit(builder, *values))


def _arithmetic_type(left: types.Type, right: types.Type) -> FloatLanes | None:
    return common_type(left, right)


def _comparison_type(left: types.Type, right: types.Type) -> FlagLanes | None:
    return None if common_type(left, right) is None else FLAGS


def _emit_arithmetic(instruction: str, builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    # "contract" allows fused multiply-add and nothing else.
    return getattr(builder, instruction)(left, right, flags=["contract"])


def _emit_comparison(symbol: str, builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(symbol, left, right)


def _emit_not(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
    all_true = flags.type([1] * WIDTH)
    return builder.xor(flags, all_true)


def _define_operators() -> None:
    for arithmetic, instruction in _ARITHMETIC.items():
        _define_on_floats(arithmetic, _arithmetic_type, partial(_emit_arithmetic, instruction))
    for comparison, symbol in _COMPARISONS.items():
        _define_on_floats(comparison, _comparison_type, partial(_emit_comparison, symbol))
    _define_unary(operator.neg, FloatLanes, ir.IRBuilder.fneg)
    _define_unary(abs, FloatLanes, partial(call_llvm, "fabs"))
    _define_unary(operator.invert, FlagLanes, _emit_not)
    _define_on_flags(operator.and_, ir.IRBuilder.and_)
    _define_on_flags(operator.or_, ir.IRBuilder.or_)


_define_operators()
