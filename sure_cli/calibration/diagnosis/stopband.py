"""What a signal has where its blur should let nothing through: filtered noise, or the scene under a narrower blur.

A deconvolution amplifies whatever lies there, so a spectrum that only rises a little can ruin the result.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.diagnosis.periodogram import Periodogram, SpectralFit
from sure_cli.calibration.noise.choice import KEPT_AS_TEXTURE
from sure_cli.calibration.noise.octaves import midpoints
from sure_cli.calibration.noise.spectrum import correlation_of
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel, extents
from sure_cli.model.scaling import narrowed
from sure_cli.runtime.arrays import Array


class _Prior(NamedTuple):
    steepest: float
    """The scene's ceiling, as in :meth:`Periodogram.fit`."""
    spreads: tuple[float, ...]
    """Of the factor on each cos kω in the logarithm of the noise's spectrum."""


# A verdict gives the scene the benefit of the doubt. After it, too little noise is the worse mistake.
_VERDICT, _FIT = _Prior(12.0, (3, 2, 0.5, 0.2)), _Prior(4.0, (3, 2, 0.8, 0.4, 0.25, 0.15))
_FOR_A_TILT, _FOR_NARROWER = 5.0, 10.0  # in log-likelihood
_ROUGH = 0.06  # of the lead of a narrower blur: so much of a steep filter the cosines may miss
_STEPS, _SETTLED = 10, 0.1  # the second is twice what a step would gain in log-likelihood
_SCALES = np.geomspace(0.9, 0.3, 14)
_STEADY = 2.6  # kurtosis: a few tones have less, and edges or peaks more
_FREQUENCIES = 32
_DEEPEST = 1e-2  # of the peak of the spectrum


def recoloured(model: NoiseModel, periodogram: Periodogram, kernel: Kernel) -> NoiseModel:
    """The model with its spectrum tilted smoothly, if the data speaks clearly for that."""
    passed = periodogram.passed(kernel.taps)
    lead = periodogram.fit(passed, 0.0, _VERDICT.steepest).cost - _tilted(periodogram, passed, _VERDICT)[1].cost
    if _worth(periodogram) * lead < _FOR_A_TILT:
        return model
    factors, fit = _tilted(periodogram, passed, _FIT)
    grid = (4 * _FREQUENCIES,)
    own = np.broadcast_to(Noise(grid, 1.0, model.correlation).spectrum(grid), (grid[0] // 2 + 1,))[1::2]
    spectrum = own * fit.noise * np.exp(_cosines(midpoints(_FREQUENCIES), len(factors)) @ factors)
    # Under the scene nothing was measured, so the spectrum may level off there but never fall.
    spectrum = np.maximum(np.maximum.accumulate(spectrum[::-1])[::-1], _DEEPEST * spectrum.max())
    warnings = tuple(each for each in model.warnings if not each.endswith(KEPT_AS_TEXTURE))
    return replace(model.times(float(spectrum.mean())), correlation=correlation_of(spectrum), warnings=warnings)


def is_too_wide(values: Array, periodogram: Periodogram, kernel: Kernel) -> bool:
    """Whether a narrower blur is clearly likelier than this one is under noise of any smooth colour."""
    if _is_steady(values, kernel):  # a tone may be as strong as it likes where the blur is weak
        return False
    passed, needed = periodogram.passed(kernel.taps), _FOR_NARROWER / _worth(periodogram)
    narrower = (periodogram.passed(narrowed(kernel, scale).taps) for scale in _SCALES)
    best = min(periodogram.fit(each, 0.0, _VERDICT.steepest).cost for each in narrower)
    if (lead := periodogram.fit(passed, 0.0, _VERDICT.steepest).cost - best) < needed:
        return False
    return _tilted(periodogram, passed, _VERDICT)[1].cost - best > max(needed, _ROUGH * lead)


def _is_steady(values: Array, kernel: Kernel) -> bool:
    lag = max(int(extents(kernel.taps)[0]) // 4, 1)
    sums = np.convolve(values, np.ones(lag), "valid")
    squares = np.square(sums[lag:] - sums[:-lag], dtype=np.float64)
    squares = squares[~np.isnan(squares)]
    return bool(squares.size * np.sum(squares**2) <= _STEADY * np.sum(squares) ** 2)


def _tilted(periodogram: Periodogram, passed: Array, prior: _Prior) -> tuple[Array, SpectralFit]:
    """The likeliest factors on the cosines, by Fisher's scoring, and the fit, whose cost includes their prior's."""
    steepest, spreads, worth = prior.steepest, np.array(prior.spreads), _worth(periodogram)
    cosines, factors = _cosines(periodogram.frequencies, len(spreads)), np.zeros(len(spreads))
    fit = periodogram.fit(passed, 0.0, steepest)
    for _ in range(_STEPS):
        design = cosines * fit.shares[:, None]
        curvature = worth * design.T @ design + np.diag(spreads**-2)
        slope = worth * design.T @ fit.excess - factors / spreads**2
        if (step := np.linalg.solve(curvature, slope)) @ slope < _SETTLED:
            break
        factors += step.clip(-1, 1)
        fit = periodogram.fit(passed, 0.0, steepest, np.exp(cosines @ factors))
    return factors, fit._replace(cost=fit.cost + float(np.sum((factors / spreads)[1:] ** 2)) / (2 * worth))


def _cosines(frequencies: Array, count: int) -> Array:
    return np.asarray(np.cos(np.outer(frequencies, np.arange(count))))


def _worth(periodogram: Periodogram) -> float:
    """What one of its frequencies counts for."""
    return 1 / (periodogram.crowding * periodogram.unevenness)
