"""The step ahead that speeds up Richardson-Lucy's iteration, as in Biggs and Andrews (1997)."""

import numpy as np

from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array


def extrapolated(scene: Array, previous: Array, step: int) -> Array:
    def extrapolate(ahead: Array, own: Array, before: Array) -> None:
        np.subtract(own, before, out=ahead)
        ahead *= max(step - 1, 0) / (step + 2)
        ahead += own
        # A sample that momentum took to zero could never come back.
        np.maximum(ahead, 0.25 * own, out=ahead)

    threads.in_pieces(extrapolate, result := np.empty_like(scene), scene, previous)
    return result
