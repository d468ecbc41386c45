"""The noise of each channel of a slice, and how much of it the colours share."""

import numpy as np

from sure_cli.calibration.noise.fit import fit_noise
from sure_cli.model.colour import ColourModel
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_SAMPLED_PIXELS = 1 << 18


def fit_colour_model(
    observation: Observation, settings: Settings, kernel: Kernel | None, adaptive: bool
) -> ColourModel:
    models = tuple(fit_noise(channel, settings, kernel, adaptive) for channel in observation.channels())
    if not observation.colour:
        return ColourModel(models)
    values = observation.samples()
    basis = _principal_axes(values)
    return ColourModel(models, basis, _shared_noise(values, basis, models[0].source == "estimated"))


def _shared_noise(values: Array, basis: Array, estimated: bool) -> tuple[float, ...]:
    """Demosaicing and JPEG leave most of the noise in the luminance, and grey stored as colour leaves all of it."""
    rows = np.unique(np.linspace(0, max(values.size // 3 // values.shape[-2] - 10, 0), 48).astype(int))
    strips = np.array([values.reshape(-1, *values.shape[-2:])[row : row + 10] for row in rows], np.float64)
    detail = np.diff(np.diff(strips, 2, 1), 2, 2)
    blocks = detail[:, :, : detail.shape[2] // 8 * 8].swapaxes(1, 2).reshape(-1, max(8 * detail.shape[1], 1), 3)
    products = np.einsum("bic,bid->bcd", blocks, blocks)
    totals = np.trace(products, axis1=1, axis2=2)
    if np.count_nonzero(totals > 0) < 8:
        return (1.0, 1.0, 1.0)
    quiet = (totals > 0) & (totals <= np.quantile(totals[totals > 0], 0.4))
    shared = np.mean(products[quiet] / totals[quiet, None, None], axis=0)
    independent = basis**2 @ shared.diagonal()
    seen = np.einsum("kc,cd,kd->k", basis, shared, basis).clip(0)
    factors = np.divide(seen, independent, out=np.ones(3), where=independent > 0)
    # Texture raises the luminance's estimate a little, and a σ that was given is not lightly overruled.
    return tuple(factors.tolist()) if factors.min() < (0.5 if estimated else 0.25) else (1.0, 1.0, 1.0)


def _principal_axes(values: Array) -> Array:
    pixels = values.reshape(-1, 3)[:: max(1, values.size // 3 // _SAMPLED_PIXELS)]
    pixels = pixels[~np.isnan(pixels).any(axis=1)]
    if len(pixels) < 2:
        return np.eye(3)
    axes = np.linalg.eigh(np.cov(pixels.T))[1].T[::-1]
    return axes * np.where(axes.sum(axis=1, keepdims=True) < 0, -1, 1)
