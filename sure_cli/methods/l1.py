"""The θ that minimises (x − Hθ)ᵀC⁻¹(x − Hθ) + λ Σ‖(Lθ)ᵢ‖₂. Order 1 is total variation."""

from sure_cli.methods.outcome import Outcome
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Progress
from sure_cli.settings import Settings
from sure_cli.solvers import penalised
from sure_cli.solvers.penalty import Penalty, Solver


def run(problem: Problem, settings: Settings, progress: Progress, recalled: float | None = None) -> Outcome:
    penalty = Penalty(int(settings.order or 0), 1, settings.nonnegative)
    return penalised.run(problem, penalty, settings, progress, recalled)


def solver(problem: Problem, order: int, nonnegative: bool = False) -> Solver:
    """Set up once; then ``fit(strength, weights)`` solves for any λ, and ``guess`` is where a search should start."""
    return penalised.solver(problem, Penalty(order, 1, nonnegative))
