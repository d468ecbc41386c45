"""Matched filters: where a blurred picture or stack holds light, in units of its noise."""

import math
from functools import reduce

import numpy as np

from sure_cli.methods import richardson_lucy
from sure_cli.model import fourier
from sure_cli.model.blur import Convolution
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

_RIM = 0.02  # of a region's light, where that ends
_LEAST_SIDE = 32


def is_light(problem: Problem) -> bool:
    """Whether the problem is a picture or a stack of light, under a blur that only spreads it."""
    blur = problem.blur
    if not isinstance(blur, Convolution) or blur.taps.size == 1 or not problem.physical or problem.data.ndim == 1:
        return False
    return min(blur.shape[-2:]) >= _LEAST_SIDE and blur.boundary != "zero" and richardson_lucy.applies(problem)


class Detector:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.blur = problem, problem.convolution
        core = np.nonzero(self.blur.taps >= 0.5 * self.blur.taps.max())
        self.widths = tuple(max(1.7 * float(np.std(each)), 0.7) for each in core)
        """About the standard deviation of the PSF's core along each axis."""
        self._filters: dict[tuple[float, float], tuple[Array, Array]] = {}

    def forth(self, scene: Array) -> Array:
        """Hθ, for a θ that is mirrored beyond the frame."""
        return self._filtered(scene, self.blur.transfer)

    def back(self, data: Array) -> Array:
        return self._filtered(data, self.blur.transfer.conj())

    def footprint(self, region: Array) -> Array:
        """The samples that the light of a region reaches."""
        return np.asarray(self.forth(region) > _RIM * self.blur.gain) if region.any() else region

    def scores(self, data: Array, scale: float = 0.0, above: float = math.inf) -> Array:
        """The light of a source ``scale`` times as wide as the PSF's core, over its mean within ``above`` widths."""
        if (scale, above) not in self._filters:
            self._filters[scale, above] = self._filter(scale, above)
        gain, deviations = self._filters[scale, above]
        return np.asarray(self._filtered(data, gain) / deviations)

    def _filter(self, scale: float, above: float) -> tuple[Array, Array]:
        blur, noise, grid = self.blur, self.problem.noise, self.blur.grid
        gain = blur.transfer.conj() * (self._gaussian(scale) - (self._gaussian(above) if math.isfinite(above) else 0))
        power = fourier.power(gain)
        variances: Array = np.full(blur.shape, fourier.mean(power * noise.spectrum(grid, blur.dtype), grid), blur.dtype)
        if np.ndim(noise.variance):
            squared = fourier.forward(fourier.inverse(gain, grid) ** 2, grid) / fourier.mean(power, grid)
            variances *= np.maximum(self._filtered(np.asarray(noise.variance), squared), np.min(noise.variance))
        else:
            variances *= noise.variance
        # Near an edge, mirroring makes the filter hear each sample twice.
        for axis, (n, width) in enumerate(zip(blur.shape, self.widths, strict=True)):
            inside = np.minimum(np.arange(n), np.arange(n)[::-1]) / (width * math.hypot(1, scale))
            variances *= (1 + 1.5 * np.exp(-(inside**2) / 2)).reshape(-1, *(1,) * (len(grid) - axis - 1))
        return gain, np.sqrt(variances)

    def _gaussian(self, scale: float) -> Array:
        """The spectrum of a source so many times as wide as the PSF's core."""
        pairs = zip(fourier.frequencies(self.blur.grid), self.widths, strict=True)
        return reduce(
            np.multiply, [np.exp(-((w * width * scale) ** 2) / 2).astype(self.blur.dtype) for w, width in pairs]
        )

    def _filtered(self, values: Array, gain: Array) -> Array:
        blur = self.blur
        return fourier.filtered(blur.mirror(values.astype(blur.dtype, copy=False)), gain, blur.grid, blur.shape)
