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
from sure_cli.model import fourier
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
_STEADY, _UNEVEN = 2.6, 4.5  # kurtoses: a few tones have less than the first, and noise less than the second
_LEAST_RISE = 0.1  # of the correlation between neighbours. A spiky scene can pass for less.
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
    neighbours = np.cos(midpoints(_FREQUENCIES))
    if np.average(neighbours, weights=spectrum) < np.average(neighbours, weights=own) + _LEAST_RISE:
        return model
    warnings = tuple(each for each in model.warnings if not each.endswith(KEPT_AS_TEXTURE))
    return replace(model.times(float(spectrum.mean())), correlation=correlation_of(spectrum), warnings=warnings)


def is_too_wide(periodogram: Periodogram, kernel: Kernel, is_contradicted: bool) -> bool:
    """Whether a narrower blur is clearly likelier than this one, and than this one under noise of any smooth colour.

    For a blur that ``is_contradicted`` already, only that colour is a defence.
    """
    # A tone may be as strong as it likes where the blur is weak, and a measured spectrum has errors of its own.
    if periodogram.is_noise_rough or _kurtosis(_slopes(periodogram.data, kernel)) < _STEADY:
        return is_contradicted
    if not kernel.taps.sum() > 0.1 * np.abs(kernel.taps).sum():  # a derivative has no narrower form
        return is_contradicted
    passed, needed = periodogram.passed(kernel.taps), _FOR_NARROWER / _worth(periodogram)
    narrower = (periodogram.passed(narrowed(kernel, scale).taps) for scale in _SCALES)
    best = min(periodogram.fit(each, 0.0, _VERDICT.steepest).cost for each in narrower)
    if (lead := periodogram.fit(passed, 0.0, _VERDICT.steepest).cost - best) < needed:
        return is_contradicted
    factors, fit = _tilted(periodogram, passed, _VERDICT)
    is_uneven = _kurtosis(_claimed(periodogram, factors, fit)) > _UNEVEN * periodogram.unevenness
    return is_uneven or fit.cost - best > max(needed, _ROUGH * lead)


def _slopes(values: Array, kernel: Kernel) -> Array:
    lag = max(int(extents(kernel.taps)[0]) // 4, 1)
    sums = np.convolve(values, np.ones(lag), "valid")
    return sums[lag:] - sums[:-lag]


def _claimed(periodogram: Periodogram, factors: Array, fit: SpectralFit) -> Array:
    """The whitened part of the signal that a tilt adds to the noise. A scene's comes and goes with its features."""
    count, known = len(periodogram.data), periodogram.frequencies
    tilt = np.exp(_cosines(known, len(factors)) @ factors)
    gain = fit.shares * (1 - tilt.min() / tilt) / (np.sqrt(tilt) * np.sin(known / 2))
    slopes = np.diff(periodogram.data, append=periodogram.data[-1])
    gain = np.interp(fourier.frequencies((count,))[0], known, gain, left=0.0)
    return fourier.filtered(slopes, gain, (count,))[count // 12 : -count // 12]


def _kurtosis(values: Array) -> float:
    return float(np.mean(values**4) / max(np.mean(values**2) ** 2, 1e-300))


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
