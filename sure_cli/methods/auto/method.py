"""The default method: a blend of candidates, made to keep the light of the data."""

from dataclasses import dataclass, replace

import numpy as np

from sure_cli.methods.auto.blend import Blend, Blender
from sure_cli.methods.base import Fitted, MemoryUse, Method, Solution
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array
from sure_cli.runtime.progress import Progress

_NUMBA = 170 * 10**6  # bytes


@dataclass(frozen=True)
class AutoChoice:
    blend: Blend
    lowered: float | None = None
    """For counts, what is taken off every sample so that clipping at no light keeps the flux."""


class Auto(Method):
    joint_colour = True
    adaptive = True

    @property
    def memory(self) -> MemoryUse:
        return MemoryUse((3300, 860, 700), (1200, 440, 430), per_diagonal=100, libraries=_NUMBA)

    def fit(self, problem: Problem, progress: Progress) -> Fitted:
        fitted = Blender(self.settings.nonnegative).fit(problem, progress)
        choice = AutoChoice(fitted.choice)
        if problem.camera_gain is not None:
            light = _finished(problem, fitted.estimate, choice) - _dark(problem)
            choice = replace(choice, lowered=_flux_keeping_shift(light))
        return replace(fitted, estimate=_finished(problem, fitted.estimate, choice), choice=choice)

    def apply(self, problem: Problem, choice: AutoChoice) -> Solution:
        solution = Blender(self.settings.nonnegative).apply(problem, choice.blend)
        return replace(solution, estimate=_finished(problem, solution.estimate, choice))


def _dark(problem: Problem) -> float:
    """The value of a scene that sends no light."""
    return problem.camera_offset / problem.blur.gain


def _finished(problem: Problem, estimate: Array, choice: AutoChoice) -> Array:
    light = (estimate - _dark(problem)) * choice.blend.brightening
    return (light if choice.lowered is None else np.maximum(light - choice.lowered, 0)) + _dark(problem)


def _flux_keeping_shift(light: Array) -> float:
    """The t ≥ 0 for which max(light − t, 0) has the sum of the light: the nearest scene that counts can come from."""
    total, shift = float(light.sum(dtype=np.float64)), 0.0
    for _ in range(20 if total > 0 else 0):
        above = light[light > shift]
        shift = (float(above.sum(dtype=np.float64)) - total) / max(len(above), 1)
    return max(shift, 0.0)
