"""Pick the solver that suits a problem, and run a method on it."""

import math
from dataclasses import replace
from functools import partial

from sure_cli.methods.outcome import Outcome, follow
from sure_cli.model.problem import Problem
from sure_cli.risk import search
from sure_cli.risk.selectors import ProbedPath, select
from sure_cli.risk.spectral import Spectrum, pilot_strength
from sure_cli.runtime.arrays import Progress
from sure_cli.settings import Settings
from sure_cli.solvers.admm import Admm
from sure_cli.solvers.dense import DensePath
from sure_cli.solvers.penalty import Penalty, Solver, peak_precision

_BOLDEST = (3.0, 10.0, 300.0)  # by order
_UNFINISHED = "The solver stopped before it reached its tolerance, so the result is approximate. Try another --lambda."


def solver(problem: Problem, penalty: Penalty) -> Solver:
    """Interior points for signals, unless the kernel is very long; ADMM for the rest."""
    if problem.data.ndim == 1:
        # SciPy's linear algebra is slow to import, and images do not need it.
        from sure_cli.solvers.banded import Band
        from sure_cli.solvers.interior import InteriorPoint

        band = Band(problem, penalty)
        if problem.needs_dense:
            return InteriorPoint(band, penalty, _dense_guess(problem, penalty))
        if band.affordable:
            guess = _guess(penalty, pilot_strength(problem, penalty.order), peak_precision(problem))
            return InteriorPoint(band, penalty, guess)
    spectrum = Spectrum(problem, penalty.order)
    pilot = spectrum.settle()
    return Admm(problem, penalty, _guess(penalty, pilot, peak_precision(problem)), spectrum.scene(pilot))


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
    return replace(outcome, curve=curve, warnings=warnings if chosen.converged else (*warnings, _UNFINISHED))


def _guess(penalty: Penalty, pilot: float, precision: float) -> float:
    """Tikhonov's λ is one over the mean square of Lθ, and an ℓ1 penalty's about one over its root.

    Tikhonov sees nothing in a few features amid noise, and a search that started at its λ would start on the plateau
    where everything is flat. So the guess is capped, in terms of the ``precision`` |H|²/σ² of a sample.
    """
    if penalty.degree == 2:
        return pilot
    return min(1.5 * math.sqrt(pilot), _BOLDEST[penalty.order] * math.sqrt(precision))


def _dense_guess(problem: Problem, penalty: Penalty) -> float:
    path = DensePath(problem, penalty.order, False)
    found = search.minimise(lambda at: path.misfit(at) + 2 * path.freedom(at), path.guess, search.THOROUGH)
    return _guess(penalty, found.value, path.guess)
