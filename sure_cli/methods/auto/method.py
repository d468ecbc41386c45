"""The default method: a blend of candidates, with point sources restored apart."""

from sure_cli.methods.auto.blend import Blend, Blender
from sure_cli.methods.auto.light import Light, is_light
from sure_cli.methods.base import Fitted, MemoryUse, Method, Solution
from sure_cli.model.problem import Problem
from sure_cli.runtime.progress import Progress

_NUMBA = 170 * 10**6  # bytes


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
        return (
            Light(problem, self._blender).fit(progress) if is_light(problem) else self._blender.fit(problem, progress)
        )

    def apply(self, problem: Problem, choice: Blend) -> Solution:
        return (
            Light(problem, self._blender).apply(choice) if is_light(problem) else self._blender.apply(problem, choice)
        )

    @property
    def _blender(self) -> Blender:
        return Blender(self.settings.nonnegative, self.settings.effort or "normal")
