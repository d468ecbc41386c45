"""The compiled loops of the patch filters.

A group is a matrix with one row for each patch, padded to whole vectors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sure_cli.arrays import Array

LANES = 16
ROWS = 8
MAX_CANDIDATES = 2048
FAR = 1e30
THRESHOLD, WIENER, RIDGE, BAYES = range(4)
RULES = {"threshold": THRESHOLD, "wiener": WIENER, "ridge": RIDGE, "r1": 3, "r2": 4, "r3": 5}

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_OPTIONS = {"nogil": True, "fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy", "no_cfunc_wrapper": True}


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
def _load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer()), align=4
        )

    return _lanes(array, index), emit


@intrinsic
def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        builder.store(arguments[2], address, align=4)

    return types.void(array, index, value), emit


@intrinsic
def _repeat(typing: Any, array: Any, index: Any) -> Any:
    """One element of an array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, arguments)))

    return _lanes(array, index), emit


@intrinsic
def _all(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, context.cast(builder, arguments[0], signature.args[0], types.float32))

    return _lanes(value), emit


@intrinsic
def _below(typing: Any, left: Any, right: Any) -> Any:
    """A bit for each lane in which left < right."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), emit


@intrinsic
def _lowest_bit(typing: Any, bits: Any) -> Any:
    return types.int64(bits), lambda context, builder, signature, arguments: builder.cttz(
        arguments[0], cgutils.true_bit
    )


@intrinsic
def _sum(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = arguments[0]
        for half in (8, 4, 2, 1):
            turned = _shuffled(builder, total, total, [(lane + half) % LANES for lane in range(LANES)])
            total = builder.fadd(total, turned)
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(value), emit


@intrinsic
def _tagged(typing: Any, value: Any, first: Any) -> Any:
    """Each lane with its lowest bits replaced by ``first`` plus the lane's number, so that sorting carries it along."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _repeated(builder, builder.bitcast(builder.trunc(arguments[1], ir.IntType(32)), ir.FloatType()))
        tags = builder.add(builder.bitcast(start, _INTEGERS), ir.Constant(_INTEGERS, list(range(LANES))))
        kept = builder.and_(builder.bitcast(arguments[0], _INTEGERS), ir.Constant(_INTEGERS, [-MAX_CANDIDATES] * LANES))
        return builder.bitcast(builder.or_(kept, tags), _VECTOR)

    return _lanes(value, types.int64), emit


@intrinsic
def _inserted(typing: Any, before: Any, own: Any, key: Any) -> Any:
    """One vector of a sorted list once the key is in the list; ``before`` is the vector that precedes it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before, own, key = arguments
        moved = _shuffled(builder, before, own, list(range(LANES - 1, 2 * LANES - 1)))
        raised = builder.select(builder.fcmp_ordered(">", moved, key), moved, key)
        return builder.select(builder.fcmp_ordered("<", raised, own), raised, own)

    return _lanes(before, own, key), emit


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


@njit(**_OPTIONS)
def _multiply(out: Array, left: Array, down: int, across: int, right: Array, rows: int, inner: int, size: int) -> None:
    """out = left @ right, where left[i, k] is at i·down + k·across and the others have ``size`` columns."""
    for row in range(0, rows, ROWS):
        for lane in range(0, size, LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = _all(0)
            for k in range(inner):
                values, at = _load(right, k * size + lane), row * down + k * across
                s0 = s0 + _repeat(left, at) * values
                s1 = s1 + _repeat(left, at + down) * values
                s2 = s2 + _repeat(left, at + 2 * down) * values
                s3 = s3 + _repeat(left, at + 3 * down) * values
                s4 = s4 + _repeat(left, at + 4 * down) * values
                s5 = s5 + _repeat(left, at + 5 * down) * values
                s6 = s6 + _repeat(left, at + 6 * down) * values
                s7 = s7 + _repeat(left, at + 7 * down) * values
            at = row * size + lane
            _store(out, at, s0)
            _store(out, at + size, s1)
            _store(out, at + 2 * size, s2)
            _store(out, at + 3 * size, s3)
            _store(out, at + 4 * size, s4)
            _store(out, at + 5 * size, s5)
            _store(out, at + 6 * size, s6)
            _store(out, at + 7 * size, s7)


_ALL_BUT = (np.arange(256) != 128).astype(np.float32)
_FIRST = (np.arange(2 * LANES) < LANES).astype(np.float32)


@njit(**_OPTIONS)
def _scratch(size: int) -> Array:
    """Zeros that start on a cache line."""
    room = np.zeros(size + 2 * LANES, np.float32)
    return room[-(room.ctypes.data // 4) % LANES :]


@njit(**_OPTIONS)
def _invert(matrix: Array, count: int, width: int) -> None:
    """Gauss-Jordan in place; a positive definite matrix needs no pivoting."""
    factors = np.empty(width, np.float32)
    for k in range(count):
        pivot = _all(1) / _repeat(matrix, k * width + k)
        for row in range(count):
            factors[row] = matrix[np.uintp(row * width + k)]
        for lane in range(0, width, LANES):
            others = _load(_ALL_BUT, 128 - k + lane)
            top = (_load(matrix, k * width + lane) * others + (_all(1) - others)) * pivot
            for row in range(count):
                at = row * width + lane
                _store(matrix, at, _load(matrix, at) * others - _repeat(factors, row) * top)
            _store(matrix, k * width + lane, top)


@njit(**_OPTIONS)
def _gather(out: Array, image: Array, members: Array, runs: Array, length: int, width: int) -> None:
    """Each run is copied as a whole vector; the next run overwrites the excess, and the last one's is cleared."""
    for patch in range(len(members)):
        corner, at = members[patch], patch * width
        for run in runs:
            _store(out, at, _load(image, corner + run))
            at += length
        _store(out, at, _all(0))


@njit(**_OPTIONS)
def _scatter(
    image: Array,
    start: int,
    values: Array,
    members: Array,
    weights: Array,
    runs: Array,
    length: int,
    window: Array,
    width: int,
) -> None:
    inside = _load(_FIRST, LANES - length)
    for patch in range(len(members)):
        corner, weight = members[patch] - start, _repeat(weights, patch) * inside
        for number in range(len(runs)):
            at = corner + runs[number]
            part = _load(values, patch * width + number * length) * _load(window, number * length)
            _store(image, at, _load(image, at) + part * weight)


@njit(**_OPTIONS)
def _haar(values: Array, size: int, width: int, backward: bool) -> None:
    """The orthonormal Haar transform down the rows, in place. The first row ends as the mean."""
    half, gap = _all(0.5**0.5), size // 2 if backward else 1
    while 0 < gap < size:
        for row in range(0, size, 2 * gap):
            for at in range(row * width, (row + 1) * width, LANES):
                first, second = _load(values, at) * half, _load(values, at + gap * width) * half
                _store(values, at, first + second)
                _store(values, at + gap * width, first - second)
        gap = gap // 2 if backward else gap * 2


@njit(cache=True, **_OPTIONS)
def match(
    image: Array, barred: Array, references: Array, offsets: Array, shifts: Array, handicaps: Array, groups: Array
) -> None:
    """Fill each row of ``groups``, of 64 at most, with its reference and then the patches nearest to it.

    Positions are flat indices. Each shift starts a run of ``LANES`` candidates, and runs are taken four at a time.
    A candidate's distance starts from its handicap, plus ``barred``, which is FAR where no patch may start.
    """
    size = groups.shape[1]
    best, found = _scratch(4 * LANES), _scratch(4 * LANES)
    tags = best.view(np.int32)
    for number in range(len(references)):
        reference = references[number]
        b0 = b1 = b2 = b3 = worst = _all(FAR / 2)
        for run in range(0, len(shifts), 4):
            p0, p1, p2, p3 = (
                reference + shifts[run],
                reference + shifts[run + 1],
                reference + shifts[run + 2],
                reference + shifts[run + 3],
            )
            at = run * LANES
            s0, s1 = _load(barred, p0) + _load(handicaps, at), _load(barred, p1) + _load(handicaps, at + 16)
            s2, s3 = _load(barred, p2) + _load(handicaps, at + 32), _load(barred, p3) + _load(handicaps, at + 48)
            for offset in offsets:
                own = _repeat(image, reference + offset)
                d0, d1 = _load(image, p0 + offset) - own, _load(image, p1 + offset) - own
                d2, d3 = _load(image, p2 + offset) - own, _load(image, p3 + offset) - own
                s0, s1, s2, s3 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2, s3 + d3 * d3
            closer = _below(s0, worst) | _below(s1, worst) << 16 | _below(s2, worst) << 32 | _below(s3, worst) << 48
            _store(found, 0, _tagged(s0, at))
            _store(found, 16, _tagged(s1, at + 16))
            _store(found, 32, _tagged(s2, at + 32))
            _store(found, 48, _tagged(s3, at + 48))
            while closer:
                key = _repeat(found, _lowest_bit(closer))
                closer &= closer - 1
                b0, b1, b2, b3 = (
                    _inserted(_all(0), b0, key),
                    _inserted(b0, b1, key),
                    _inserted(b1, b2, key),
                    _inserted(b2, b3, key),
                )
            _store(best, 0, b0)
            _store(best, 16, b1)
            _store(best, 32, b2)
            _store(best, 48, b3)
            worst = _repeat(best, size - 2)
        groups[number, 0] = reference
        for place in range(size - 1):
            tag = tags[place] & (MAX_CANDIDATES - 1)
            groups[number, place + 1] = reference + (shifts[tag // LANES] + tag % LANES if best[place] < FAR / 4 else 0)


@njit(cache=True, **_OPTIONS)
def collaborate(
    noisy: Array,
    pilot: Array,
    variance: Array,
    groups: Array,
    runs: Array,
    length: int,
    first: Array,
    second: Array,
    window: Array,
    rule: int,
    across: bool,
    strength: float,
    start: int,
    total: Array,
    weights: Array,
) -> None:
    size, pixels = groups.shape[1], len(runs) * length
    width = -(-pixels // LANES) * LANES
    rows = -(-pixels // ROWS) * ROWS
    room = max(size, width) ** 2
    data, guess, spare, square, other = _scratch(room), _scratch(room), _scratch(room), _scratch(room), _scratch(room)
    one, two, means = _scratch(room), _scratch(room), _scratch(width)
    for at in range(len(first)):
        one[at], two[at] = first[at], second[at]
    weight, noise = np.empty(size, np.float32), np.empty(size, np.float32)
    for members in groups:
        level = np.float32(0)
        for patch in range(size):
            noise[patch] = variance[members[patch]] * strength
            level += noise[patch] / size
        if rule >= RIDGE:
            _gather(data, noisy, members, runs, length, width)
            _gather(spare, pilot, members, runs, length, width)
            for lane in range(0, width, LANES):
                centre = _all(0)
                for at in range(lane, size * width, width):
                    centre = centre + _load(spare, at)
                for at in range(lane, size * width, width):
                    _store(spare, at, _load(spare, at) - centre / _all(size))
            if across:
                _multiply(guess, spare, width, 1, one, size, pixels, width)
            else:
                guess, spare = spare, guess
            for patch in range(size):
                for pixel in range(pixels):
                    spare[np.uintp(pixel * size + patch)] = guess[np.uintp(patch * width + pixel)]
            _multiply(square, guess, width, 1, spare, size, pixels, size)
            ridge = level * pixels
            for patch in range(size):
                square[patch * size + patch] += ridge
            _invert(square, size, size)
            for at in range(0, size * size, LANES):
                _store(square, at, _all(1 / size) - _all(ridge) * _load(square, at))
            for patch in range(size):
                square[patch * size + patch] += 1
            for _ in range(rule - RIDGE):
                _multiply(spare, square, size, 1, square, size, size, size)
                _multiply(guess, spare, size, 1, square, size, size, size)
                for at in range(0, size * size, LANES):
                    _store(square, at, _all(3) * _load(spare, at) - _all(2) * _load(guess, at))
            for lane in range(0, size, LANES):
                kept = _all(0)
                for at in range(lane, size * size, size):
                    kept = kept + _load(square, at) * _load(square, at)
                _store(weight, lane, _all(1) / (kept * _all(level)))
            _multiply(spare, square, size, 1, data, size, size, width)
        else:
            _gather(spare, noisy, members, runs, length, width)
            _multiply(data, spare, width, 1, one, size, pixels, width)
            if rule == WIENER:
                _gather(spare, pilot, members, runs, length, width)
                _multiply(guess, spare, width, 1, one, size, pixels, width)
            if across:
                _haar(data, size, width, False)
                if rule == WIENER:
                    _haar(guess, size, width, False)
            kept_all = np.float32(0)
            for patch in range(size):
                floor, kept = _all(level if across else noise[patch]), _all(0)
                for lane in range(0, width, LANES):
                    at = patch * width + lane
                    value = _load(data, at)
                    if rule == THRESHOLD:
                        ratio = floor / (value * value + floor * _all(1e-3))
                        ratio = ratio * ratio
                        gain = _all(1) / (_all(1) + ratio * ratio)
                    else:
                        power = _load(guess, at) * _load(guess, at)
                        gain = power / (power + floor)
                    if lane == 0 and (patch == 0 or not across):
                        gain = _all(1) - (_all(1) - gain) * _load(_ALL_BUT, 128)
                    _store(data, at, value * gain)
                    kept = kept + gain * gain
                weight[patch] = 1 / (_sum(kept) * noise[patch])
                kept_all += _sum(kept)
            if across:
                _haar(data, size, width, True)
                for patch in range(size):
                    weight[patch] = 1 / (kept_all * level)
            _multiply(spare, data, width, 1, two, size, pixels, width)
        _scatter(total, start, spare, members, weight, runs, length, window, width)
        for patch in range(size):
            weights[members[patch] - start] += weight[patch]
