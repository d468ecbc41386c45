"""Compiled copies between an image and a group: a matrix with one row for each patch, padded to whole vectors.

A patch is read from a flat image as ``runs`` of ``length`` samples, at offsets from its corner. Each filter adds its
weighted patches to ``total``, and each weight, at the patch's corner, to ``weights``; those two begin at ``start``.
"""

import numpy as np

from sure_cli.methods.patches.compiling import compiled, leaf
from sure_cli.methods.patches.lanes import LANES, every, load, repeat, store
from sure_cli.runtime.arrays import Array

_FIRST = (np.arange(2 * LANES) < LANES).astype(np.float32)


@leaf
def mean_at(values: Array, members: Array) -> float:
    mean = 0.0
    for member in members:
        mean += values[member]
    return mean / len(members)


@leaf
def gather(out: Array, image: Array, members: Array, runs: Array, length: int, width: int) -> None:
    """Each run is copied as a whole vector; the next run overwrites the excess, and the last one's is cleared."""
    for patch in range(len(members)):
        corner, at = members[patch], patch * width
        for run in runs:
            store(out, at, load(image, corner + run))
            at += length
        store(out, at, every(0))


@leaf
def scatter(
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


@compiled
def smear(out: Array, values: Array, taps: Array, stride: int) -> None:
    """out[i] = Σ taps[k]·values[i + k·stride], wherever all those lie within the array."""
    reach = (len(taps) - 1) * stride
    for at in range(max(-reach, 0), len(values) - max(reach, 0) - LANES + 1, LANES):
        total = every(0)
        for k in range(len(taps)):
            total = total + repeat(taps, k) * load(values, at + k * stride)
        store(out, at, total)
