"""Candidates that are ordinary methods at a given strength: ℓ1 for signals, and Richardson-Lucy for sparse light."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sure_cli.methods import richardson_lucy
from sure_cli.methods.solvers.penalty import Penalty, Solver
from sure_cli.model.blur import Identity
from sure_cli.model.problem import Problem
from sure_cli.risk import search
from sure_cli.risk.selectors import Fit, ProbedPath

# Multiples of the solver's own guess at λ. SURE is jagged in λ, so the blend gets several and not the best one.
_STRENGTHS = {0: (1, 3, 10, 30), 1: (0.3, 1, 3, 10, 30), 2: (0.1, 0.3, 1, 3, 10)}
_REWEIGHTED = {0: (3, 10, 30), 1: (1, 3, 10, 30), 2: (1, 3)}
_TIKHONOV = (0.3, 1, 3, 10)
_MOST_STEPS = 1.5  # decades either side of ten


class Choice(NamedTuple):
    """Enough to compute a candidate again, on this data or on a tile."""

    method: str
    strength: float
    order: int = 0
    knee: float | None = None
    """With reweighting: the size of a difference beyond which it costs ever less."""

    @property
    def name(self) -> str:
        if self.method == "richardson-lucy":
            return self.method
        return f"{self.method}-order-{self.order}" + ("-reweighted" if self.knee else "")

    @property
    def price(self) -> float:
        """What each degree of freedom costs in χ². It is 2 in SURE, and more for a model that may fit the data as
        well as any other by inventing spikes or steps that SURE cannot see."""
        return 3.0 if self.knee else 2.5 if self.method == "l1" and self.order == 0 else 2.0


class Solved:
    def __init__(self, problem: Problem, nonnegative: bool) -> None:
        self.problem, self._nonnegative = problem, nonnegative
        self._solvers: dict[Penalty, Solver] = {}
        self._last: tuple[Choice, Fit] | None = None

    def choices(self) -> Iterator[Choice]:
        problem = self.problem
        if problem.data.ndim == 1:
            yield from self._penalised()
        if self._is_light():
            path = self._richardson_lucy
            yield Choice(
                "richardson-lucy", search.minimise(path.risk, path.guess, path.effort._replace(reach=_MOST_STEPS)).value
            )

    def fit(self, choice: Choice) -> Fit:
        if choice.method == "richardson-lucy":
            return self._richardson_lucy.fit(choice.strength)
        solver = self._solver(choice.method, choice.order)
        plain = choice._replace(knee=None)
        if self._last is None or self._last[0] != plain:
            self._last = plain, solver.fit(choice.strength, rough=not self._is_banded(solver))
        fit = self._last[1]
        if choice.knee is None:
            return fit
        from scipy.ndimage import gaussian_filter1d

        # A blur lets ℓ1 split one jump over several samples. Weights from smoothed differences draw them together.
        smoothed = choice.order < 2 and not isinstance(self.problem.blur, Identity)
        widths = (1.5, 0.8, 0.0) if smoothed else (0.0, 0.0)
        for width in widths:
            sizes = np.pad(np.abs(np.diff(fit.estimate, choice.order)), (0, choice.order))
            sizes = gaussian_filter1d(sizes, width) * width * math.sqrt(2 * math.pi) if width else sizes
            fit = solver.fit(2 * choice.strength, 1 / (1 + sizes / choice.knee))
        return fit

    def _penalised(self) -> Iterator[Choice]:
        for order, multiples in _STRENGTHS.items():
            if order >= min(self.problem.blur.domain[0], self.problem.count) - 1:
                continue
            if self.problem.needs_dense:
                yield from (Choice("tikhonov", m * self._solver("tikhonov", order).guess, order) for m in _TIKHONOV)
            solver = self._solver("l1", order)
            if not self._is_banded(solver):
                # Under a very long kernel each solve is slow, and only one penalty is worth it.
                yield from (Choice("l1", m * solver.guess, order) for m in (1, 5) if order == 1)
                continue
            for multiple in multiples:
                yield Choice("l1", multiple * solver.guess, order)
                if multiple in _REWEIGHTED[order]:
                    yield Choice("l1", multiple * solver.guess, order, 4 / solver.guess)

    def _solver(self, method: str, order: int) -> Solver:
        from sure_cli.methods.solvers import penalised

        penalty = Penalty(order, 1 if method == "l1" else 2, self._nonnegative)
        if penalty not in self._solvers:
            self._solvers[penalty] = penalised.solver(self.problem, penalty)
        return self._solvers[penalty]

    @staticmethod
    def _is_banded(solver: Solver) -> bool:
        from sure_cli.methods.solvers.interior import InteriorPoint

        return isinstance(solver, InteriorPoint)

    @cached_property
    def _richardson_lucy(self) -> ProbedPath:
        return richardson_lucy.path(self.problem)

    def _is_light(self) -> bool:
        """Counts, or something bright on a dark ground: where knowing that θ ≥ 0 tells much."""
        problem = self.problem
        if isinstance(problem.blur, Identity) or not problem.alone or not richardson_lucy.applies(problem):
            return False
        low, middle, high = np.quantile(problem.data, (0.02, 0.3, 0.999)) - problem.zero
        return bool(low > -3 * math.sqrt(problem.noise.level) and middle < (0.2 if problem.quantum else 0.05) * high)
