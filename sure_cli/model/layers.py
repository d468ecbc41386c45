"""A part as single-valued layers, each with its noise: one for grey data, three decorrelated ones for colour."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sure_cli.calibration.noise.fit import fit_noise
from sure_cli.model.missing import filled
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_SAMPLED_PIXELS = 1 << 18


class Layer(NamedTuple):
    data: Array
    observed: Array | None
    noise: Noise
    zero: float = 0.0
    quantum: float | None = None
    alone: bool = True


@dataclass(frozen=True, eq=False)
class Layers:
    models: tuple[NoiseModel, ...]
    """One for each channel as it is stored."""
    basis: Array | None = None
    """Orthonormal rows: the principal axes of the colours, the luminance first."""
    factors: tuple[float, ...] = (1.0, 1.0, 1.0)
    """Each component's variance over what it would be if the channels' noises were independent."""

    @classmethod
    def fit(cls, values: Array, settings: Settings, kernel: Kernel | None, colour: bool) -> "Layers":
        if not colour:
            return cls((fit_noise(values, settings, kernel),))
        models = tuple(fit_noise(values[..., c], settings.part((..., c), values.ndim), kernel) for c in range(3))
        basis = _principal_axes(values)
        return cls(models, basis, _shared_noise(values, basis, models[0].source == "estimated"))

    @property
    def warnings(self) -> list[str]:
        return [warning for model in self.models for warning in model.warnings]

    def report(self, level: float) -> dict[str, Any]:
        return self.models[len(self.models) // 2].report(level)

    def split(self, values: Array, sigma: Any) -> list[Layer]:
        """``sigma`` matters where it has one value for each sample: it must be that of these values."""
        if self.basis is None:
            return [_layer(values, self.models[0], sigma)]
        channels = [
            _layer(values[..., c], self.models[c], sigma[..., c] if np.ndim(sigma) else sigma) for c in range(3)
        ]
        masks = [channel.observed for channel in channels if channel.observed is not None]
        observed = np.logical_and.reduce(masks) if masks else None
        layers = []
        for row, factor in zip(self.basis.tolist(), self.factors, strict=True):
            data = np.sum([weight * channel.data for weight, channel in zip(row, channels, strict=True)], axis=0)
            variance = factor * sum(
                weight**2 * channel.noise.variance for weight, channel in zip(row, channels, strict=True)
            )
            layers.append(Layer(data, observed, replace(channels[1].noise, variance=variance, drawn=None), alone=False))
        return layers

    def merge(self, estimates: list[Array], declip: bool) -> Array:
        """``declip`` takes out the bias of clipping, which is right only where no blur lies between."""
        if self.basis is None:
            return self.models[0].unbiased(estimates[0]) if declip else estimates[0]
        merged = np.stack(estimates, axis=-1) @ self.basis
        for channel, model in enumerate(self.models if declip else ()):
            merged[..., channel] = model.unbiased(merged[..., channel])
        return merged


def _layer(values: Array, model: NoiseModel, sigma: Any) -> Layer:
    observed = ~np.isnan(values)
    if observed.all():
        data, mask = values, None
    else:
        data, mask = filled(values, observed) if observed.any() else np.zeros_like(values), observed
    model = replace(model, sigma=sigma) if np.ndim(sigma) else model
    return Layer(data, mask, model.at(data), model.offset or 0.0, model.gain)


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
