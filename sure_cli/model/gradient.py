"""The periodic gradient of a picture, and its adjoint."""

import numpy as np

from sure_cli.runtime.arrays import Array


def gradient(values: Array) -> Array:
    """Periodic differences, down and across."""
    down, across = slopes = np.empty((2, *values.shape), values.dtype)
    flat = values.ravel()  # one pass over all rows is several times quicker than one for each
    np.subtract(values[1:], values[:-1], out=down[:-1])
    np.subtract(flat[1:], flat[:-1], out=across.ravel()[:-1])
    down[-1], across[:, -1] = values[0] - values[-1], values[:, 0] - values[:, -1]
    return slopes


def divergence(slopes: Array) -> Array:
    """The adjoint of :func:`gradient`."""
    down, across = slopes
    total = np.empty_like(across)
    np.subtract(across.ravel()[:-1], across.ravel()[1:], out=total.ravel()[1:])
    total[:, 0] = across[:, -1] - across[:, 0]
    total -= down
    total[1:] += down[:-1]
    total[0] += down[-1]
    return total
