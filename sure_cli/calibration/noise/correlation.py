"""The correlation between neighbours, from the spectrum of the flat blocks."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import chdtri

from sure_cli.calibration.noise.blocks import Blocks, band_mean, flat_level
from sure_cli.calibration.noise.white import evened
from sure_cli.model.noise_model import NoiseModel
from sure_cli.runtime.arrays import Array, Shape, median

_WEAKEST = 0.04  # a correlation below this changes nothing
_FLOOR = 1e-3  # of the mean: the weakest band that is modelled
_NEIGHBOURS = np.r_[
    np.arange(-0.3, 0, 0.025), np.arange(0, 0.2, 0.01), np.arange(0.2, 0.81, 0.025), 1 - 0.17 * 0.78 ** np.arange(8)
].round(3)
_SMOOTHEST = 0.85  # along both axes of a picture. Anything smoother is likelier to be soft texture.
_SHAPES = (1.0, 1.5, 2.0)


def from_blocks(blocks: Blocks, model: NoiseModel, emptied: Array | None, shape: Shape) -> NoiseModel:
    """The model with a separable correlation ρ^(|lag|^p), if that explains the blocks better than texture does.

    Blurred texture looks just like correlated noise, so under a blur only the ``emptied`` bands are heard.
    """
    signal = len(blocks.shape) == 1
    usable = blocks.radius >= (3.5 / blocks.shape[0] if signal else 0.2)
    usable = usable if emptied is None else usable & emptied
    if len(blocks) < (40 if signal else 150) or usable.sum() < 12 or not model.variance(blocks.means).any():
        return model
    energies = evened(blocks, model)
    # Sharpened pictures are common, and sharpened signals are not.
    allowed = _NEIGHBOURS[(_NEIGHBOURS.clip(0 if signal else -1, 1 if emptied is None else 0.5) == _NEIGHBOURS)]
    # A trace that flickers between two levels has correlated errors, whatever else its spectrum could mean.
    flickers = (
        signal
        and emptied is None
        and bool(model.step)
        and np.max(model.sigma) < 0.35 * (model.step or 0)
        and model.kind == "gaussian"
    )
    found = _fit(blocks, energies, usable, allowed[allowed <= 0.85] if flickers else allowed, flickers)
    if found is None:
        return model
    correlation, bands = found
    heard = usable & (bands > 0.05)
    if model.kind != "gaussian" and bands[blocks.high].mean() > 0.5:
        # The law was fitted on the high bands, by a rule that suits shot noise: only their share is new.
        factor = 1 / float(bands[blocks.high].mean())
    else:
        measured = heard & (blocks.radius > np.quantile(blocks.radius[heard], 0.3))
        factor = flat_level(blocks, energies / bands.astype(np.float32), measured, usable & ~measured)[0]
    if factor == 0:
        return model
    # Noise is everywhere and spread over the bands. Stripes that pass for it leave quiet blocks, and peak in a few.
    evens = energies[:, heard] / (factor * bands[heard]).astype(np.float32)
    sizes = evens.mean(axis=1)
    quiet = (sizes > 0) & (sizes < 1.2)
    if not signal and model.kind == "gaussian" and quiet.any():
        peakedness = np.median(np.mean(np.square(evens[quiet] / sizes[quiet, None]), axis=1))
        if np.quantile(sizes, 0.03) < 0.7 * chdtri(heard.sum(), 0.97) / heard.sum() or peakedness > 3.3:
            return model
    level = factor * float(np.mean(model.variance(blocks.means)))
    if correlation.sum() > 6 and level > 0.4 * np.var(blocks.means):
        return model  # a smooth random scene is not noise: nothing would be left
    lags = dict(zip(blocks.axes, correlation.shape, strict=True))
    return replace(
        model.times(factor), correlation=correlation.reshape([lags.get(axis, 1) for axis in range(len(shape))])
    )


def _fit(blocks: Blocks, energies: Array, usable: Array, allowed: Array, certain: bool) -> tuple[Array, Array] | None:
    """The correlation, and the variance of each band under it."""
    spectrum, share = _flat_spectrum(blocks, energies, usable)
    observed = np.log(np.maximum(spectrum, _FLOOR * spectrum[usable].mean()))[usable]
    rhos, shapes = (grid.ravel() for grid in np.meshgrid(allowed, _SHAPES))
    indices = np.indices(blocks.shape).reshape(len(blocks.shape), -1)
    tables = [
        _band_variances(basis, rhos, shapes)[:, index] for basis, index in zip(blocks.bases, indices, strict=True)
    ]
    signal = len(tables) == 1
    slopes = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0)
    rival = float(_misfit(observed, _textures(blocks.radius[usable], 3.0, slopes[2 * signal :])).min())
    # Even flat blocks hold a little texture in their low bands, which would pass for correlation.
    faint = _textures(blocks.radius[usable], 0.25, (2.0, 4.0))[: 1 if signal else None]
    fitted = [table[:, usable] for table in tables]
    misfit, chosen = min(_descend(observed - np.log(texture), fitted, rhos, _FLOOR) for texture in faint)
    if not signal and rhos[chosen].max() > 0.6:
        # Such smooth noise leaves the highest bands to the picture's own grain.
        misfit, chosen = min((misfit, chosen), *(_descend(observed, fitted, rhos, floor) for floor in (0.004, 0.015)))
    if signal:
        # With so few blocks both misfits are mostly sampling error; the difference is what counts.
        better = misfit < 0.75 * rival or usable.sum() * (rival**2 - misfit**2) > 5 * misfit**2
    else:
        # Woven texture is also fitted better with a correlation than without, but not well, and along one axis.
        better = misfit < (0.75 if misfit < 0.15 or rhos[chosen].min() > 0.7 else 0.47) * rival
        better &= rhos[chosen].min() < _SMOOTHEST
    if (
        not (better or certain)
        or share < 0.3
        or np.abs(rhos[chosen]).max() < max(_WEAKEST, 10 / math.sqrt(energies.size))
    ):
        return None
    bands = reduce(np.multiply, [table[at] for table, at in zip(tables, chosen, strict=True)])
    return reduce(np.multiply.outer, [_line(rhos[at], shapes[at]) for at in chosen]), np.maximum(bands, _FLOOR)


def _descend(observed: Array, tables: list[Array], rhos: Array, floor: float) -> tuple[float, list[int]]:
    """The least misfit, and the row of each axis's table that gives it, found one axis at a time."""
    chosen = [int(np.abs(rhos).argmin())] * len(tables)
    for axis in list(range(len(tables))) * len(tables):
        rows = [table if other == axis else table[chosen[other]] for other, table in enumerate(tables)]
        misfits = _misfit(observed, np.hypot(reduce(np.multiply, rows), floor))
        chosen[axis] = int(misfits.argmin())
    return float(misfits.min()), chosen


def _flat_spectrum(blocks: Blocks, energies: Array, usable: Array) -> tuple[Array, float]:
    """Each band's mean over the blocks that the other half of the bands finds flat, and the share of such blocks."""
    spectrum = np.median(energies[:: max(1, len(energies) // 512)], axis=0) + 1e-9
    for ceiling in (0.0, 0.0, 1.1 if len(blocks.shape) > 1 else 1.5):
        scores = [band_mean(energies, (blocks.radius > 0) & side, 1 / spectrum) for side in (~blocks.half, blocks.half)]
        means = [band_mean(energies.T, score <= max(np.quantile(score, 0.3), ceiling)) for score in scores]
        spectrum = np.where(blocks.half, *means) + 1e-9
    # Under noise alone half of the blocks lie below the mean; texture spreads them far above it.
    return spectrum, 2 * float(np.mean(band_mean(energies, usable, 1 / spectrum) <= 1.0))


def _line(rho: float, shape: float) -> Array:
    reach = 0 if rho == 0 else 1 if rho < 0 else math.ceil((math.log(1e-4) / math.log(rho)) ** (1 / shape))
    return _decay(np.abs(np.arange(-reach, reach + 1)), np.array(rho), np.array(shape))


def _decay(lags: Array, rho: Array, shape: Array) -> Array:
    """A negative ρ, as sharpening leaves, reaches the next sample only."""
    return np.where(rho < 0, (lags == 0) + rho * (lags == 1), np.abs(rho) ** (lags**shape))


def _band_variances(basis: Array, rhos: Array, shapes: Array) -> Array:
    side = len(basis)
    overlaps = [np.sum(basis[:, lag:] * basis[:, : side - lag], axis=1) * (2 if lag else 1) for lag in range(side)]
    return _decay(np.arange(side), rhos[:, None], shapes[:, None]) @ np.array(overlaps)


def _misfit(observed: Array, models: Array) -> Array:
    """The mean absolute error of each model's logarithm, at its best level."""
    errors = observed - np.log(models)
    return np.abs(errors - median(errors)[:, None]).mean(axis=1)


def _textures(radius: Array, highest: float, slopes: tuple[float, ...]) -> Array:
    """Spectra of white noise plus a power law that equals it at some frequency up to ``highest``; first, none."""
    corners = np.geomspace(0.02, highest, 48) if highest > 1 else np.linspace(0.4, 1, 4) * highest
    grids = np.meshgrid(corners, slopes)
    return np.vstack([np.ones_like(radius), 1 + (grids[0].reshape(-1, 1) / radius) ** grids[1].reshape(-1, 1)])
