"""Find the λ that makes a criterion least, or that makes it cross zero, with no range given."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sure_cli.result import Curve

_GOLDEN = (3 - math.sqrt(5)) / 2


class Found(NamedTuple):
    value: float
    curve: Curve
    limit: str | None = None
    """``lower`` or ``upper`` when the search ended at that end of its range."""


class Effort(NamedTuple):
    """How hard to look, in decades of λ."""

    step: float = 0.5
    margin: float = 1.0  # how far the scan goes past the best value so far, to get over local minima
    reach: float = 9.0  # how far from the guess it gives up
    tolerance: float = 0.06


THOROUGH = Effort(step=0.25, margin=6.0, reach=14.0, tolerance=1e-3)
"""For criteria in closed form."""


class _Tried(dict[float, float]):
    """Criterion values by decades from the guess, each computed once."""

    def __init__(self, criterion: Callable[[float], float], guess: float) -> None:
        self.criterion, self.guess = criterion, guess

    def __missing__(self, decades: float) -> float:
        value = self.criterion(self.guess * 10**decades)
        self[decades] = value if math.isfinite(value) else math.inf
        return self[decades]

    def best(self) -> float:
        return min(self, key=lambda decades: (self[decades], abs(decades)))

    def found(self, decades: float, limit: str | None = None) -> Found:
        order = sorted(tried for tried, value in self.items() if math.isfinite(value))
        curve = Curve(self.guess * 10 ** np.array(order), np.array([self[tried] for tried in order]))
        return Found(self.guess * 10**decades, curve, limit)


def minimise(criterion: Callable[[float], float], guess: float, effort: Effort | None = None) -> Found:
    """Scan outwards from the guess until the best value has a margin on both sides, then narrow it down."""
    step, margin, reach, tolerance = effort or Effort()
    tried = _Tried(criterion, guess)
    tried[0.0]
    while True:
        best, low, high = tried.best(), min(tried), max(tried)
        if high - best < margin and high < reach:
            tried[high + step]
        elif best - low < margin and low > -reach:
            tried[low - step]
        else:
            break
    spread = (
        max(value for value in [*tried.values(), tried[best]] if value < math.inf or value == tried[best]) - tried[best]
    )
    for limit, end in (("upper", high), ("lower", low)):
        if tried[end] - tried[best] <= 1e-9 * spread:
            return tried.found(best, limit)
    low, high = best - step, best + step
    while high - low > 2 * tolerance:
        trial = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        if tried[trial] < tried[best]:
            low, high, best = (best, high, trial) if trial > best else (low, best, trial)
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    return tried.found(best)


def cross(excess: Callable[[float], float], guess: float, effort: Effort | None = None) -> Found:
    """The λ at which a rising function crosses zero."""
    _, _, reach, tolerance = effort or Effort()
    tried = _Tried(excess, guess)
    direction = 1.0 if tried[0.0] < 0 else -1.0
    near = 0.0
    while tried[near + direction] * direction < 0:
        near += direction
        if abs(near) >= reach:
            return tried.found(near, "upper" if direction > 0 else "lower")
    low, high = sorted((near, near + direction))
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (middle, high) if tried[middle] < 0 else (low, middle)
    return tried.found(min(low, high, key=lambda decades: abs(tried[decades])))
