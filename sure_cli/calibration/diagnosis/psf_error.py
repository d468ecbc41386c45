"""How far the data departs from the blur that it is said to have, and which milder blur it would bear.

An error E in the transfer function adds Eθ to the data, which acts as noise of the spectrum |E|²P, P being the
scene's. It shows where |H|² is near zero and the data is not. That describes a blur of the right size and a slightly
wrong shape. One that is too wide over-sharpens what it does pass, however much noise is allowed for.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.diagnosis.periodogram import Periodogram
from sure_cli.model import fourier
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel, extents
from sure_cli.model.scaling import narrowed
from sure_cli.runtime.arrays import Array

_EVIDENCE = {1: 480.0, 2: 48.0}  # in log-likelihood. A chirp or a tone is far from the smooth spectrum that is fitted.
_ROUGH_NOISE = 2.5  # on that evidence: a measured spectrum has errors of its own, such as the lines of a JPEG's blocks
_ERRORS = np.geomspace(1e-5, 0.3, 10)  # ε², as a share of the peak of |H|²
_STEEPEST = 30.0  # P|L|² may rise to so many times what the well-passed frequencies show
_LIKELIER = 2.0
_MOST_UNEVEN = 20.0  # a wrong blur makes the noise seem to grow with brightness, too
_PLAUSIBLE = 30.0  # log-likelihood below the best
_SHARE_OF_LEAD = 0.05  # of the best size over the stated one
_FADING = 0.5  # the |L|² below which E fades as fast as the scene grows, since the sum of a PSF is right
_LAGS = 12
_SCALES = np.geomspace(0.97, 0.12, 44)
_SAFE = 1.0  # as _STEEPEST, for the blur to fall back on


class Mismatch(NamedTuple):
    error: float
    """ε: the error of the transfer function, as a share of its peak."""
    covariance: Array
    """The autocovariance of Eθ, with odd sizes and lag zero in the centre."""
    texture: float
    """The mean :func:`texture` of the data at which Eθ is that strong."""
    floor: float
    """The variance of the noise proper."""

    def added_to(self, model: NoiseModel, white: NoiseModel | None, level: float) -> NoiseModel:
        """A model that counts Eθ as noise. ``level`` is the mean variance under ``model``.

        Where that is far above the noise proper, ``white`` takes its place.
        """
        if white is not None and level > 1.5 * self.floor:
            model, level = white, float(white.sigma) ** 2  # what seemed to grow with brightness was Eθ
        own = np.ones((1,) * self.covariance.ndim) if model.correlation is None else model.correlation
        shape = np.maximum(own.shape, self.covariance.shape)
        parts = [
            np.pad(part, [((n - k) // 2,) * 2 for n, k in zip(shape, part.shape, strict=True)])
            for part in (own * level, self.covariance)
        ]
        extra = float(self.covariance.max())
        return replace(
            model, correlation=np.add(*parts) / (level + extra), psf_error=self.error, per_texture=extra / self.texture
        )


def is_contradicted(periodogram: Periodogram, kernel: Kernel) -> bool:
    """Whether the data speaks clearly for an error."""
    passed = periodogram.passed(kernel.taps)
    if periodogram.is_patterned(passed):
        return False
    enough = _EVIDENCE[len(periodogram.grid)] * periodogram.crowding * min(periodogram.unevenness, _MOST_UNEVEN)
    enough *= _ROUGH_NOISE if periodogram.is_noise_rough else 1
    exact = periodogram.fit(passed, 0.0, _STEEPEST).cost
    return all(
        min(periodogram.fit(passed, error, _STEEPEST).cost for error in errors) <= exact - needed
        for errors, needed in ((_ERRORS[3::2], enough / 2), (_ERRORS, enough))
    )


def is_suspect(periodogram: Periodogram, kernel: Kernel) -> bool:
    """Whether the scene would have more fine detail than coarse: points of light have, but few photographs."""
    passed = periodogram.passed(kernel.taps)
    usual, any_scene = (periodogram.fit(passed, 0.0, steepest).cost for steepest in (_SAFE, _STEEPEST))
    return usual > any_scene + _PLAUSIBLE * periodogram.crowding and not periodogram.is_patterned(passed)


def find_mismatch(periodogram: Periodogram, kernel: Kernel) -> Mismatch | None:
    """The error of a blur that :func:`is_contradicted`; None if it adds little, or the frame is too small to tell."""
    grid, level = periodogram.grid, periodogram.level
    if periodogram.is_noiseless or kernel.taps.ndim > 2:
        return None
    if any(extent > n / 5 for extent, n in zip(extents(kernel.taps), grid, strict=True)):
        return None
    # With the blur known to be wrong, the scene no longer gets the benefit of the doubt.
    # Too small an error does far more harm than too large a one, so the largest plausible one is taken.
    passed = periodogram.passed(kernel.taps)
    fits = {error: periodogram.fit(passed, error, _LIKELIER) for error in np.geomspace(_ERRORS[0], _ERRORS[-1], 28)}
    least = min(each.cost for each in fits.values())
    error = max(error for error, each in fits.items() if each.cost <= least + _PLAUSIBLE)
    best, cells = fits[error], periodogram.cells
    heights = np.pad(best.heights, (0, cells.max() + 1 - len(best.heights)))
    covariance = fourier.inverse(error * level * heights[cells] / np.maximum(periodogram.roughness, _FADING), grid)
    lags = [np.arange(-min(_LAGS, (n - 1) // 2), min(_LAGS, (n - 1) // 2) + 1) for n in grid]
    smooth = reduce(np.multiply.outer, [np.exp(-((2.5 * lag / _LAGS) ** 2)) for lag in lags])
    if covariance.flat[0] < 0.1 * best.noise * level:
        return None
    return Mismatch(math.sqrt(error), covariance[np.ix_(*lags)] * smooth, periodogram.texture, best.noise * level)


def bearable_scale(periodogram: Periodogram, kernel: Kernel) -> float:
    """The largest scale at which a blur that :func:`is_contradicted` fits the data.

    It is 1 where the data shows the blur's own dips, so that its size is right. Points of light get too small a
    one, which leaves them soft; but to allow for their flat spectrum would harm every scene that only looks pointed.
    """
    passed = periodogram.passed(kernel.taps)
    stated = min(periodogram.fit(passed, error, _LIKELIER).cost for error in _ERRORS[:-2])
    scales = [*_SCALES[:: 1 if kernel.taps.ndim < 3 else 3], 0.0]
    narrower = [periodogram.passed(narrowed(kernel, scale).taps) for scale in scales]
    costs = np.array([periodogram.fit(each, 1e-7, _SAFE).cost for each in narrower])
    if stated < min(periodogram.fit(each, 1e-7, _LIKELIER).cost for each in narrower[::2]) - _PLAUSIBLE:
        return 1.0
    slack = _PLAUSIBLE * periodogram.crowding
    if kernel.taps.ndim == 1:  # a short signal has few frequencies to tell by, and hardly any size is implausible
        slack = min(slack, _SHARE_OF_LEAD * (costs[0] - costs.min()))
    return float(scales[int(np.argmax(costs <= costs.min() + slack))])
