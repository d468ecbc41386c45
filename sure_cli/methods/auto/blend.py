"""Run the candidates of ``auto``, and blend them with the weights that SURE prefers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sure_cli.methods.auto.normalized import NormalizedProblem, Pass
from sure_cli.methods.auto.presets import ERROR_AFTER_DEBLOCKING, FAVOURITE, PROBE_STEP, Stage, Stages, stages_for
from sure_cli.methods.auto.solved import PRIOR_MEAN, Solved, SolvedCandidate
from sure_cli.methods.auto.weighing import Key, RiskAccumulator
from sure_cli.methods.base import Fitted, Solution
from sure_cli.model import unseen
from sure_cli.model.blur import Identity
from sure_cli.model.problem import Problem
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array
from sure_cli.runtime.progress import Progress

_TOGETHER = 1 << 19  # samples, up to which the passes run side by side


@dataclass(frozen=True)
class Blend:
    """What ``auto`` chose."""

    weights: dict[Key, float]
    pilot_lambda: float | None
    brightening: float = 1.0
    """For counts, the factor on the light that would keep the total flux."""

    def of(self, estimates: dict[Key, Array]) -> Array:
        return np.asarray(sum(weight * estimates[key] for key, weight in self.weights.items()))


@dataclass(frozen=True)
class Blender:
    nonnegative: bool

    def fit(self, problem: Problem, progress: Progress) -> Fitted:
        if problem.noise.lattice is not None:
            return self._unweighed(problem, progress)
        space = None if problem.needs_dense else NormalizedProblem(problem)
        solved = self._solved(problem)
        pilot_lambda = None if space is None else space.pilot_lambda / space.unit**2
        risks = RiskAccumulator(problem, pilot_lambda)
        if space is not None:
            stages = stages_for(problem, space.blurred)
            for number, staged in enumerate(_staged(space, stages, risks.probes), 1):
                risks.add(*staged)
                del staged
                progress("trying candidates", 0.9 * number / len(stages))
        for candidate in solved.choices():
            progress(f"trying {candidate.name}", 0.9)
            fit = solved.fit(candidate)
            risks.add(candidate, fit.estimate, fit.predicted, fit.respond(risks.probes))
        weights, risk = risks.weigh()
        blend = Blend(weights, pilot_lambda, 1.0 if problem.camera_gain is None else risks.brightening(weights))
        estimate, warnings = self._blended(problem, blend, risks.estimates), unseen.warnings(problem)
        if weights.get(PRIOR_MEAN, 0.0) > 0.5:
            warnings += solved.prior_mean.warnings
        return Fitted(
            estimate, warnings, choice=blend, estimated_mse=risk, scope=risks.sure.scope, weights=_by_name(weights)
        )

    def apply(self, problem: Problem, choice: Blend) -> Solution:
        solved = self._solved(problem)
        estimates: dict[Key, Array] = {
            key: solved.fit(key).estimate for key in choice.weights if isinstance(key, SolvedCandidate)
        }
        if len(estimates) < len(choice.weights):
            space = NormalizedProblem(problem, choice.pilot_lambda)
            stages, current = stages_for(problem, space.blurred), Pass(space, space.padded)
            for name, stage in stages.items():
                current.run(name, stage)
            estimates |= {name: space.unscaled(current.estimates.pop(name)) for name in stages}
        return Solution(self._blended(problem, choice, estimates))

    def _blended(self, problem: Problem, blend: Blend, estimates: dict[Key, Array]) -> Array:
        return unseen.settled(problem, blend.of(estimates), self.nonnegative)

    def _unweighed(self, problem: Problem, progress: Progress) -> Fitted:
        """Quantisation error is no random draw, so SURE cannot weigh it, and the favourite stands alone."""
        progress("removing the blocks", 0.0)
        blend = Blend({FAVOURITE: 1.0}, None)
        error = ERROR_AFTER_DEBLOCKING * problem.noise.level
        return Fitted(
            self.apply(problem, blend).estimate,
            choice=blend,
            estimated_mse=error,
            scope="full",
            weights={FAVOURITE: 1.0},
        )

    def _solved(self, problem: Problem) -> Solved:
        blurred_counts = problem.camera_gain is not None and not isinstance(problem.blur, Identity)
        return Solved(problem, self.nonnegative and problem.physical, blurred_counts and problem.camera_offset == 0)


def _staged(space: NormalizedProblem, stages: Stages, probes: Array) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each stage's θ̂, Hθ̂ and responses, from runs on the data and, in step, on the data plus each probe."""
    current = Pass(space, space.padded)
    # A probe adds noise of its own, which thresholds set for the old level would let through: the sum is scaled back.
    grown = math.hypot(1, PROBE_STEP)
    probed = [
        Pass(space, (space.padded + PROBE_STEP * space.completed(probe / space.unit)) / grown) for probe in probes
    ]
    passes, names = [current, *probed], list(stages)
    for number, (name, stage) in enumerate(stages.items(), 1):

        def observed(each: Pass, name: str = name, stage: Stage = stage) -> Array:
            return space.observed(each.run(name, stage))

        # On a picture of middling size much of a stage runs on one core, and memory is no concern.
        together = space.padded.ndim > 1 and space.padded.size < _TOGETHER
        predicted, *moved = threads.each(observed, passes) if together else map(observed, passes)
        responses = (grown * np.array(moved) - predicted) * (space.unit / PROBE_STEP)
        estimate = space.unscaled(current.estimates[name])
        needed = {before for later in names[number:] for before in getattr(stages[later], "pilot_from", ())}
        for each in passes:
            each.estimates = {kept: scene for kept, scene in each.estimates.items() if kept in needed}
        yield name, estimate, predicted * space.unit + space.level, responses


def _by_name(weights: dict[Key, float]) -> dict[str, float]:
    named: dict[str, float] = {}
    for key, weight in weights.items():
        name = key if isinstance(key, str) else key.name
        named[name] = named.get(name, 0.0) + weight
    return named
