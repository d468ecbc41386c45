"""Small signals and planes that stand for a slice, on which a blur can be tried quickly."""

import itertools
from typing import NamedTuple

import numpy as np

from sure_cli.model.blur import Convolution
from sure_cli.model.missing import filled
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel, extents
from sure_cli.runtime.arrays import Array, thinned

SIDES = {1: 1 << 13, 2: 256}
FEWEST = {1: 64, 2: 256}  # samples
MOST_MISSING = 0.5
_DAZZLING, _BRIGHTER = 300.0, 2.0  # above the rest: in σ, and in its span
_ALIKE = 0.995  # the share of a PSF's energy that is in one shape of section
_SINGLE_UP_TO = 3e3  # the span of the data in σ


class Section(NamedTuple):
    problem: Problem
    """In units of the noise, about a mean of zero, with the edges unknown."""
    kernel: Kernel
    """It is :func:`balanced`."""


def sections_of(values: Array, kernel: Kernel, model: NoiseModel) -> list[Section]:
    """The busiest crop, unless it is too small or too empty to tell. A stack may have two, at right angles."""
    if values.ndim < 3:
        found = [_section(values, kernel, model, model.correlation, 1.0)]
    else:
        found = [_slab(values, kernel, model, axis) for axis in (0, 1) if axis == 0 or _is_product(kernel.taps)]
    return [each for each in found if each is not None]


def _is_product(taps: Array) -> bool:
    """Whether all its sections across the planes are alike. Those beside the waist of an hourglass are not."""
    energies = np.linalg.svd(taps.swapaxes(0, 1).reshape(taps.shape[1], -1), compute_uv=False) ** 2
    return bool(energies[0] > _ALIKE * energies.sum())


def _slab(values: Array, kernel: Kernel, model: NoiseModel, axis: int) -> Section | None:
    """The mean of as many planes as the blur mixes, under the blur's own sharpest plane."""
    planes, taps = np.moveaxis(values, axis, 0), np.moveaxis(kernel.taps, axis, 0)
    count = min(max(round(extents(kernel.taps)[axis] / 2), 1), len(planes))
    first = max(range(0, len(planes) - count + 1, count), key=lambda at: variation(np.diff(planes[at + count // 2])))
    own = Kernel(taps[taps.max(axis=(1, 2)).argmax()], kernel.origin[:axis] + kernel.origin[axis + 1 :])
    correlation = np.ones((1, 1, 1)) if model.correlation is None else model.correlation
    lags = np.moveaxis(correlation.reshape((1,) * (3 - correlation.ndim) + correlation.shape), axis, 0)
    shared = np.tensordot((count - np.abs(np.arange(len(lags)) - len(lags) // 2)).clip(0) / count**2, lags, 1)
    mean = planes[first : first + count].mean(axis=0)
    return _section(mean, own, model, shared / shared.max() if shared.size > 1 else None, float(shared.max()))


def _section(
    values: Array, kernel: Kernel, model: NoiseModel, correlation: Array | None, kept: float
) -> Section | None:
    """``kept`` is the share of the model's variance that the values have."""
    if values.size < FEWEST[values.ndim] or kernel.taps.size == 1 or not kernel.has_width:
        return None
    data = busiest(values, max(SIDES[values.ndim], 4 * max(kernel.taps.shape))).astype(np.float64)
    present = ~np.isnan(data)
    if data.ndim > 1 and present.any():
        present &= ~_dazzling(data, (kept * model.mean_variance(data)) ** 0.5, kernel)
    if present.mean() < MOST_MISSING or any(span > n for span, n in zip(extents(kernel.taps), data.shape, strict=True)):
        return None
    data = data if present.all() else filled(data, present)
    noise, span = model.at(data), float(np.ptp(data))
    if not (unit := (kept * noise.level) ** 0.5) > 1e-6 * span > 0:
        return None
    dtype = np.float32 if data.ndim > 1 and span < _SINGLE_UP_TO * unit else np.float64
    kernel = balanced(kernel)
    problem = Problem(
        ((data - data.mean()) / unit).astype(dtype),
        Convolution(kernel, data.shape, "unknown", dtype),
        Noise(data.shape, noise.variance, correlation).scaled(noise.level**0.5, dtype),
        None if present.all() else present,
    )
    return Section(problem, kernel)


def _dazzling(data: Array, sigma: float, kernel: Kernel) -> Array:
    """Around a star that shows the least error of a PSF, and would set λ for all. It is restored apart anyway."""
    from scipy import ndimage

    low, high = np.nanquantile(thinned(data), (0.01, 0.9))
    bright = data > high + max(_DAZZLING * sigma, _BRIGHTER * (high - low))
    sides = [2 * round(extent) + 1 for extent in extents(kernel.taps)]
    return np.asarray(ndimage.maximum_filter(bright, sides)) if bright.any() else bright


def balanced(kernel: Kernel) -> Kernel:
    """With a sum of 1 and its origin at its centre of mass, so that a result lies where the data does."""
    from scipy import ndimage

    centre = ndimage.center_of_mass(np.abs(kernel.taps))
    return Kernel(kernel.taps / kernel.taps.sum(), tuple(map(round, centre)))


def variation(values: Array) -> float:
    present = values[~np.isnan(values)]
    return float(present.std(dtype=np.float64)) * present.size if present.size else 0.0


def busiest(values: Array, side: int) -> Array:
    """Of a few crops, the one that varies most."""
    starts = [sorted({max(n - side, 0) * share // 4 for share in (1, 2, 3)}) for n in values.shape]
    crops = [values[tuple(slice(at, at + side) for at in corner)] for corner in itertools.product(*starts)]
    return max(crops, key=lambda crop: variation(crop[(slice(None, None, 8),) * crop.ndim]))
