"""A compiled Cholesky factor of a narrow band. LAPACK's makes two calls for each column, and holds the GIL."""

import math

import numpy as np

from sure_cli.methods.patches.compiling import compiled
from sure_cli.runtime.arrays import Array
from sure_cli.solvers import banded

_WIDEST = 96  # diagonals, beyond which LAPACK works in blocks
_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)  # an unsigned index needs no test of its sign


def cholesky(lower: Array) -> Array | None:
    """As :func:`sure_cli.solvers.banded.cholesky`, of a band in Fortran's order."""
    if len(lower) > _WIDEST or not lower.flags.f_contiguous:
        return banded.cholesky(lower)
    done = np.zeros(1, bool)
    _factor(lower.T.reshape(-1), len(lower), done)
    return lower if done[0] else None


@compiled
def _factor(band: Array, depth: int, done: Array) -> None:
    """Each column takes in those before it, four at a time. They lie in the ring ``recent``, padded with zeros."""
    recent, own = np.zeros((depth + 3, 2 * depth + 4)), np.empty(depth)
    for j in range(len(band) // depth):
        for i in range(depth):
            own[i] = band[j * depth + i]
        row = j % len(recent)
        for k in range(1, depth, 4):
            a, b, c, d = row - k, row - k - 1, row - k - 2, row - k - 3
            fa, fb, fc, fd = recent[a, k], recent[b, k + 1], recent[c, k + 2], recent[d, k + 3]
            for i in range(depth - k):
                at = np.uint64(k + i)
                first = fa * recent[a, at] + fb * recent[b, at + _ONE]
                own[i] -= first + (fc * recent[c, at + _TWO] + fd * recent[d, at + _THREE])
        if not own[0] > 0:
            return
        scale = 1 / math.sqrt(own[0])
        for i in range(depth):
            band[j * depth + i] = recent[row, i] = own[i] * scale
    done[0] = True
