"""Tikhonov's estimate: the θ that minimises (x − Hθ)ᵀC⁻¹(x − Hθ) + λ‖Lθ‖²."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sure_cli.methods.base import Fitted, MemoryUse, Solution, fit_along
from sure_cli.methods.l1 import L1
from sure_cli.model.normal_equations import MAX_STEPS, NormalEquations
from sure_cli.model.problem import Problem
from sure_cli.risk import matrix_free, search
from sure_cli.risk.selectors import Fit, ProbedPath
from sure_cli.risk.spectral import Spectrum
from sure_cli.risk.sure import SMALL, Weighting, plausible, ridge_for, spectral_condition, spectral_metric
from sure_cli.runtime.arrays import Array
from sure_cli.runtime.progress import Progress
from sure_cli.solvers.dense import DensePath

_ORACLE = search.Effort(tolerance=0.01)  # the truth costs a whole solve at each λ
_UNFINISHED = "Tikhonov's equations were not solved to tolerance. Try a larger --lambda, or --boundary unknown."


class Tikhonov(L1):
    """In closed form or by conjugate gradients. ``--nonnegative`` and a varying blur need the iterative solvers."""

    penalty_degree = 2

    @property
    def memory(self) -> MemoryUse:
        return super().memory if self.costly else MemoryUse((390, 240, 280), (270, 200, 260), ring=True)

    @property
    def costly(self) -> bool:
        return not self.linear or self.settings.psf_grid is not None

    @property
    def linear(self) -> bool:
        return not self.settings.nonnegative

    def tikhonov_filter(self, strength: float | None) -> tuple[int, float] | None:
        return (self.settings.order or 0, strength) if strength else None

    def fit(self, problem: Problem, progress: Progress) -> Fitted:
        if not self.linear or problem.varying is not None:
            return super().fit(problem, progress)
        path = self._path(problem)
        fitted = self.settled(problem, fit_along(path, self.settings, progress))
        return fitted if path.converged else replace(fitted, warnings=(*fitted.warnings, _UNFINISHED))

    def apply(self, problem: Problem, choice: float) -> Solution:
        if not self.linear or problem.varying is not None:
            return super().apply(problem, choice)
        path = self._path(problem)
        return self.settled(problem, Solution(path.estimate(choice), () if path.converged else (_UNFINISHED,)))

    def _path(self, problem: Problem) -> "DensePath | SpectralPath | IterativePath":
        order, exact = int(self.settings.order or 0), self.settings.select == "sure-exact"
        if problem.is_matrix_free:
            return IterativePath(problem, order, exact)
        if problem.needs_dense or (problem.data.size <= SMALL and np.prod(problem.blur.domain) <= 4 * SMALL):
            return DensePath(problem, order, exact)
        if not problem.noise.stationary:
            return IterativePath(problem, order, exact)
        path = SpectralPath(problem, order, exact)
        if self.settings.select == "oracle":
            path.effort = _ORACLE
        return path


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
        return self._spectrum.pilot_lambda()

    def estimate(self, strength: float) -> Array:
        problem, blur = self.problem, self.problem.convolution
        if blur.boundary in ("reflect", "zero"):
            scene, self.converged = NormalEquations(problem, self._order, strength).solve()
            return scene
        single = 1e-4 if problem.observed is None else 1e-5
        tolerance = 1e-10 if problem.data.dtype == np.float64 else single
        scene, self.converged = self._spectrum.solve(strength, tolerance, MAX_STEPS)
        return blur.visible(scene)

    def chi2(self, strength: float) -> float:
        return self._spectrum.chi2(strength)

    def dof(self, strength: float) -> float:
        return self._spectrum.dof(strength)

    def risk(self, strength: float) -> float:
        return self._risk(self._weighted, strength)[0]

    def error(self, strength: float) -> tuple[float, str]:
        weighted = self._weigh("reported")
        return plausible(*self._risk(weighted, strength)), "full" if weighted[2] else "observable"

    def _risk(self, weighted: tuple[Array, Array, bool], strength: float) -> tuple[float, float]:
        """SURE, and the part of the error that is noise."""
        energies, noises, _ = weighted
        left, count = self._spectrum.left(strength), self.problem.count
        risk = float(np.sum(left**2 * energies + (1 - 2 * left) * noises))
        return risk / count, float(np.sum((1 - left) ** 2 * noises)) / count

    @cached_property
    def _weighted(self) -> tuple[Array, Array, bool]:
        return self._weigh(self._weighting)

    def _weigh(self, weighting: Weighting) -> tuple[Array, Array, bool]:
        """M|x|² and MC in each bin, and whether M leaves the whole error."""
        spectrum = self._spectrum
        if weighting == "exact":
            metric, full = spectral_metric(self.problem, weighting, 0.0)
            return *spectrum.weighed(metric), full
        # Within a bin every other M is a multiple of the pilot's, so the spectrum is summed only once.
        ridge, full = ridge_for(weighting, self.guess, spectrum.ratios)
        factor = (spectrum.ratios + self.guess) / (spectrum.ratios + ridge)
        factor *= spectrum.ratios / (spectrum.ratios + ridge) if weighting == "reported" else 1
        return factor * self._at_pilot[0], factor * self._at_pilot[1], full

    @cached_property
    def _at_pilot(self) -> tuple[Array, Array]:
        return self._spectrum.weighed(1 / self._spectrum.denominator(self.guess))

    @property
    def condition(self) -> float:
        return spectral_condition(self.problem)


class IterativePath(ProbedPath):
    """Uneven noise, or an operator that is no filter: conjugate gradients at each λ, with traces from probes."""

    def __init__(self, problem: Problem, order: int, exact: bool) -> None:
        # One start for every λ, so that no result depends on the search that led to it.
        self._start: Array | None = None
        if problem.is_matrix_free:
            guess = matrix_free.pilot_lambda(problem, order)
        else:
            spectrum = Spectrum(problem, order)
            start = spectrum.scene(guess := spectrum.pilot_lambda())
            self._start = start if problem.blur.domain == start.shape else problem.blur.visible(start)
        super().__init__(
            problem, self._fit, guess, exact, probes=matrix_free.PROBES, pilot_lambda=guess if order == 1 else None
        )
        self.converged, self._order = True, order

    def estimate(self, strength: float) -> Array:
        scene, self.converged = NormalEquations(self.problem, self._order, strength).solve(self._start)
        return self.problem.blur.visible(scene)

    def _fit(self, strength: float) -> Fit:
        blur, equations = self.problem.blur, NormalEquations(self.problem, self._order, strength)
        scene, _ = equations.solve(self._start, rough=True)
        return Fit(blur.visible(scene), blur.apply(scene), lambda probes: blur.apply(equations.respond(probes)))
