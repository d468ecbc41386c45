"""The default method: several strong estimates, blended with the weights that SURE prefers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sure_cli.methods.auto.candidates import Stage, Stages, stages_for
from sure_cli.methods.auto.solved import Choice, Solved
from sure_cli.methods.auto.weighing import PROBE_STEP, Key, Panel
from sure_cli.methods.auto.workspace import Trial, Workspace
from sure_cli.methods.outcome import Outcome
from sure_cli.model.blur import Identity
from sure_cli.model.problem import Problem
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Progress
from sure_cli.settings import Settings

_TOGETHER = 1 << 19  # samples


@dataclass(frozen=True)
class Blend:
    """What ``auto`` chose."""

    weights: dict[Key, float]
    pilot: float | None
    brightening: float = 1.0
    """For counts, the factor on the light that keeps the total flux."""
    lowered: float | None = None
    """For blurred counts, what is taken off every sample so that clipping at no light keeps it too."""

    def of(self, estimates: dict[Key, Array], dark: float) -> Array:
        light = sum(weight * (estimates[key] - dark) for key, weight in self.weights.items()) * self.brightening
        return np.asarray((light if self.lowered is None else np.maximum(light - self.lowered, 0)) + dark)


def run(problem: Problem, settings: Settings, progress: Progress, recalled: Blend | None = None) -> Outcome:
    space = None if problem.needs_dense else Workspace(problem, recalled.pilot if recalled else None)
    stages = {} if space is None else stages_for(problem, space.blurred)
    floored = problem.quantum is not None and not isinstance(problem.blur, Identity)
    dark = problem.zero / problem.blur.gain
    solved = Solved(problem, settings.nonnegative and problem.alone, floored and dark == 0)
    if recalled is not None:
        return Outcome(recalled.of(_repeated(recalled, space, stages, solved), dark), recalled)

    pilot = None if space is None else space.pilot / space.unit**2
    panel = Panel(problem, pilot)
    if space is not None:
        for number, staged in enumerate(_staged(space, stages, panel.probes), 1):
            panel.add(*staged)
            del staged
            progress("trying candidates", 0.9 * number / len(stages))
    for choice in solved.choices():
        progress(f"trying {choice.name}", 0.9)
        fit = solved.fit(choice)
        panel.add(choice, fit.estimate, fit.predicted, fit.respond(panel.probes))
    weights, risk = panel.weigh()
    blend = Blend(weights, pilot, 1.0 if problem.quantum is None else panel.brightening(weights))
    if floored:
        blend = replace(blend, lowered=_flux_keeping_shift(blend.of(panel.estimates, dark) - dark))
    estimate = blend.of(panel.estimates, dark)
    return Outcome(estimate, blend, estimated_mse=risk, scope=panel.sure.scope, weights=_by_name(weights))


def _staged(space: Workspace, stages: Stages, probes: Array) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each stage's θ̂, Hθ̂ and responses, from runs on the data and, in step, on the data plus each probe."""
    trial = Trial(space, space.whole)
    # A probe adds noise of its own, which thresholds set for the old level would let through: the sum is scaled back.
    grown = math.hypot(1, PROBE_STEP)
    probed = [
        Trial(space, (space.whole + PROBE_STEP * space.completed(probe / space.unit)) / grown) for probe in probes
    ]
    trials, names = [trial, *probed], list(stages)
    for number, (name, stage) in enumerate(stages.items(), 1):

        def observed(each: Trial, name: str = name, stage: Stage = stage) -> Array:
            return space.observed(each.run(name, stage))

        # On a picture of middling size much of a stage runs on one core, and memory is no concern.
        together = space.whole.ndim > 1 and space.whole.size < _TOGETHER
        predicted, *moved = threads.each(observed, trials) if together else map(observed, trials)
        responses = (grown * np.array(moved) - predicted) * (space.unit / PROBE_STEP)
        estimate = space.unscaled(trial.estimates[name])
        needed = {before for later in names[number:] for before in getattr(stages[later], "after", ())}
        for each in trials:
            each.estimates = {kept: scene for kept, scene in each.estimates.items() if kept in needed}
        yield name, estimate, predicted * space.unit + space.level, responses


def _repeated(blend: Blend, space: Workspace | None, stages: Stages, solved: Solved) -> dict[Key, Array]:
    estimates: dict[Key, Array] = {key: solved.fit(key).estimate for key in blend.weights if isinstance(key, Choice)}
    if space is not None and len(estimates) < len(blend.weights):
        trial = Trial(space, space.whole)
        for name, stage in stages.items():
            trial.run(name, stage)
        estimates |= {name: space.unscaled(trial.estimates.pop(name)) for name in stages}
    return estimates


def _by_name(weights: dict[Key, float]) -> dict[str, float]:
    named: dict[str, float] = {}
    for key, weight in weights.items():
        name = key if isinstance(key, str) else key.name
        named[name] = named.get(name, 0.0) + weight
    return named


def _flux_keeping_shift(light: Array) -> float:
    """The t ≥ 0 for which max(light − t, 0) has the sum of the light: the nearest scene that counts can come from."""
    total, shift = float(light.sum(dtype=np.float64)), 0.0
    for _ in range(20 if total > 0 else 0):
        above = light[light > shift]
        shift = (float(above.sum(dtype=np.float64)) - total) / max(len(above), 1)
    return max(shift, 0.0)
