"""A vector of sixteen floats for compiled loops, which LLVM maps to whatever width the processor has.

Numba's own vectoriser does not keep a tile of sums in registers, and the patch filters are made of such tiles.
Indices are not checked.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sure_cli.methods.patches.sizes import LANES, TAGS

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)

# Callers leave out the first parameter of an intrinsic, which its declared type does not know.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INTEGERS, lanes))


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * LANES)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer()), align=4
        )

    return _lanes(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        builder.store(arguments[2], address, align=4)

    return types.void(array, index, value), emit


@intrinsic
def repeat(typing: Any, array: Any, index: Any) -> Any:
    """One element of an array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, arguments)))

    return _lanes(array, index), emit


@intrinsic
def every(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, context.cast(builder, arguments[0], signature.args[0], types.float32))

    return _lanes(value), emit


@intrinsic
def below(typing: Any, left: Any, right: Any) -> Any:
    """A bit for each lane in which left < right."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    return types.int64(bits), lambda context, builder, signature, arguments: builder.cttz(
        arguments[0], cgutils.true_bit
    )


def _folded(builder: Any, total: Any, join: Callable[[Any, Any], Any]) -> Any:
    for half in (8, 4, 2, 1):
        total = join(total, _shuffled(builder, total, total, [(lane + half) % LANES for lane in range(LANES)]))
    return builder.extract_element(total, ir.IntType(32)(0))


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    return types.float32(value), lambda context, builder, signature, arguments: _folded(
        builder, arguments[0], builder.fadd
    )


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@intrinsic
def larger(typing: Any, left: Any, right: Any) -> Any:
    return _lanes(left, right), lambda context, builder, signature, arguments: _larger(builder, *arguments)


@intrinsic
def lane_max(typing: Any, value: Any) -> Any:
    return types.float32(value), lambda context, builder, signature, arguments: _folded(
        builder, arguments[0], partial(_larger, builder)
    )


@intrinsic
def tag_of(typing: Any, value: Any) -> Any:
    """That of one lane of :func:`tagged`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(32))
        return builder.zext(builder.and_(bits, bits.type(TAGS - 1)), ir.IntType(64))

    return types.int64(types.float32), emit


@intrinsic
def tagged(typing: Any, value: Any, first: Any) -> Any:
    """Each lane with its lowest bits replaced by ``first`` plus the lane's number, so that sorting carries it along."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _repeated(builder, builder.bitcast(builder.trunc(arguments[1], ir.IntType(32)), ir.FloatType()))
        tags = builder.add(builder.bitcast(start, _INTEGERS), ir.Constant(_INTEGERS, list(range(LANES))))
        kept = builder.and_(builder.bitcast(arguments[0], _INTEGERS), ir.Constant(_INTEGERS, [-TAGS] * LANES))
        return builder.bitcast(builder.or_(kept, tags), _VECTOR)

    return _lanes(value, types.int64), emit


@intrinsic
def inserted(typing: Any, before: Any, own: Any, key: Any) -> Any:
    """One vector of a sorted list once the key is in the list; ``before`` is the vector that precedes it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before, own, key = arguments
        moved = _shuffled(builder, before, own, list(range(LANES - 1, 2 * LANES - 1)))
        raised = _larger(builder, moved, key)
        return builder.select(builder.fcmp_ordered("<", raised, own), raised, own)

    return _lanes(before, own, key), emit


@intrinsic
def turn(typing: Any, out: Any, at: Any, stride: Any, values: Any, start: Any, width: Any) -> Any:
    """Copy a block of 8 × 8, transposed. Its rows are ``width`` apart, and will be ``stride`` apart."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        eight = ir.VectorType(ir.FloatType(), 8)

        def row(first: int, number: int) -> Any:
            array = context.make_array(signature.args[first])(context, builder, arguments[first])
            corner, gap = (
                context.cast(builder, arguments[first + k], signature.args[first + k], types.intp) for k in (1, 2)
            )
            index = builder.add(corner, builder.mul(gap, gap.type(number)))
            return builder.bitcast(builder.gep(array.data, [index]), eight.as_pointer())

        rows = [builder.load(row(3, number), align=4) for number in range(8)]
        for gap in (4, 2, 1):  # swap the off-diagonal blocks of each size
            for low in (number for number in range(8) if not number & gap):
                orders = ([lane + shift + (8 - gap) * bool(lane & gap) for lane in range(8)] for shift in (0, gap))
                masks = (ir.Constant(ir.VectorType(ir.IntType(32), 8), order) for order in orders)
                rows[low], rows[low + gap] = [
                    builder.shuffle_vector(rows[low], rows[low + gap], each) for each in masks
                ]
        for number, each in enumerate(rows):
            builder.store(each, row(0, number), align=4)

    return types.void(out, at, stride, values, start, width), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def typed(context: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(symbol, _Lanes, _Lanes)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_symbol, _instruction)
