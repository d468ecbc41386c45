"""What a selector needs of a method."""

from typing import Protocol

from sure_cli.model.problem import Problem
from sure_cli.risk import search
from sure_cli.runtime.arrays import Array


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
