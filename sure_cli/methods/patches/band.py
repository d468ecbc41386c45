"""A compiled Cholesky factor of a narrow band. LAPACK's makes two calls for each column, and holds the GIL."""

import math

import numpy as np

from sure_cli.methods.patches.compiling import compiled
from sure_cli.methods.patches.lanes import beyond, doubles, load, repeat, store
from sure_cli.methods.patches.sizes import DOUBLES
from sure_cli.runtime.arrays import Array
from sure_cli.solvers import banded

_WIDEST = 96  # diagonals, beyond which LAPACK works in blocks


def cholesky(lower: Array) -> Array | None:
    """As :func:`sure_cli.solvers.banded.cholesky`, of a band in Fortran's order."""
    depth = len(lower)
    if depth > _WIDEST or not lower.flags.f_contiguous:
        return banded.cholesky(lower)
    done = np.zeros(1, bool)
    _factor(lower.T.reshape(-1), np.zeros((2 * depth + 1, depth + 4 * DOUBLES)), done)
    return lower if done[0] else None


@compiled
def _factor(band: Array, recent: Array, done: Array) -> None:
    """Each column takes in those before it. They lie twice over in the ring ``recent``, padded with zeros."""
    depth, width = len(recent) // 2, recent.shape[1]
    sums, row = beyond(recent, 2 * depth * width), 0
    for start in range(0, len(band), depth):
        column, own = beyond(band, start), beyond(recent, (row + depth) * width)
        for i in range(0, depth, 4 * DOUBLES):
            s0 = s1 = s2 = s3 = doubles(0)
            for back in range(depth - i - 1):  # the latest comes last, when its stores have settled
                earlier = beyond(own, (depth - i - 1 - back) * (1 - width))
                own_entry = repeat(earlier, 0)
                s0, s1 = s0 + own_entry * load(earlier, i), s1 + own_entry * load(earlier, i + DOUBLES)
                s2, s3 = (
                    s2 + own_entry * load(earlier, i + 2 * DOUBLES),
                    s3 + own_entry * load(earlier, i + 3 * DOUBLES),
                )
            store(sums, i, s0)
            store(sums, i + DOUBLES, s1)
            store(sums, i + 2 * DOUBLES, s2)
            store(sums, i + 3 * DOUBLES, s3)
        if not column[0] > sums[0]:
            return
        scale, twin = 1 / math.sqrt(column[0] - sums[0]), beyond(recent, row * width)
        for i in range(depth):
            column[i] = own[i] = twin[i] = (column[i] - sums[i]) * scale
        row = (row + 1) * (row + 1 < depth)
    done[0] = True
