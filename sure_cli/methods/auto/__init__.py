"""The default method: several strong estimates, blended with the weights that SURE prefers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sure_cli.arrays import Array, Progress
from sure_cli.methods.auto.candidates import FAVOURITE, Stages, stages_for
from sure_cli.methods.auto.solved import Choice, Solved
from sure_cli.methods.auto.workspace import Trial, Workspace
from sure_cli.methods.outcome import Outcome
from sure_cli.model.blur import Identity
from sure_cli.model.linear import dot
from sure_cli.model.problem import Problem
from sure_cli.risk.blend import Terms, convex_weights, free_weights
from sure_cli.risk.selectors import Fit
from sure_cli.risk.sure import Sure, draw_probes, plausible
from sure_cli.settings import Settings

TUNE = dict(step=0.1, unseen=0.03)
_PROBE_STEP = 0.03  # of σ. A longer step adds noise of its own, and a shorter one is swamped when a match changes.

DUMP = lambda _: None
Key = str | Choice


@dataclass(frozen=True)
class Blend:
    """What ``auto`` chose."""

    weights: dict[Key, float]
    pilot: float | None
    lowered: float = 0.0
    """What was taken off every sample so that clipping at no light keeps the total flux."""


class _Member(NamedTuple):
    """A candidate, and what the risk estimate needs of it."""

    key: Key
    estimate: Array
    residual: Array
    """M^½(x − Hθ̂)."""
    traces: Array
    """tr(MJC), block by block."""
    misfit: float
    freedom: float


def run(problem: Problem, settings: Settings, progress: Progress, recalled: Blend | None = None) -> Outcome:
    space = None if problem.needs_dense else Workspace(problem, recalled and recalled.pilot)
    stages = {} if space is None else stages_for(problem.data.ndim, space.blurred)
    floored = problem.quantum is not None and not isinstance(problem.blur, Identity) and problem.alone
    solved = Solved(problem, (settings.nonnegative and problem.alone) or (floored and problem.zero == 0))
    if recalled is not None:
        estimate = _repeat(recalled, space, stages, solved)
        return Outcome(_floored(problem, estimate, recalled.lowered) if floored else estimate, recalled)

    pilot = None if space is None else space.pilot / space.unit**2
    sure, probes = (
        Sure(problem, "reported", pilot),
        draw_probes(problem, {1: 32}.get(problem.data.ndim, 4), TUNE["step"] * TUNE.get("shot", 1)),
    )
    weighted, whitened = sure.root(probes), problem.precision(probes)

    def member(key: Key, fit: Fit) -> _Member:
        residual, responses = problem.data - fit.predicted, fit.respond(probes)
        traces = np.einsum("pi,pi->i", weighted, sure.root(responses)) / len(probes)
        freedom = dot(whitened, responses) / len(probes)
        misfit = dot(residual, problem.precision(residual))
        return _Member(key, fit.estimate, sure.root(residual), sure.by_block(traces), misfit, freedom)

    members = [] if space is None else [member(*named) for named in _staged(space, stages, probes, progress)]
    for choice in solved.choices():
        progress(f"trying {choice.name}", 0.9)
        members.append(member(choice, solved.fit(choice)))
    members = _admitted(members)
    residuals = [each.residual for each in members]
    terms = Terms(_gram(residuals), np.array([each.traces.sum() for each in members]), sure.floor / sure.count)
    weights = _weights(problem, members, terms, sure)
    estimate = _blended(weights, [each.estimate for each in members])
    # Fitting the weights has used up degrees of freedom of its own.
    fitted = 2 * terms.noise * (np.count_nonzero(weights) - 1) * 0.5
    risk = plausible((terms.risk(weights) + fitted - sure.floor) / sure.count, abs(terms.traces @ weights) / sure.count)
    lowered = _flux_keeping_shift(estimate - _dark(problem)) if floored else 0.0
    blend = Blend(
        {each.key: float(weight) for each, weight in zip(members, weights, strict=True) if weight}, pilot, lowered
    )
    estimate = _floored(problem, estimate, lowered) if floored else estimate
    return Outcome(estimate, blend, estimated_mse=risk, scope=sure.scope, weights=_by_name(blend.weights))


def _staged(space: Workspace, stages: Stages, probes: Array, progress: Progress) -> Iterator[tuple[str, Fit]]:
    """Run the stages on the data and, in step, on the data plus each probe."""
    step = TUNE["step"]
    trial = Trial(space, space.whole)
    # A probe adds noise of its own, which thresholds set for the old level would let through; so the sum is scaled back.
    grown = math.hypot(1, step)
    probed = [Trial(space, (space.whole + step * space.completed(probe / space.unit)) / grown) for probe in probes]
    for number, (name, stage) in enumerate(stages.items()):
        progress(f"trying {name}", 0.9 * number / len(stages))
        for each in (trial, *probed):
            each.estimates[name] = stage(each)
        predicted, *moved = (space.observed(each.estimates[name]) for each in (trial, *probed))
        responses = (grown * np.array(moved) - predicted) * (space.unit / step)
        estimate = space.unscaled(space.blur.visible(trial.estimates[name]))
        yield name, Fit(estimate, predicted * space.unit + space.level, lambda _, responses=responses: responses)


def _repeat(blend: Blend, space: Workspace | None, stages: Stages, solved: Solved) -> Array:
    estimates: dict[Key, Array] = {key: solved.fit(key).estimate for key in blend.weights if isinstance(key, Choice)}
    if space is not None and len(estimates) < len(blend.weights):
        trial = Trial(space, space.whole)
        for name, stage in stages.items():
            trial.estimates[name] = stage(trial)
        estimates |= {name: space.unscaled(space.blur.visible(trial.estimates.pop(name))) for name in stages}
    return _blended(np.array(list(blend.weights.values())), [estimates[key] for key in blend.weights])


def _blended(weights: Array, estimates: list[Array]) -> Array:
    total = np.zeros_like(estimates[0])
    for weight, estimate in zip(weights.tolist(), estimates, strict=True):
        total += weight * estimate
    return total


def _gram(vectors: list[Array]) -> Array:
    gram = np.zeros((len(vectors),) * 2)
    for row, column in zip(*np.triu_indices(len(vectors)), strict=True):
        gram[row, column] = gram[column, row] = np.einsum("i,i", vectors[row], vectors[column], dtype=np.float64)
    return gram


def _admitted(members: list[_Member]) -> list[_Member]:
    """A sparse model stays only if it explains the data best even when each of its parameters costs extra."""
    sparse = [isinstance(each.key, Choice) and each.key.sparse for each in members]
    best = min(
        (each.misfit + 2 * each.freedom for each, flag in zip(members, sparse, strict=True) if not flag), default=np.inf
    )
    return [
        each
        for each, flag in zip(members, sparse, strict=True)
        if not flag or each.misfit + (3 if each.key.knee else 2.5) * each.freedom < best
    ]


def _weights(problem: Problem, members: list[_Member], terms: Terms, sure: Sure) -> Array:
    blurred = not isinstance(problem.blur, Identity)
    if problem.data.ndim > 1:
        favourite = [each.key for each in members].index(FAVOURITE)
        slopes = np.array(
            [sure.by_block(each.residual * members[favourite].residual) + each.traces for each in members]
        )
        slopes -= slopes[favourite]
        slopes -= slopes.mean(axis=1, keepdims=True)
        scatter = np.einsum("ib,jb->ij", slopes, slopes)
        unseen = None
        if blurred:
            scenes = _gram([(each.estimate - members[favourite].estimate).ravel() for each in members])
            unseen = TUNE["unseen"] * scenes
        return DUMP(locals()) or free_weights(terms, favourite, scatter, unseen)
    # Picking among many on few samples fits the noise, and reweighting uses freedom that its trace does not show.
    caution = [
        (1.6 if blurred else 1.2) * (1.6 if isinstance(each.key, Choice) and each.key.knee else 1) for each in members
    ]
    return convex_weights(terms._replace(traces=terms.traces * caution))


def _by_name(weights: dict[Key, float]) -> dict[str, float]:
    named: dict[str, float] = {}
    for key, weight in weights.items():
        name = key if isinstance(key, str) else key.name
        named[name] = named.get(name, 0.0) + weight
    return named


def _dark(problem: Problem) -> float:
    return problem.zero / problem.blur.gain


def _floored(problem: Problem, estimate: Array, lowered: float) -> Array:
    return np.maximum(estimate - lowered, _dark(problem))


def _flux_keeping_shift(light: Array) -> float:
    """The t ≥ 0 for which max(light − t, 0) has the sum of the light: its projection on what counts can be."""
    total, shift = float(light.sum(dtype=np.float64)), 0.0
    for _ in range(20 if total > 0 else 0):
        above = light[light > shift]
        shift = (float(above.sum(dtype=np.float64)) - total) / max(len(above), 1)
    return max(shift, 0.0)
