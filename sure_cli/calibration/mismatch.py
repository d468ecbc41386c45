"""How far the data departs from the blur that it is said to have.

An error E in the transfer function adds Eθ to the data, which acts as noise of the spectrum |E|²P, P being the
scene's. It shows where |H|² is near zero and the data is not. The periodogram is fitted as (|H|² + ε²)·P + noise,
with P free in each cell of a polar grid, so that only the dips of |H|² within a cell speak for or against ε.
"""

import itertools
import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sure_cli.model import fourier
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel, texture
from sure_cli.model.psf import Kernel, extents
from sure_cli.runtime.arrays import Array, Shape

_SIDES = {1: 1 << 13, 2: 256}
_EVIDENCE = {1: 480.0, 2: 48.0}  # in log-likelihood. A chirp or a tone is far from the smooth spectrum that is fitted.
_ERRORS = np.geomspace(1e-5, 0.3, 10)  # ε², as a share of the peak of |H|²
_TAILS = 6.0  # a scene's spectrum has peaks, so the fit takes heavier tails than the exponential's
_STEEPEST = 30.0  # P|L|² may rise to so many times what the well-passed frequencies show
_LIKELIER = 2.0
_PLAUSIBLE = 30.0  # log-likelihood below the best
_FADING = 0.5  # the |L|² below which E fades as fast as the scene grows, since the sum of a PSF is right
_LAGS = 12


class _Fit(NamedTuple):
    cost: float
    heights: Array
    noise: float
    """The noise's variance, over what the noise model says."""


class Mismatch(NamedTuple):
    error: float
    """ε: the error of the transfer function, as a share of its peak."""
    covariance: Array
    """The autocovariance of Eθ, with odd sizes and lag zero in the centre."""
    texture: float
    """The mean :func:`texture` of the data at which Eθ is that strong."""
    floor: float
    """The variance of the noise proper."""

    def added_to(self, model: NoiseModel, white: NoiseModel, level: float) -> NoiseModel:
        """A model that counts Eθ as noise. ``level`` is the mean variance under ``model``."""
        if level > 1.5 * self.floor and model.source == "estimated":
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


def find_mismatch(values: Array, kernel: Kernel, model: NoiseModel) -> Mismatch | None:
    """None unless the data speaks clearly for an error. Stacks and frames under a few PSFs wide cannot tell."""
    if values.ndim > 2 or values.size < 256:
        return None
    data = _busiest(values, max(_SIDES[values.ndim], 4 * max(kernel.taps.shape))).astype(np.float64)
    grid = data.shape
    if np.isnan(data).any() or any(extent > n / 5 for extent, n in zip(extents(kernel.taps), grid, strict=True)):
        return None
    lines = [np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in grid]
    window = reduce(np.multiply.outer, lines)
    level = float(np.average(model.variance(data), weights=window**2))
    if level <= 0 or np.ptp(data) == 0:
        return None
    roughness = fourier.roughness(grid, 1)
    # The gradient's spectrum is nearly flat, so a gentle window, which blurs the dips least, leaks little.
    slopes = np.array([np.diff(data, axis=axis, append=data.take([-1], axis)) for axis in range(data.ndim)])
    periodogram = fourier.power(fourier.forward(slopes * window, grid)).sum(axis=0)
    periodogram /= np.maximum(roughness, 1e-12) * (np.sum(window**2) * level)
    colour = np.broadcast_to(Noise(grid, 1.0, model.correlation).spectrum(grid), periodogram.shape)
    cells = _cells(grid)
    used = np.flatnonzero(np.sqrt(roughness) > 6 * 2 * np.pi / max(grid))
    used = used[:: max(1, len(used) // 10000) | 1]
    seen, passed, floor, cell, rough = (
        each.ravel()[used] for each in (periodogram, _through_window(kernel.taps, lines), colour, cells, roughness)
    )
    strong = passed > 0.2 * passed.max()
    usual = float(np.mean((seen * rough / passed)[strong]))

    def fit(error: float, steepest: float = _STEEPEST) -> _Fit:
        return _fit(seen, (passed + error) / rough, floor, cell, steepest * usual, model.measured_spectrum)

    # The window ties neighbouring frequencies together, so dense samples count for less.
    exact, enough = fit(0.0).cost, _EVIDENCE[data.ndim] * max(len(used) * 2 * 1.5**data.ndim / data.size, 1)
    if min(fit(error).cost for error in _ERRORS[3::2]) > exact - enough / 2:
        return None
    if min(fit(error).cost for error in _ERRORS) > exact - enough:
        return None
    # With the blur known to be wrong, the scene no longer gets the benefit of the doubt.
    # Too small an error does far more harm than too large a one, so the largest plausible one is taken.
    fits = {error: fit(error, _LIKELIER) for error in np.geomspace(_ERRORS[0], _ERRORS[-1], 28)}
    least = min(each.cost for each in fits.values())
    error = max(error for error, each in fits.items() if each.cost <= least + _PLAUSIBLE)
    best = fits[error]
    heights = np.pad(best.heights, (0, cells.max() + 1 - len(best.heights)))
    covariance = fourier.inverse(error * level * heights[cells] / np.maximum(roughness, _FADING), grid)
    lags = [np.arange(-min(_LAGS, (n - 1) // 2), min(_LAGS, (n - 1) // 2) + 1) for n in grid]
    smooth = reduce(np.multiply.outer, [np.exp(-((2.5 * lag / _LAGS) ** 2)) for lag in lags])
    if covariance.flat[0] < 0.1 * best.noise * level:
        return None
    busy = float(np.average(texture(data), weights=window**2))
    return Mismatch(math.sqrt(error), covariance[np.ix_(*lags)] * smooth, busy, best.noise * level)


def _busiest(values: Array, side: int) -> Array:
    """Of a few crops, the one that varies most."""
    starts = [sorted({max(n - side, 0) * share // 4 for share in (1, 2, 3)}) for n in values.shape]
    crops = [values[tuple(slice(at, at + side) for at in corner)] for corner in itertools.product(*starts)]
    return max(crops, key=lambda crop: np.nan_to_num(np.std(crop[(slice(None, None, 8),) * crop.ndim], dtype=float)))


def _through_window(taps: Array, windows: list[Array]) -> Array:
    """|H|² over its peak, as a windowed periodogram sees it."""
    grid = tuple(map(len, windows))
    lags = fourier.inverse(fourier.power(fourier.transfer(taps, (0,) * taps.ndim, grid)), grid)
    overlaps = [np.fft.irfft(np.abs(np.fft.rfft(window)) ** 2, len(window)) / np.sum(window**2) for window in windows]
    passed = fourier.forward(lags * reduce(np.multiply.outer, overlaps), grid).real
    return np.maximum(passed / passed.max(), 1e-14)


def _cells(grid: Shape) -> Array:
    """Half octaves of frequency, by eighths of a half turn."""
    frequencies = fourier.frequencies(grid)
    radius = np.sqrt(sum(w**2 for w in frequencies))
    rings = np.floor(-2 * np.log2(np.maximum(radius / np.pi, 1e-4) / 2)).astype(int)
    if len(grid) == 1:
        return rings
    return rings * 8 + np.round(np.arctan2(*frequencies) * 8 / np.pi).astype(int) % 8


def _fit(seen: Array, shape: Array, floor: Array, cell: Array, ceiling: float, free_noise: bool) -> _Fit:
    """The likeliest seen ≈ heights[cell]·shape + noise·floor, by multiplicative updates.

    With ``free_noise`` the noise too has a level for each cell, so that the errors of a rough noise model do not pass
    for the PSF's.
    """
    heights = np.bincount(cell, np.maximum(seen - floor, 0.1 * floor)) / np.maximum(np.bincount(cell, shape), 1e-300)
    heights, noise = np.minimum(heights, ceiling), 1.0
    shares = np.ones(len(heights))
    for _ in range(10):
        floor = floor * shares[cell]
        model = heights[cell] * shape + noise * floor
        pull = (_TAILS + 1) * seen / ((_TAILS - 1) * model + seen)
        own, other = shape / model, floor / model
        heights = np.minimum(
            heights * np.bincount(cell, own * pull) / np.maximum(np.bincount(cell, own), 1e-300), ceiling
        )
        if free_noise:
            shares = np.bincount(cell, other * pull) / np.maximum(np.bincount(cell, other), 1e-300)
        else:
            noise *= float(np.sum(other * pull) / np.sum(other))
    model = heights[cell] * shape + noise * floor
    return _Fit(float(np.sum(np.log(model) + (_TAILS + 1) * np.log1p(seen / ((_TAILS - 1) * model)))), heights, noise)
