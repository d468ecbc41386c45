"""Choose λ along a family of estimates: by SURE, GCV, the discrepancy principle or the truth."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sure_cli.model.linear import dot
from sure_cli.model.problem import Problem
from sure_cli.result import Curve
from sure_cli.risk import search
from sure_cli.risk.sure import ILL_CONDITIONED, Sure, Weighting, draw_probes, plausible
from sure_cli.runtime.arrays import Array
from sure_cli.runtime.progress import Progress


class RegularizationPath(Protocol):
    """The estimates of one method for every λ, as the selectors see them."""

    problem: Problem
    effort: search.Effort

    @property
    def guess(self) -> float:
        """A λ to start the search from."""

    def estimate(self, strength: float) -> Array:
        """θ̂, as far as it is visible."""

    def chi2(self, strength: float) -> float:
        """(x − Hθ̂)ᵀC⁻¹(x − Hθ̂)."""

    def dof(self, strength: float) -> float:
        """The trace of ∂Hθ̂/∂x."""

    def risk(self, strength: float) -> float:
        """SURE of the weighted mean squared error."""

    def error(self, strength: float) -> tuple[float, str]:
        """The mean squared error to report, and whether it is the ``full`` or the ``observable`` one."""

    @property
    def condition(self) -> float:
        """The ratio of H's largest singular value to its smallest."""


class Fit(NamedTuple):
    """One solve: θ̂ as far as it is visible, Hθ̂, and the map from a batch of probes b to (∂Hθ̂/∂x)·b."""

    estimate: Array
    predicted: Array
    respond: Callable[[Array], Array]


class ProbedPath:
    """A :class:`RegularizationPath` for any solver, with traces from the same seeded probes at every λ."""

    def __init__(
        self,
        problem: Problem,
        solve: Callable[[float], Fit],
        guess: float,
        exact: bool = False,
        probes: int = 64,
        pilot_lambda: float | None = None,
    ) -> None:
        self.pilot_lambda = pilot_lambda
        self.problem, self.guess = problem, guess
        self.effort: search.Effort = search.Effort()
        self._solve, self._exact, self._most = solve, exact, probes
        self._last: tuple[float, Fit] | None = None

    @cached_property
    def sure(self) -> Sure:
        return self._sure("exact" if self._exact else "stabilised")

    def _sure(self, weighting: Weighting) -> Sure:
        sure = Sure(self.problem, weighting, self.pilot_lambda)
        self.pilot_lambda = sure.pilot_lambda
        return sure

    @cached_property
    def probes(self) -> Array:
        return draw_probes(self.problem, self._most)

    @property
    def condition(self) -> float:
        return self.sure.condition

    def fit(self, strength: float) -> Fit:
        if self._last is None or self._last[0] != strength:
            self._last = strength, self._solve(strength)
        return self._last[1]

    def estimate(self, strength: float) -> Array:
        return self.fit(strength).estimate

    def chi2(self, strength: float) -> float:
        residual = self.problem.data - self.fit(strength).predicted
        return dot(residual, self.problem.precision(residual))

    def dof(self, strength: float) -> float:
        return dot(self.problem.precision(self.probes), self.fit(strength).respond(self.probes)) / len(self.probes)

    def risk(self, strength: float) -> float:
        fit = self.fit(strength)
        return self.sure.mse(fit.predicted, fit.respond(self.probes), self.probes)

    def error(self, strength: float) -> tuple[float, str]:
        fit, sure = self.fit(strength), self._sure("reported")
        responses = fit.respond(self.probes)
        return plausible(sure.mse(fit.predicted, responses, self.probes), sure.noise_part(responses)), sure.scope


class Selection(NamedTuple):
    strength: float
    curve: Curve | None = None
    warnings: tuple[str, ...] = ()


def select(path: RegularizationPath, selector: str, progress: Progress) -> Selection:
    """The λ that the selector prefers. For ``sure-exact`` the path must have been set up with the printed formula."""
    problem = path.problem

    def gcv(strength: float) -> float:
        spare = problem.count - path.dof(strength)
        return problem.count * path.chi2(strength) / spare**2 if spare > 1e-3 * problem.count else np.inf

    def oracle(strength: float) -> float:
        return float(np.nanmean((path.estimate(strength) - problem.truth) ** 2, dtype=np.float64))

    def discrepancy(strength: float) -> float:
        return path.chi2(strength) / problem.count - 1

    criterion = {"gcv": gcv, "oracle": oracle, "discrepancy": discrepancy}.get(selector, path.risk)
    calls = 0

    def reported(strength: float) -> float:
        nonlocal calls
        calls += 1
        progress("choosing λ", calls / (calls + 6))
        return criterion(strength)

    found = (search.cross if selector == "discrepancy" else search.minimise)(reported, path.guess, path.effort)
    warnings = []
    if found.limit == "upper":
        warnings.append(
            "The search for λ ended at its upper limit: the data looks like noise alone. Check --sigma and the blur."
        )
    if found.limit == "lower":
        warnings.append(
            "The search for λ ended at its lower limit, so almost nothing is smoothed. Check --sigma and the blur."
        )
    if selector == "sure-exact" and path.condition > ILL_CONDITIONED:
        warnings.append(
            f"The blur is too ill-conditioned for --select sure-exact (singular values {path.condition:.0e} apart), "
            "so its choice may be far off. Use --select sure."
        )
    return Selection(found.value, found.curve, tuple(warnings))
