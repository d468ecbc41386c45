"""The compiled filters. A group of patches is a matrix with one row for each, padded to whole vectors.

A patch is read from a flat image as ``runs`` of ``length`` samples, at offsets from its corner. Each filter adds its
weighted patches to ``total``, and each weight, at the patch's corner, to ``weights``; those two begin at ``start``.
"""

import numpy as np

from sure_cli.methods.patches.compiling import compiled, inner
from sure_cli.methods.patches.lanes import LANES, every, lane_sum, load, repeat, store
from sure_cli.runtime.arrays import Array

_ROWS = 8
_HOLE = 128
_ALL_BUT_ONE = (np.arange(2 * _HOLE) != _HOLE).astype(np.float32)
_FIRST = (np.arange(2 * LANES) < LANES).astype(np.float32)


@compiled
def shrink(
    noisy: Array,
    pilot: Array,
    variance: Array,
    groups: Array,
    runs: Array,
    length: int,
    window: Array,
    analysis: Array,
    synthesis: Array,
    start: int,
    total: Array,
    weights: Array,
    wiener: bool,
    across: bool,
) -> None:
    """Scale each coefficient c by c⁸/(c⁸ + v⁴), or with ``wiener`` by p²/(p² + v) for the pilot's p.

    ``analysis`` takes a patch to bands in which the noise has the ``variance`` v that is stored at its corner.
    With ``across`` there is a Haar transform over the group too. The mean is kept as it is.
    """
    size, pixels = groups.shape[1], len(runs) * length
    width = -(-pixels // LANES) * LANES
    data, guess, spare = _scratch(size * width), _scratch(size * width), _scratch(size * width)
    forward, backward, weight = _aligned(analysis), _aligned(synthesis), _scratch(size)
    for members in groups:
        _gather(spare, noisy, members, runs, length, width)
        _multiply(data, spare, forward, size, pixels, width, width)
        if wiener:
            _gather(spare, pilot, members, runs, length, width)
            _multiply(guess, spare, forward, size, pixels, width, width)
        if across:
            _haar(data, size, width, False)
            if wiener:
                _haar(guess, size, width, False)
        level, spent = _mean_at(variance, members), 0.0
        for patch in range(size):
            noise = level if across else variance[members[patch]]
            floor, kept = every(noise), every(0)
            for at in range(patch * width, (patch + 1) * width, LANES):
                value = load(data, at)
                if wiener:
                    power = load(guess, at) * load(guess, at)
                    gain = power / (power + floor)
                else:
                    ratio = floor / (value * value + floor * every(1e-3))
                    gain = every(1) / (every(1) + (ratio * ratio) * (ratio * ratio))
                if at == (0 if across else patch * width):
                    gain = every(1) - (every(1) - gain) * load(_ALL_BUT_ONE, _HOLE)
                store(data, at, value * gain)
                kept = kept + gain * gain
            # A patch counts inversely to the noise that is left in it.
            weight[patch] = 1 / (lane_sum(kept) * noise)
            spent += lane_sum(kept)
        if across:
            _haar(data, size, width, True)
            for patch in range(size):
                weight[patch] = 1 / (spent * level)
        _multiply(spare, data, backward, size, pixels, width, width)
        _scatter(total, weights, start, spare, weight, members, runs, length, window, width)


@compiled
def regress(
    noisy: Array,
    pilot: Array,
    variance: Array,
    groups: Array,
    runs: Array,
    length: int,
    window: Array,
    analysis: Array,
    start: int,
    total: Array,
    weights: Array,
    sharpen: int,
) -> None:
    """Replace the group Y by ΘY, with Θ = G(G + d·v·I)⁻¹ for the Gram matrix G of the pilot's centred patches.

    Patches have d samples, and are whitened by ``analysis`` unless that is empty. The mean patch is kept as it is.
    Each of ``sharpen`` rounds takes Θ to 3Θ² − 2Θ³, which pushes its eigenvalues towards 0 and 1.
    """
    size, pixels = groups.shape[1], len(runs) * length
    width = -(-pixels // LANES) * LANES
    room = max(size, width) * size
    data, guess, spare, mixing = _scratch(room), _scratch(room), _scratch(room), _scratch(room)
    forward, weight = _aligned(analysis), _scratch(size)
    for members in groups:
        _gather(guess, pilot, members, runs, length, width)
        for lane in range(0, width, LANES):
            centre = every(0)
            for at in range(lane, size * width, width):
                centre = centre + load(guess, at)
            centre = centre / every(size)
            for at in range(lane, size * width, width):
                store(guess, at, load(guess, at) - centre)
        if len(analysis):
            _multiply(spare, guess, forward, size, pixels, width, width)
            guess, spare = spare, guess
        for patch in range(size):
            for pixel in range(pixels):
                spare[np.uintp(pixel * size + patch)] = guess[np.uintp(patch * width + pixel)]
        _multiply(mixing, guess, spare, size, pixels, width, size)
        level, trace = _mean_at(variance, members), 0.0
        for patch in range(size):
            trace += mixing[patch * (size + 1)]
        # Far above the noise, single precision needs a larger ridge to invert G. Θ then tends to I, which is safe.
        ridge = max(level * pixels, 1e-5 * trace)
        for patch in range(size):
            mixing[patch * (size + 1)] += ridge
        _invert(mixing, spare, size)
        centred = level * pixels / ridge
        for at in range(0, size * size, LANES):
            store(mixing, at, every(centred / size) - every(level * pixels) * load(mixing, at))
        for patch in range(size):
            mixing[patch * (size + 1)] += 1
        for _ in range(sharpen):
            _multiply(spare, mixing, mixing, size, size, size, size)
            _multiply(guess, spare, mixing, size, size, size, size)
            for at in range(0, size * size, LANES):
                store(mixing, at, every(3) * load(spare, at) - every(2) * load(guess, at))
        for lane in range(0, size, LANES):
            left = every(0)
            for at in range(lane, size * size, size):
                left = left + load(mixing, at) * load(mixing, at)
            store(weight, lane, every(1) / (left * every(level)))
        _gather(data, noisy, members, runs, length, width)
        _multiply(spare, mixing, data, size, size, size, width)
        _scatter(total, weights, start, spare, weight, members, runs, length, window, width)


@inner
def _scratch(size: int) -> Array:
    """Zeros that start on a cache line, with room for one vector more."""
    room = np.zeros(size + 2 * LANES, np.float32)
    return room[-(room.ctypes.data // 4) % LANES :]


@inner
def _aligned(values: Array) -> Array:
    copy = _scratch(len(values))
    for at in range(0, len(values), LANES):
        store(copy, at, load(values, at))
    return copy


@inner
def _mean_at(values: Array, members: Array) -> float:
    mean = 0.0
    for member in members:
        mean += values[member]
    return mean / len(members)


@inner
def _multiply(out: Array, left: Array, right: Array, rows: int, terms: int, stride: int, width: int) -> None:
    """out = left @ right, eight rows at a time. The rows of ``left`` are ``stride`` apart, the others ``width``."""
    for row in range(0, rows, _ROWS):
        for lane in range(0, width, LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = every(0)
            for k in range(terms):
                values, at = load(right, k * width + lane), row * stride + k
                s0 = s0 + repeat(left, at) * values
                s1 = s1 + repeat(left, at + stride) * values
                s2 = s2 + repeat(left, at + 2 * stride) * values
                s3 = s3 + repeat(left, at + 3 * stride) * values
                s4 = s4 + repeat(left, at + 4 * stride) * values
                s5 = s5 + repeat(left, at + 5 * stride) * values
                s6 = s6 + repeat(left, at + 6 * stride) * values
                s7 = s7 + repeat(left, at + 7 * stride) * values
            for number, sums in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                store(out, (row + number) * width + lane, sums)


@inner
def _invert(matrix: Array, column: Array, size: int) -> None:
    """Gauss-Jordan in place; a positive definite matrix needs no pivoting. ``column`` is scratch."""
    for k in range(size):
        for row in range(size):
            column[np.uintp(row)] = matrix[np.uintp(row * size + k)]
        pivot = every(1) / repeat(column, k)
        for lane in range(0, size, LANES):
            others = load(_ALL_BUT_ONE, _HOLE - k + lane)
            top = (load(matrix, k * size + lane) * others + (every(1) - others)) * pivot
            for row in range(size):
                at = row * size + lane
                store(matrix, at, load(matrix, at) * others - repeat(column, row) * top)
            store(matrix, k * size + lane, top)


@inner
def _gather(out: Array, image: Array, members: Array, runs: Array, length: int, width: int) -> None:
    """Each run is copied as a whole vector; the next run overwrites the excess, and the last one's is cleared."""
    for patch in range(len(members)):
        corner, at = members[patch], patch * width
        for run in runs:
            store(out, at, load(image, corner + run))
            at += length
        store(out, at, every(0))


@inner
def _scatter(
    total: Array,
    weights: Array,
    start: int,
    values: Array,
    weight: Array,
    members: Array,
    runs: Array,
    length: int,
    window: Array,
    width: int,
) -> None:
    inside = load(_FIRST, LANES - length)
    for patch in range(len(members)):
        corner, share = members[patch] - start, repeat(weight, patch) * inside
        weights[corner] += weight[patch]
        for number in range(len(runs)):
            at = corner + runs[number]
            part = load(values, patch * width + number * length) * load(window, number * length)
            store(total, at, load(total, at) + part * share)


@inner
def _haar(values: Array, size: int, width: int, backward: bool) -> None:
    """The orthonormal Haar transform down the rows, in place. The first row ends as the mean."""
    half, gap = every(0.5**0.5), size // 2 if backward else 1
    while 0 < gap < size:
        for row in range(0, size, 2 * gap):
            for at in range(row * width, (row + 1) * width, LANES):
                first, second = load(values, at) * half, load(values, at + gap * width) * half
                store(values, at, first + second)
                store(values, at + gap * width, first - second)
        gap = gap // 2 if backward else gap * 2
