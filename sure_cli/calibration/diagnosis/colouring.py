"""The smooth spectrum of noise that best explains a periodogram, beside a blurred scene.

Its logarithm is a sum of a few waves, as that of any short filter nearly is.
"""

from typing import NamedTuple

import numpy as np

from sure_cli.calibration.diagnosis.periodogram import Periodogram, SpectralFit
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array


class _Belief(NamedTuple):
    steepest: float
    """The scene's ceiling, as in :meth:`Periodogram.fit`."""
    spreads: dict[int, tuple[float, ...]]
    """By dimension, of the factor on each wave."""


# A verdict gives the scene the benefit of the doubt. After it, too little noise is the worse mistake.
_OF_A_PICTURE = (3, 1.5, 0.7, 0.3, 0.15, 0.3, 0.15, 0.1)
VERDICT = _Belief(12.0, {1: (3, 2, 0.5, 0.2), 2: _OF_A_PICTURE})
FIT = _Belief(4.0, {1: (3, 2, 0.8, 0.4, 0.25, 0.15), 2: _OF_A_PICTURE})
_STEPS, _SETTLED = 10, {1: 0.1, 2: 1.0}  # the second is twice what a step would gain in log-likelihood


class Colouring(NamedTuple):
    factors: Array
    fit: SpectralFit
    """Its cost includes that of the factors under their prior."""

    def at(self, frequencies: list[Array]) -> Array:
        """In units of the periodogram's noise."""
        waves = _waves(frequencies, len(self.factors))
        return np.asarray(self.fit.noise * np.exp(sum(map(np.multiply, self.factors, waves))))


def coloured(periodogram: Periodogram, passed: Array, prior: _Belief, start: Colouring | None = None) -> Colouring:
    """By Fisher's scoring."""
    dimensions, worth = len(periodogram.grid), periodogram.worth
    spreads = np.array(prior.spreads[dimensions])
    frequencies = list(map(periodogram.sampled, fourier.frequencies(periodogram.grid)))
    waves, factors = np.transpose(_waves(frequencies, len(spreads))), np.zeros(len(spreads))
    if start is not None:
        factors[: len(start.factors)] = start.factors
    fit = periodogram.fit(passed, 0.0, prior.steepest, np.exp(waves @ factors))
    for _ in range(_STEPS):
        design = waves * fit.shares[:, None]
        curvature = worth * design.T @ design + np.diag(spreads**-2)
        slope = worth * design.T @ fit.excess - factors / spreads**2
        if (step := np.linalg.solve(curvature, slope)) @ slope < _SETTLED[dimensions]:
            break
        factors += step.clip(-1, 1)
        fit = periodogram.fit(passed, 0.0, prior.steepest, np.exp(waves @ factors))
    return Colouring(factors, fit._replace(cost=fit.cost + float(np.sum((factors / spreads)[1:] ** 2)) / (2 * worth)))


def _waves(frequencies: list[Array], count: int) -> list[Array]:
    if len(frequencies) == 1:
        return [np.cos(number * frequencies[0]) for number in range(count)]
    (y, y2, y3), (x, x2, x3) = ([np.cos(number * each) for number in (1, 2, 3)] for each in frequencies)
    return [np.ones_like(y * x), y + x, y - x, y2 + x2, y2 - x2, y * x, y3 + x3, y2 * x + y * x2]
