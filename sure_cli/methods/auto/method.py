"""The default method: a blend of candidates, made to keep the light of the data."""

from dataclasses import dataclass, replace

import numpy as np

from sure_cli.methods.auto.blend import Blend, Blender
from sure_cli.methods.auto.detector import Detector, is_light
from sure_cli.methods.auto.floor import Floor, above_floor, find_floor, shift_for
from sure_cli.methods.auto.ground import Ground, find_regions, grounded, is_grounded, light_of
from sure_cli.methods.auto.points import without_points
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
    ground: Ground | None = None
    floor: Floor | None = None


class Auto(Method):
    joint_colour = True
    adaptive = True

    @property
    def memory(self) -> MemoryUse:
        return MemoryUse((3300, 860, 700), (1200, 440, 430), per_diagonal=100, libraries=_NUMBA)

    @property
    def enough(self) -> tuple[int, int] | None:
        return {"fast": (1 << 17, 1 << 19), "best": None}.get(self.settings.effort or "", (1 << 18, 1 << 20))

    def fit(self, problem: Problem, progress: Progress) -> Fitted:
        points = without_points(problem) if is_light(problem) else None
        if points is None:
            return self._fit_rest(problem, progress)
        fitted = self._fit_rest(points.rest, progress)
        error = None if fitted.estimated_mse is None else fitted.estimated_mse + points.error
        details = fitted.details | {"points": points.number}
        return replace(fitted, estimate=fitted.estimate + points.scene, estimated_mse=error, details=details)

    def apply(self, problem: Problem, choice: AutoChoice) -> Solution:
        points = without_points(problem) if is_light(problem) else None
        if points is None:
            return self._apply_to_rest(problem, choice)
        solution = self._apply_to_rest(points.rest, choice)
        return replace(solution, estimate=solution.estimate + points.scene)

    def _fit_rest(self, problem: Problem, progress: Progress) -> Fitted:
        blender = Blender(self.settings.nonnegative, self.settings.effort or "normal")
        if is_light(problem) and (regions := is_grounded(problem)):
            lit = light_of(problem, regions)
            fitted = blender.fit(lit, progress)
            estimate, ground = grounded(lit, fitted.estimate, regions, None)
            return replace(fitted, estimate=estimate, choice=AutoChoice(fitted.choice, ground=ground))
        fitted = blender.fit(problem, progress)
        choice = AutoChoice(fitted.choice, floor=find_floor(problem, fitted.estimate) if is_light(problem) else None)
        scene = _finished(problem, fitted.estimate, choice)
        if problem.camera_gain is not None:
            light = scene - _dark(problem)
            choice = replace(choice, lowered=shift_for(light, light.sum(dtype=np.float64) - _excess(problem, scene)))
        return replace(fitted, estimate=_lowered(problem, scene, choice), choice=choice)

    def _apply_to_rest(self, problem: Problem, choice: AutoChoice) -> Solution:
        blender = Blender(self.settings.nonnegative, self.settings.effort or "normal")
        if choice.ground and (regions := find_regions(problem, choice.ground.level)):
            light = light_of(problem, regions)
            solution = blender.apply(light, choice.blend)
            return replace(
                solution,
                estimate=grounded(light, solution.estimate, regions, choice.ground)[0],
            )
        solution = blender.apply(problem, choice.blend)
        return replace(solution, estimate=_lowered(problem, _finished(problem, solution.estimate, choice), choice))


def _dark(problem: Problem) -> float:
    """The value of a scene that sends no light."""
    return problem.camera_offset / problem.blur.gain


def _finished(problem: Problem, estimate: Array, choice: AutoChoice) -> Array:
    if choice.floor is not None:
        return above_floor(problem, estimate, choice.floor.under(problem), choice.blend.pilot_lambda or 0.0)
    return (estimate - _dark(problem)) * choice.blend.brightening + _dark(problem)


def _excess(problem: Problem, scene: Array) -> float:
    """The light that a scene has beyond the data's. Where most samples have no count, that can be a quarter."""
    if not is_light(problem):
        return 0.0
    made = problem.masked(Detector(problem).forth(scene) - problem.data).sum(dtype=np.float64)
    return max(float(made), 0.0) / problem.blur.gain


def _lowered(problem: Problem, scene: Array, choice: AutoChoice) -> Array:
    return scene if choice.lowered is None else np.maximum(scene - choice.lowered, _dark(problem))
