"""Signs, in the data or in a result, that the stated blur or boundary cannot be right."""

import numpy as np

from sure_cli.arrays import Array
from sure_cli.model.blur import Convolution, Identity
from sure_cli.model.problem import Problem

_SAMPLED = 1 << 16


def doubts(problem: Problem, estimate: Array) -> tuple[str, ...]:
    blur, data = problem.blur, problem.data
    if not isinstance(blur, Convolution) or isinstance(blur, Identity) or blur.taps.size == 1:
        return ()
    if blur.boundary == "periodic" and any(_jumps(data, axis) for axis, n in enumerate(blur.taps.shape) if n > 1):
        return ("--boundary is periodic, but opposite edges of the data do not meet, so the result rings. Drop it.",)
    step = max(data.size // _SAMPLED, 1) | 1
    seen, restored = data.flat[::step], estimate.flat[::step] * np.abs(blur.taps).sum()
    # Points of light may rightly grow much brighter, but they do not swing as far the other way.
    swings = min(restored.max() - seen.max(), seen.min() - restored.min()) > np.ptp(seen)
    if swings and restored.std() > (4 if data.ndim > 1 else 15) * seen.std() and blur.taps.min() >= 0:
        return ("The result swings far beyond the data. Check the blur, --boundary, --sigma and --lambda.",)
    return ()


def _jumps(data: Array, axis: int) -> bool:
    """Whether the step from the last sample to the first is far larger than the steps on either side of it."""
    if data.shape[axis] < 12:
        return False
    steps = np.diff(data.take(np.arange(-5, 5), axis), axis=axis)
    sizes = np.sqrt(np.mean(np.moveaxis(steps, axis, 0).reshape(9, -1) ** 2, axis=1))
    return bool(sizes[4] > (2 if data.size > 30 * data.shape[axis] else 5) * np.delete(sizes, 4).max())
