"""Pick the solver that suits a problem, and run a method on it."""

import math
from dataclasses import replace
from functools import partial

from sure_cli.arrays import Progress
from sure_cli.methods.outcome import Outcome, follow
from sure_cli.methods.solvers.admm import Admm
from sure_cli.methods.solvers.dense import DensePath
from sure_cli.methods.solvers.penalty import Penalty, Solver
from sure_cli.model.problem import Problem
from sure_cli.risk import search
from sure_cli.risk.selectors import ProbedPath, select
from sure_cli.risk.spectral import Spectrum, pilot_strength
from sure_cli.settings import Settings

UNFINISHED = "The solver stopped before it reached its tolerance, so the result is approximate. Try another --lambda."


def solver(problem: Problem, penalty: Penalty) -> Solver:
    """Interior points for signals, unless the kernel is very long; ADMM for the rest."""
    if problem.data.ndim == 1:
        from sure_cli.methods.solvers.banded import Band
        from sure_cli.methods.solvers.interior import InteriorPoint

        band = Band(problem, penalty)
        if problem.needs_dense:
            return InteriorPoint(band, penalty, _guess(penalty, _dense_pilot(problem, penalty.order)))
        if band.affordable:
            return InteriorPoint(band, penalty, _guess(penalty, pilot_strength(problem, penalty.order)))
    spectrum = Spectrum(problem, penalty.order)
    pilot = spectrum.settle()
    return Admm(problem, penalty, _guess(penalty, pilot), spectrum.scene(pilot))


def run(problem: Problem, penalty: Penalty, settings: Settings, progress: Progress, recalled: float | None) -> Outcome:
    """Search along rough fits, then solve afresh at the chosen λ, so that passing it back gives the same result."""
    chosen = solver(problem, penalty)
    exact = settings.select == "sure-exact"
    curve = None
    warnings: tuple[str, ...] = ()
    if recalled is None and settings.lambda_ is None:
        rough = ProbedPath(problem, partial(chosen.fit, rough=True), chosen.guess, exact, chosen.probes)
        strength, curve, warnings = select(rough, str(settings.select), progress)
        settings = replace(settings, lambda_=strength)
    outcome = follow(ProbedPath(problem, chosen.fit, chosen.guess, exact, chosen.probes), settings, progress, recalled)
    return replace(outcome, curve=curve, warnings=warnings if chosen.converged else (*warnings, UNFINISHED))


def _guess(penalty: Penalty, pilot: float) -> float:
    """Tikhonov's λ is one over the mean square of Lθ, and an ℓ1 penalty's about one over its root."""
    return pilot if penalty.degree == 2 else 1.5 * math.sqrt(pilot)


def _dense_pilot(problem: Problem, order: int) -> float:
    path = DensePath(problem, order, False)
    return search.minimise(lambda at: path.misfit(at) + 2 * path.freedom(at), path.guess, search.THOROUGH).value
