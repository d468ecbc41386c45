"""The compiled filters. A group of patches is a matrix with one row for each, padded to whole vectors.

A patch is read from a flat image as ``runs`` of ``length`` samples, at offsets from its corner. Each filter adds its
weighted patches to ``total``, and each weight, at the patch's corner, to ``weights``; those two begin at ``start``.
"""

import numpy as np

from sure_cli.methods.patches.compiling import compiled, leaf
from sure_cli.methods.patches.lanes import LANES, every, lane_sum, load, repeat, store
from sure_cli.methods.patches.matrices import (
    ALL_BUT_ONE,
    HOLE,
    NO,
    YES,
    aligned,
    invert,
    multiply,
    scratch,
    transform,
    transposed,
)
from sure_cli.runtime.arrays import Array

_FIRST = (np.arange(2 * LANES) < LANES).astype(np.float32)

Dct = tuple[Array, Array, Array, Array, Array, int]
"""The two matrices of :func:`transform`, those of its inverse, one over each band's noise level, and the run."""


@compiled
def shrink(
    noisy: Array,
    pilot: Array,
    variance: Array,
    groups: Array,
    runs: Array,
    length: int,
    window: Array,
    dct: Dct,
    start: int,
    total: Array,
    weights: Array,
    wiener: bool,
    across: bool,
) -> None:
    """Scale each coefficient c by c⁸/(c⁸ + v⁴), or with ``wiener`` by p²/(p² + v) for the pilot's p.

    Over its level in the ``dct``, each band has noise of the ``variance`` v that is stored at the patch's corner.
    With ``across`` there is a Haar transform over the group too. The mean is kept as it is.
    """
    size, pixels = groups.shape[1], len(runs) * length
    width = -(-pixels // LANES) * LANES
    data, guess, spare = scratch(size * width), scratch(size * width), scratch(size * width)
    right, left, right_back, left_back, run = aligned(dct[0]), dct[1], aligned(dct[2]), dct[3], dct[5]
    weight, rows, inverse = scratch(size), scratch(pixels * LANES), aligned(dct[4])
    for members in groups:
        _gather(spare, noisy, members, runs, length, width)
        transform(data, spare, right, left, rows, size, pixels, width, run)
        if wiener:
            _gather(spare, pilot, members, runs, length, width)
            transform(guess, spare, right, left, rows, size, pixels, width, run)
        if across:
            _haar(data, size, width, NO)
            if wiener:
                _haar(guess, size, width, NO)
        level, spent = _mean_at(variance, members), 0.0
        for patch in range(size):
            noise = level if across else variance[members[patch]]
            unit, kept = every(1 / noise), every(0)
            for lane in range(0, width, LANES):
                at = patch * width + lane
                value = load(data, at)
                seen = load(guess, at) if wiener else value
                seen = seen * load(inverse, lane)
                ratio = seen * seen * unit
                gain = every(1) - every(1) / (every(1) + (ratio if wiener else (ratio * ratio) * (ratio * ratio)))
                if at == (0 if across else patch * width):
                    gain = every(1) - (every(1) - gain) * load(ALL_BUT_ONE, HOLE)
                store(data, at, value * gain)
                kept = kept + gain * gain
            # A patch counts inversely to the noise that is left in it.
            left_in = lane_sum(kept)
            weight[patch], spent = 1 / (left_in * noise), spent + left_in
        if across:
            _haar(data, size, width, YES)
            for patch in range(size):
                weight[patch] = 1 / (spent * level)
        transform(spare, data, right_back, left_back, rows, size, pixels, width, run)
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
    dct: Dct,
    start: int,
    total: Array,
    weights: Array,
    sharpen: int,
) -> None:
    """Replace the group Y by ΘY, with Θ = G(G + d·v·I)⁻¹ for the Gram matrix G of the pilot's centred patches.

    Patches have d samples, and are whitened in the ``dct`` if it has levels. The mean patch is kept as it is.
    Each of ``sharpen`` rounds takes Θ to 3Θ² − 2Θ³, which pushes its eigenvalues towards 0 and 1.
    """
    size, pixels = groups.shape[1], len(runs) * length
    width = -(-pixels // LANES) * LANES
    room = max(size, width) * size
    data, guess, spare, mixing = scratch(room), scratch(room), scratch(room), scratch(room)
    right, left, run = aligned(dct[0]), dct[1], dct[5]
    weight, rows, inverse = scratch(size), scratch(pixels * LANES), aligned(dct[4])
    for members in groups:
        _gather(guess, pilot, members, runs, length, width)
        for lane in range(0, width, LANES):
            centre = every(0)
            for at in range(lane, size * width, width):
                centre = centre + load(guess, at)
            centre = centre / every(size)
            for at in range(lane, size * width, width):
                store(guess, at, load(guess, at) - centre)
        if len(dct[4]):
            transform(spare, guess, right, left, rows, size, pixels, width, run)
            for start_of_row in range(0, size * width, width):
                for lane in range(0, width, LANES):
                    store(guess, start_of_row + lane, load(spare, start_of_row + lane) * load(inverse, lane))
        transposed(spare, guess, size, pixels, width)
        multiply(mixing, guess, spare, size, pixels, width, size, YES)
        level, trace = _mean_at(variance, members), 0.0
        for patch in range(size):
            trace += mixing[patch * (size + 1)]
        # Far above the noise, single precision needs a larger ridge to invert G. Θ then tends to I, which is safe.
        ridge = max(level * pixels, 1e-5 * trace)
        for patch in range(size):
            mixing[patch * (size + 1)] += ridge
        invert(mixing, spare, size)
        centred = level * pixels / ridge
        for at in range(0, size * size, LANES):
            store(mixing, at, every(centred / size) - every(level * pixels) * load(mixing, at))
        for patch in range(size):
            mixing[patch * (size + 1)] += 1
        for _ in range(sharpen):
            multiply(spare, mixing, mixing, size, size, size, size, YES)
            multiply(guess, spare, mixing, size, size, size, size, YES)
            for at in range(0, size * size, LANES):
                store(mixing, at, every(3) * load(spare, at) - every(2) * load(guess, at))
        for lane in range(0, size, LANES):
            kept = every(0)
            for at in range(lane, size * size, size):
                kept = kept + load(mixing, at) * load(mixing, at)
            store(weight, lane, every(1) / (kept * every(level)))
        _gather(data, noisy, members, runs, length, width)
        multiply(spare, mixing, data, size, size, size, width, NO)
        _scatter(total, weights, start, spare, weight, members, runs, length, window, width)


@compiled
def smear(out: Array, values: Array, taps: Array, stride: int) -> None:
    """out[i] = Σ taps[k]·values[i + k·stride], wherever all those lie within the array."""
    reach = (len(taps) - 1) * stride
    for at in range(max(-reach, 0), len(values) - max(reach, 0) - LANES + 1, LANES):
        total = every(0)
        for k in range(len(taps)):
            total = total + repeat(taps, k) * load(values, at + k * stride)
        store(out, at, total)


@leaf
def _mean_at(values: Array, members: Array) -> float:
    mean = 0.0
    for member in members:
        mean += values[member]
    return mean / len(members)


@leaf
def _gather(out: Array, image: Array, members: Array, runs: Array, length: int, width: int) -> None:
    """Each run is copied as a whole vector; the next run overwrites the excess, and the last one's is cleared."""
    for patch in range(len(members)):
        corner, at = members[patch], patch * width
        for run in runs:
            store(out, at, load(image, corner + run))
            at += length
        store(out, at, every(0))


@leaf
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


@leaf
def _haar(values: Array, size: int, width: int, backward: np.bool_) -> None:
    """The orthonormal Haar transform down the rows, in place. The first row ends as the mean."""
    half, gap = every(0.5**0.5), size // 2 if backward else 1
    while 0 < gap < size:
        for row in range(0, size, 2 * gap):
            for at in range(row * width, (row + 1) * width, LANES):
                first, second = load(values, at) * half, load(values, at + gap * width) * half
                store(values, at, first + second)
                store(values, at + gap * width, first - second)
        gap = gap // 2 if backward else gap * 2
