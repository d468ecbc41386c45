"""Tikhonov's estimate: the θ that minimises (x − Hθ)ᵀC⁻¹(x − Hθ) + λ‖Lθ‖²."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sure_cli.arrays import Array, Progress
from sure_cli.methods.outcome import Outcome, follow
from sure_cli.methods.solvers import penalised
from sure_cli.methods.solvers.dense import DensePath
from sure_cli.methods.solvers.penalty import Penalty
from sure_cli.model import fourier
from sure_cli.model.linear import conjugate_gradients
from sure_cli.model.problem import Problem
from sure_cli.risk import search
from sure_cli.risk.selectors import Fit, ProbedPath
from sure_cli.risk.spectral import Spectrum
from sure_cli.risk.sure import SMALL, Weighting, plausible, spectral_condition, spectral_metric
from sure_cli.settings import Settings

_MAX_STEPS = 2000
_UNFINISHED = "Tikhonov's equations were not solved to tolerance. Try a larger --lambda, or --boundary unknown."


def run(problem: Problem, settings: Settings, progress: Progress, recalled: float | None = None) -> Outcome:
    order, exact = int(settings.order or 0), settings.select == "sure-exact"
    if settings.nonnegative:
        return penalised.run(problem, Penalty(order, 2, True), settings, progress, recalled)
    path: DensePath | SpectralPath | IterativePath
    if problem.needs_dense or (problem.data.size <= SMALL and np.prod(problem.blur.domain) <= 4 * SMALL):
        path = DensePath(problem, order, exact)
    elif problem.noise.stationary:
        path = SpectralPath(problem, order, exact)
    else:
        path = IterativePath(problem, order, exact)
    outcome = follow(path, settings, progress, recalled)
    return outcome if path.converged else replace(outcome, warnings=(*outcome.warnings, _UNFINISHED))


class SpectralPath:
    """Stationary noise: the criteria come from the completed frame's spectrum, and only the last λ is solved for."""

    effort = search.THOROUGH

    def __init__(self, problem: Problem, order: int, exact: bool) -> None:
        self.problem, self._order = problem, order
        self._weighting: Weighting = "exact" if exact else "stabilised"
        self._spectrum = Spectrum(problem, order)
        self.converged = True

    @cached_property
    def guess(self) -> float:
        return self._spectrum.settle()

    def estimate(self, strength: float) -> Array:
        blur = self.problem.convolution
        self._spectrum.complete(strength, _tolerance(self.problem), _MAX_STEPS)
        scene, self.converged = blur.visible(self._spectrum.scene(strength)), self._spectrum.converged
        if blur.boundary in ("reflect", "zero"):
            scene, self.converged = _solve(self.problem, self._order, strength, self.problem.data, scene)
        return scene

    def misfit(self, strength: float) -> float:
        return self._spectrum.misfit(strength)

    def freedom(self, strength: float) -> float:
        return self._spectrum.freedom(strength)

    def risk(self, strength: float) -> float:
        return self._risk(self._weighted, strength)[0]

    def error(self, strength: float) -> tuple[float, str]:
        weighted = self._weigh("reported")
        return plausible(*self._risk(weighted, strength)), "full" if weighted[2] else "observable"

    def _risk(self, weighted: tuple[Array, Array, bool], strength: float) -> tuple[float, float]:
        """SURE, and the part of the error that is noise."""
        energies, noises, _ = weighted
        left, count = self._spectrum.left(strength), self.problem.count
        return float(np.sum(left**2 * energies + (1 - 2 * left) * noises)) / count, float(
            (1 - left) ** 2 @ noises
        ) / count

    @cached_property
    def _weighted(self) -> tuple[Array, Array, bool]:
        return self._weigh(self._weighting)

    def _weigh(self, weighting: Weighting) -> tuple[Array, Array, bool]:
        """M|x|² and MC in each bin, and whether M leaves the whole error."""
        spectrum = self._spectrum
        metric, full = spectral_metric(self.problem, weighting, self.guess, self._order)
        noises = spectrum.binned(metric * spectrum.colour) * (spectrum.share * self.problem.noise.level)
        return spectrum.binned(metric * spectrum.power), noises, full

    @property
    def condition(self) -> float:
        return spectral_condition(self.problem)


class IterativePath(ProbedPath):
    """Noise that differs between samples: conjugate gradients at each λ, started from the last."""

    def __init__(self, problem: Problem, order: int, exact: bool) -> None:
        spectrum = Spectrum(problem, order)
        guess = spectrum.settle()
        super().__init__(problem, self._fit, guess, exact, probes=8)
        self.converged, self._order = True, order
        start = spectrum.scene(guess)
        self._start = start if problem.blur.domain == start.shape else problem.blur.visible(start)
        self._changes: Array | None = None

    def _fit(self, strength: float) -> Fit:
        problem = self.problem
        self._start, self.converged = _solve(problem, self._order, strength, problem.data, self._start)

        def respond(probes: Array) -> Array:
            self._changes, _ = _solve(problem, self._order, strength, probes, self._changes, 1e-3)
            return problem.blur.apply(self._changes)

        return Fit(problem.blur.visible(self._start), problem.blur.apply(self._start), respond)


def _tolerance(problem: Problem) -> float:
    return 1e-9 if problem.data.dtype == np.float64 else 1e-3


def _solve(
    problem: Problem, order: int, strength: float, data: Array, start: Array | None, tolerance: float | None = None
) -> tuple[Array, bool]:
    """(HᵀC⁻¹H + λLᵀL)⁻¹HᵀC⁻¹ data, preconditioned by the periodic filter for the mean precision."""
    blur, differences, dtype = problem.convolution, problem.differences(order), problem.data.dtype.type
    precision = float(np.mean(1 / problem.noise.variance)) / problem.noise.spectrum(blur.grid, dtype)
    periodic = blur.power * precision + strength * fourier.roughness(blur.grid, order, dtype)
    inverse = 1 / np.maximum(periodic, 1e-12 * periodic.max())

    def normal(scene: Array) -> Array:
        return blur.adjoint(problem.precision(blur.apply(scene))) + strength * differences.adjoint(
            differences.apply(scene)
        )

    def precondition(values: Array) -> Array:
        return blur.fold(fourier.filtered(blur.extend(values), inverse, blur.grid))

    tolerance = tolerance or (1e-9 if dtype is np.float64 else 1e-5)
    target = blur.adjoint(problem.precision(data))
    return conjugate_gradients(normal, target, precondition, tolerance, _MAX_STEPS, start)
