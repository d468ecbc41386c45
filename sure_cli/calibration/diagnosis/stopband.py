"""Filtered noise that a signal's noise model lacks, read where its blur lets no scene through.

A deconvolution amplifies whatever lies there, so a spectrum that only rises a little can ruin the result.
"""

from dataclasses import replace

import numpy as np

from sure_cli.calibration.diagnosis.periodogram import Periodogram
from sure_cli.calibration.noise.choice import KEPT_AS_TEXTURE
from sure_cli.calibration.noise.octaves import midpoints
from sure_cli.calibration.noise.spectrum import correlation_of
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel

_STEEPEST = 30.0  # as in psf_error.py
_SPREADS = np.array([3.0, 2.0, 0.5, 0.2])  # before the data: of the factor on each cos kω in the spectrum's logarithm
_EVIDENCE = 5.0  # in log-likelihood
_STEPS = 10
_FREQUENCIES = 32
_DEEPEST = 1e-4  # of the peak of the spectrum


def recoloured(model: NoiseModel, periodogram: Periodogram, kernel: Kernel) -> NoiseModel:
    """The model with its spectrum tilted smoothly, by Whittle's likelihood, if the data speaks clearly for that."""
    passed, orders = periodogram.passed(kernel.taps), np.arange(len(_SPREADS))
    cosines, factors = np.cos(np.outer(periodogram.frequencies, orders)), np.zeros(len(orders))
    worth = 1 / (periodogram.crowding * periodogram.unevenness)
    plain = fit = periodogram.fit(passed, 0.0, _STEEPEST)
    for _ in range(_STEPS):
        design = cosines * fit.shares[:, None]
        curvature = worth * design.T @ design + np.diag(_SPREADS**-2)
        factors += np.linalg.solve(curvature, worth * design.T @ fit.excess - factors / _SPREADS**2).clip(-1, 1)
        fit = periodogram.fit(passed, 0.0, _STEEPEST, np.exp(cosines @ factors))
    if worth * (plain.cost - fit.cost) - np.sum((factors / _SPREADS)[1:] ** 2) / 2 < _EVIDENCE:
        return model
    # Under the scene nothing was measured, so the spectrum may level off there but never fall.
    tilt = fit.noise * np.exp(np.cos(np.outer(midpoints(_FREQUENCIES), orders)) @ factors)
    grid = (4 * _FREQUENCIES,)
    own = np.broadcast_to(Noise(grid, 1.0, model.correlation).spectrum(grid), (grid[0] // 2 + 1,))[1::2]
    spectrum = np.maximum.accumulate((own * tilt)[::-1])[::-1]
    spectrum = np.maximum(spectrum, _DEEPEST * spectrum.max())
    warnings = tuple(each for each in model.warnings if not each.endswith(KEPT_AS_TEXTURE))
    return replace(model.times(float(spectrum.mean())), correlation=correlation_of(spectrum), warnings=warnings)
