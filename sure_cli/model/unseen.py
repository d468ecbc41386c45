"""What a signal's kernel hides altogether: the samples that a delay carries out of the frame, and the level.

A penalty would fill those in with whatever suits it, however large. They get a plain value instead, and a warning.
"""

import math

import numpy as np

from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

_GLIMPSED = 1e-3  # of the kernel's energy
_FEWEST = 3  # samples
_HELD_FROM = 16  # samples
_NEARLY_NOTHING = 0.01  # of the sum of the taps' sizes
_VAGUE = 0.05  # the standard error of the level, over the size of the scene


def unseen_ends(problem: Problem) -> tuple[int, int]:
    """How many samples at the start, and at the end, send next to nothing into the frame."""
    blur = problem.blur.convolution
    if blur is None or problem.data.ndim > 1 or blur.boundary == "periodic":
        return 0, 0
    shares = np.cumsum(blur.taps**2) / np.sum(blur.taps**2)
    first, last = np.searchsorted(shares, (_GLIMPSED, 1 - _GLIMPSED)) - blur.origin[0]
    start, end = (min(int(n), blur.shape[0] - 1) if n >= _FEWEST else 0 for n in (-last, first))
    return start, end


def hides_level(problem: Problem) -> bool:
    """Whether a constant added to the scene would be lost in the noise."""
    blur = problem.blur.convolution
    if blur is None or problem.data.ndim > 1 or blur.boundary == "zero":
        return False
    total, reach = abs(float(blur.taps.sum())), float(np.abs(blur.taps).sum())
    if total > _NEARLY_NOTHING * reach:
        return False
    return math.sqrt(problem.noise.level / problem.count) * reach >= _VAGUE * total * float(problem.data.std())


def settled(problem: Problem, estimate: Array, nonnegative: bool = False) -> Array:
    """The estimate with its unseen ends held level, and with a median of 0 if its level is hidden."""
    start, end = unseen_ends(problem)
    if start or end:
        estimate = np.pad(estimate[start : len(estimate) - end], (start, end), "median", stat_length=_HELD_FROM)
    if hides_level(problem):
        estimate = estimate - (estimate.min() if nonnegative else np.median(estimate))
    return estimate


def warnings(problem: Problem, held: bool = True) -> tuple[str, ...]:
    """What was not seen. ``held`` says whether the estimate has been :func:`settled`."""
    fate = "They are held at the level next to them" if held else "Their values come from the penalty alone"
    found = [
        f"The {side} {count} samples of the result were never seen: the kernel carries them out of the data. {fate}. "
        "Leave them out, or give --origin peak."
        for side, count in zip(("first", "last"), unseen_ends(problem), strict=True)
        if count
    ]
    if hides_level(problem):
        fate = "The result's baseline is set to 0" if held else "The result may have any offset"
        found.append(f"The kernel sums to nearly nothing, so the data does not show the signal's level. {fate}.")
    if problem.shift_invariant.blur.convolution is None and len(blind := _zero_columns(problem) + 1):
        named = ", ".join(map(str, blind[:5])) + (f" and {len(blind) - 5} more" if len(blind) > 5 else "")
        found.append(f"The matrix is all zero in column {named}, so the data says nothing of the result there.")
    return tuple(found)


def _zero_columns(problem: Problem) -> Array:
    """Any other column is almost surely not orthogonal to a random vector."""
    return np.flatnonzero(problem.blur.adjoint(np.random.default_rng(0).standard_normal(problem.blur.shape)) == 0)
