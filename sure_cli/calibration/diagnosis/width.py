"""Whether a signal's kernel is too wide. A signal has too few frequencies to contradict it outright."""

import numpy as np

from sure_cli.calibration.diagnosis.colouring import VERDICT, Colouring, coloured
from sure_cli.calibration.diagnosis.periodogram import Periodogram
from sure_cli.model import fourier
from sure_cli.model.psf import Kernel, extents
from sure_cli.model.scaling import narrowed
from sure_cli.runtime.arrays import Array

_FOR_NARROWER = 10.0  # in log-likelihood
_ROUGH = 0.06  # of the lead of a narrower blur: so much of a steep filter a smooth colour may miss
_SCALES = np.geomspace(0.9, 0.3, 14)
_STEADY, _UNEVEN = 2.6, 4.5  # kurtoses: a few tones have less than the first, and noise less than the second


def is_too_wide(periodogram: Periodogram, kernel: Kernel) -> bool | None:
    """Whether a narrower blur is clearly likelier than this one under noise of any smooth colour.

    None where nothing speaks for a narrower blur in the first place.
    """
    # A tone may be as strong as it likes where the blur is weak, and a measured spectrum has errors of its own.
    if periodogram.is_noise_rough or _kurtosis(_slopes(periodogram.data, kernel)) < _STEADY:
        return None
    if not kernel.has_width:
        return None
    passed, needed = periodogram.passed(kernel.taps), _FOR_NARROWER / periodogram.worth
    narrower = (periodogram.passed(narrowed(kernel, scale).taps) for scale in _SCALES)
    best = min(periodogram.fit(each, 0.0, VERDICT.steepest).cost for each in narrower)
    if (lead := periodogram.fit(passed, 0.0, VERDICT.steepest).cost - best) < needed:
        return None
    colouring = coloured(periodogram, passed, VERDICT)
    is_uneven = _kurtosis(_claimed(periodogram, colouring)) > _UNEVEN * periodogram.unevenness
    return is_uneven or colouring.fit.cost - best > max(needed, _ROUGH * lead)


def _slopes(values: Array, kernel: Kernel) -> Array:
    lag = max(int(extents(kernel.taps)[0]) // 4, 1)
    sums = np.convolve(values, np.ones(lag), "valid")
    return sums[lag:] - sums[:-lag]


def _claimed(periodogram: Periodogram, colouring: Colouring) -> Array:
    """The whitened part of the signal that a colour adds to the noise. A scene's comes and goes with its features."""
    count, (frequencies,) = len(periodogram.data), fourier.frequencies(periodogram.grid)
    colour = colouring.at([known := periodogram.sampled(frequencies)])
    gain = colouring.fit.shares * (1 - colour.min() / colour) / (np.sqrt(colour) * np.sin(known / 2))
    slopes = np.diff(periodogram.data, append=periodogram.data[-1])
    gain = np.interp(frequencies, known, gain, left=0.0)
    return fourier.filtered(slopes, gain, (count,))[count // 12 : -count // 12]


def _kurtosis(values: Array) -> float:
    return float(np.mean(values**4) / max(np.mean(values**2) ** 2, 1e-300))
