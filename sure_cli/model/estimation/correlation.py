"""The correlation between neighbours: from a recording of noise alone, or from the flat blocks of the data."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from sure_cli.arrays import Array
from sure_cli.model import fourier
from sure_cli.model.estimation.blocks import Blocks, band_mean

_WEAKEST = 0.05  # a correlation below this changes nothing
_FLOOR = 1e-3  # of the mean: the weakest band that is modelled
_NEIGHBOURS = np.r_[np.arange(-0.3, 0.79, 0.025), 0.8, 0.83, 0.86, 0.89, 0.91, 0.93, 0.945, 0.96, 0.97].round(3)
_SHAPES = (1.0, 1.5, 2.0)


class Correlated(NamedTuple):
    correlation: Array
    bands: Array
    """The variance of each band under that correlation."""


def from_recording(noise: Array) -> Array | None:
    """The autocorrelation of zero-mean noise, out to where it sinks into its own sampling error."""
    present = ~np.isnan(noise)
    grid = tuple(fourier.fast_length(n + n // 4) for n in noise.shape)
    lags = fourier.inverse(fourier.power(fourier.forward(np.where(present, noise, 0), grid)), grid)
    lags /= lags.flat[0]
    error = 1 / math.sqrt(present.sum())
    lines, windows = [], []
    for axis, n in enumerate(noise.shape):
        profile = np.abs(np.moveaxis(lags, axis, -1)[(0,) * (noise.ndim - 1)][: n // 8 + 1])
        significant = np.flatnonzero(profile > 4 * error * np.sqrt(np.cumsum(2 * profile**2) - 1))
        reach = min(2 * int(significant[-1]) if len(significant) else 0, n // 4)
        lines.append(np.arange(-reach, reach + 1))
        windows.append(np.clip(2 - 2 * np.abs(lines[-1]) / (reach + 1), 0, 1))
    correlation = lags[np.ix_(*lines)] * reduce(np.multiply.outer, windows)
    return correlation if correlation.size > 1 else None


def from_blocks(blocks: Blocks, energies: Array, usable: Array, strongest: float) -> Correlated | None:
    """A separable ρ^(|lag|^p), if it explains the flat blocks better than white noise and texture do.

    ``energies`` are the blocks' own, evened out for brightness. Only the ``usable`` bands are fitted.
    """
    if len(blocks) < 40 or usable.sum() < 12:
        return None
    spectrum, share = _flat_spectrum(blocks, energies, usable)
    observed = np.log(np.maximum(spectrum, _FLOOR * spectrum[usable].mean()))[usable]
    weakest = -1 if len(blocks.shape) > 1 else 0  # sharpened pictures are common, sharpened signals are not
    rhos, shapes = (
        grid.ravel()
        for grid in np.meshgrid(_NEIGHBOURS[(strongest >= _NEIGHBOURS) & (weakest <= _NEIGHBOURS)], _SHAPES)
    )
    indices = np.indices(blocks.shape).reshape(len(blocks.shape), -1)
    tables = [
        _band_variances(basis, rhos, shapes)[:, index] for basis, index in zip(blocks.bases, indices, strict=True)
    ]
    chosen = [int(np.abs(rhos).argmin())] * len(tables)
    for axis in list(range(len(tables))) * 3:
        others = reduce(
            np.multiply,
            [table[at] for other, (table, at) in enumerate(zip(tables, chosen, strict=True)) if other != axis],
            1.0,
        )
        misfits = _misfit(observed, np.maximum(tables[axis] * others, _FLOOR)[:, usable])
        chosen[axis] = int(misfits.argmin())
    misfit = float(misfits.min())
    rival = _white_with_texture(observed, blocks.radius[usable], len(tables))
    rho = float(np.abs(rhos[chosen]).max())
    error = 1 / math.sqrt(share * len(blocks))
    bands = np.maximum(reduce(np.multiply, [table[at] for table, at in zip(tables, chosen, strict=True)]), _FLOOR)
    DEBUG.update(rho=rhos[chosen], p=shapes[chosen], misfit=misfit, rival=rival, share=share, error=error)
    # A signal has so few blocks that both misfits are mostly sampling error; there the difference is what counts.
    better = misfit < 0.75 * rival or (len(tables) == 1 and usable.sum() * (rival**2 - misfit**2) > 5 * misfit**2)
    if rho < max(_WEAKEST, 4 / math.sqrt(len(blocks) * energies.shape[1] / 4)) or share < 0.3 or not better:
        return None
    lines = [_line(rhos[at], shapes[at]) for at in chosen]
    return Correlated(reduce(np.multiply.outer, lines), bands)


DEBUG = {}


def _flat_spectrum(blocks: Blocks, energies: Array, usable: Array) -> tuple[Array, float]:
    """Each band's mean over the blocks that the other half of the bands finds flat, and the share that is like those."""
    spectrum = np.median(energies[:: max(1, len(energies) // 2048)], axis=0) + 1e-30
    watched = blocks.radius > 0
    for ceiling in (0.0, 0.0, 1.1 if len(blocks.shape) > 1 else 1.5):
        scores = [band_mean(energies / spectrum, watched & side) for side in (~blocks.half, blocks.half)]
        means = [energies[score <= max(np.quantile(score, 0.3), ceiling)].mean(axis=0) for score in scores]
        spectrum = np.where(blocks.half, *means) + 1e-30
    # Under noise alone half of the blocks lie below the mean; texture spreads them far above it.
    return spectrum, min(2 * float(np.mean(band_mean(energies / spectrum, usable) <= 1.0)), 1.0) or 1e-9


def _line(rho: float, shape: float) -> Array:
    reach = 0 if abs(rho) < 0.02 else 1 if rho < 0 else math.ceil((math.log(1e-4) / math.log(rho)) ** (1 / shape))
    return _decay(np.abs(np.arange(-reach, reach + 1)), np.array(rho), np.array(shape))


def _decay(lags: Array, rho: Array, shape: Array) -> Array:
    """A negative ρ, as sharpening leaves, reaches the next sample only."""
    return np.where(rho < 0, (lags == 0) + rho * (lags == 1), np.abs(rho) ** (lags**shape))


def _band_variances(basis: Array, rhos: Array, shapes: Array) -> Array:
    side = len(basis)
    overlaps = np.array(
        [np.sum(basis[:, lag:] * basis[:, : side - lag], axis=1) * (2 if lag else 1) for lag in range(side)]
    )
    return _decay(np.arange(side), rhos[:, None], shapes[:, None]) @ overlaps


def _misfit(observed: Array, models: Array) -> Array:
    """The mean absolute error of each model's logarithm, at its best level."""
    errors = observed - np.log(models)
    return np.abs(errors - np.median(errors, axis=1, keepdims=True)).mean(axis=1)


def _white_with_texture(observed: Array, radius: Array, ndim: int) -> float:
    corners, slopes = np.meshgrid(np.geomspace(0.02, 3, 48), (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0)[2 * (ndim == 1) :])
    return float(_misfit(observed, 1 + (corners.reshape(-1, 1) / radius) ** slopes.reshape(-1, 1)).min())
