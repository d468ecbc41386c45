"""How likely the data's spectrum is under a blur.

The periodogram is fitted as (|H|² + ε²)·P + noise, with the scene's P free in each cell of a polar grid, up to a
ceiling. So a blur is judged only by its dips within a cell, and by how sharp the scene would have to be.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.diagnosis.rough import completed
from sure_cli.calibration.diagnosis.sections import FEWEST, MOST_MISSING, SIDES, busiest, variation
from sure_cli.model import fourier
from sure_cli.model.missing import filled
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel, texture
from sure_cli.model.psf import Kernel, extents
from sure_cli.runtime.arrays import Array, Shape

_TAILS = 6.0  # a scene's spectrum has peaks, so the fit takes heavier tails than the exponential's
_PATTERNED = 50.0  # mean over median


class SpectralFit(NamedTuple):
    cost: float
    """The negative log-likelihood."""
    heights: Array
    """P|L|² in each cell."""
    noise: float
    """The noise's variance, over what the noise model says."""
    shares: Array
    """At each frequency, the noise's part of the fitted spectrum."""
    excess: Array
    """At each frequency, by what part the data is above it, with peaks cut back."""


class Periodogram:
    """Of the busiest crop of a signal or a plane, in units of its noise."""

    def __init__(self, data: Array, model: NoiseModel, present: Array) -> None:
        """Samples that are not ``present`` were filled in, and have no noise."""
        self.data, self.present, self.grid = data, present, (grid := data.shape)
        self._lines = [np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in grid]
        self.window = window = reduce(np.multiply.outer, self._lines)
        variance = np.broadcast_to(model.variance(data), grid) * window**2
        level, least = float(variance.sum() / np.sum(window**2)), 1e-12 * np.ptp(data) ** 2
        self.unevenness = float(np.sum((variance / level) ** 2) / np.sum(window**4)) if level else 1.0
        """Noise that sits in a few bright samples has a ragged spectrum, which says so many times less."""
        self.level, self.is_noiseless = max(level, least), level <= least
        self.texture = float(np.average(texture(data), weights=window**2))
        self.roughness, self.cells = fourier.roughness(grid, 1), _cells(grid)
        # The gradient's spectrum is nearly flat, so a gentle window, which blurs the dips least, leaks little.
        slopes = np.array([np.diff(data, axis=axis, append=data.take([-1], axis)) for axis in range(data.ndim)])
        self._slopes = fourier.forward(slopes * window, grid)
        power = fourier.power(self._slopes).sum(axis=0)
        power /= np.maximum(self.roughness, 1e-12) * (np.sum(window**2) * self.level)
        correlation = model.correlation if model.correlation is None or model.correlation.ndim == data.ndim else None
        self.colour = np.broadcast_to(Noise(grid, 1.0, correlation).spectrum(grid), power.shape)
        """The spectrum of the model's noise."""
        used = np.flatnonzero(np.sqrt(self.roughness) > 6 * 2 * np.pi / max(grid))
        self._used = used[:: max(1, len(used) // 10000) | 1]
        self._seen, self._floor, self._cell, self._rough = map(
            self.sampled, (power, self.colour, self.cells, self.roughness)
        )
        self.is_noise_rough = model.measured_spectrum
        self.crowding = max(len(self._used) * 2 * 1.5**data.ndim / data.size, 1)
        """The window ties neighbouring frequencies together, so dense samples count for so many times less."""

    @classmethod
    def of(cls, values: Array, kernel: Kernel, model: NoiseModel) -> "Periodogram | None":
        """None for a frame that is too small against the blur, or mostly missing, to tell anything."""
        if values.ndim > 2:
            values = max(values.reshape(-1, *values.shape[-2:]), key=lambda plane: variation(np.diff(plane)))
        if values.size < FEWEST[values.ndim]:
            return None
        data = busiest(values, max(SIDES[values.ndim], 4 * max(kernel.taps.shape[-2:]))).astype(np.float64)
        present, spans = ~np.isnan(data), extents(kernel.taps)[-2:]
        if present.mean() < MOST_MISSING or any(span > n / 2 for span, n in zip(spans, data.shape, strict=True)):
            return None
        if not present.all():
            if kernel.taps.ndim > 2:
                return None
            data = np.where(present, data, completed(filled(data, present), present, kernel))
        return cls(data, model, present) if np.ptp(data) else None

    @property
    def worth(self) -> float:
        """What one of its frequencies counts for."""
        return 1 / (self.crowding * self.unevenness)

    def level_of(self, model: NoiseModel) -> float:
        """The mean variance that a model puts under the window."""
        return float(np.average(model.variance(self.data) * self.present, weights=self.window**2))

    def sampled(self, spectrum: Array) -> Array:
        """At the frequencies that are fitted."""
        return np.broadcast_to(spectrum, self.roughness.shape).ravel()[self._used]

    def filtered(self, gain: Array) -> Array:
        """The crop under its window, through a filter, in units of the noise."""
        back = (np.exp(-1j * each) - 1 for each in fourier.frequencies(self.grid))
        spectrum = sum(slopes * own for slopes, own in zip(self._slopes, back, strict=True))
        return fourier.inverse(spectrum * (gain / np.maximum(self.roughness, 1e-12)), self.grid) / self.level**0.5

    def passed(self, taps: Array) -> Array:
        return self.sampled(self.passed_everywhere(taps))

    def passed_everywhere(self, taps: Array) -> Array:
        """|H|² over its peak, as this periodogram sees it. Of a 3-D blur, the most at any axial frequency."""
        grid, windows = self.grid, self._lines
        whole = (*(2 * n for n in taps.shape[: -len(grid)]), *grid)
        power = fourier.power(
            fourier.transfer(taps, (0,) * taps.ndim, whole, np.float64 if whole == grid else np.float32)
        )
        lags = fourier.inverse(power.reshape(-1, *power.shape[-len(grid) :]).max(axis=0).astype(np.float64), grid)
        overlaps = [np.fft.irfft(np.abs(np.fft.rfft(each)) ** 2, len(each)) / np.sum(each**2) for each in windows]
        passed = fourier.forward(lags * reduce(np.multiply.outer, overlaps), grid).real
        return np.maximum(passed / passed.max(), 1e-14)

    def fit(self, passed: Array, error: float, steepest: float, colour: Array | None = None) -> SpectralFit:
        """With ε² = ``error``, and P|L|² at most ``steepest`` times what the well-passed frequencies show.

        A ``colour`` takes the place of the model's spectrum.
        """
        usual, shape = float(np.mean(self._well_passed(passed))), (passed + error) / self._rough
        floor, is_free = (self._floor, self.is_noise_rough) if colour is None else (colour, False)
        return _fit(self._seen, shape, floor, self._cell, steepest * usual, is_free)

    def scene_of(self, fit: SpectralFit) -> Array:
        """P at every frequency. It has no bound in cells that were not fitted."""
        heights = np.full(self.cells.max() + 1, 1e100)
        heights[self._cell] = fit.heights[self._cell]
        return np.asarray(heights[self.cells] / np.maximum(self.roughness, 1e-12))

    def information(self, fit: SpectralFit, radii: Array) -> Array:
        """Fisher's, on the logarithm of the noise in the half octave around each frequency, with P unknown."""
        own, other = fit.shares, 1 - fit.shares
        noise, both, scene = (self.worth * np.bincount(self._cell, each) for each in (own**2, own * other, other**2))
        cells = (noise - both**2 / (scene + 1))[self._cell] / np.bincount(self._cell)[self._cell]
        edges = np.pi * 2 ** np.arange(-7, 1, 0.5)
        rings = np.histogram(np.sqrt(self._rough), edges, weights=cells)[0]
        return np.asarray(np.interp(radii, edges[:-1] * 2**0.25, np.maximum.accumulate(rings)))

    def is_patterned(self, passed: Array) -> bool:
        """Whether a picture's power sits in lines or spots of its spectrum, as a grating's does. No fit holds then."""
        heights = self._well_passed(passed)
        return len(self.grid) == 2 and bool(np.mean(heights) > _PATTERNED * np.median(heights))

    def _well_passed(self, passed: Array) -> Array:
        """P|L|² where the blur hides little."""
        return np.asarray(self._seen * self._rough / passed)[passed > 0.2 * passed.max()]


def _cells(grid: Shape) -> Array:
    """Half octaves of frequency, by eighths of a half turn."""
    frequencies = fourier.frequencies(grid)
    radius = np.sqrt(sum(w**2 for w in frequencies))
    rings = np.floor(-2 * np.log2(np.maximum(radius / np.pi, 1e-4) / 2)).astype(int)
    if len(grid) == 1:
        return rings
    return rings * 8 + np.round(np.arctan2(*frequencies) * 8 / np.pi).astype(int) % 8


def _fit(seen: Array, shape: Array, floor: Array, cell: Array, ceiling: float, free_noise: bool) -> SpectralFit:
    """The likeliest seen ≈ heights[cell]·shape + noise·floor, by multiplicative updates.

    With ``free_noise`` the noise too has a level for each cell, so that the errors of a rough noise model do not pass
    for the PSF's.
    """
    heights = np.bincount(cell, np.maximum(seen - floor, 0.1 * floor)) / np.maximum(np.bincount(cell, shape), 1e-300)
    heights, noise = np.minimum(heights, ceiling), 1.0
    shares = np.ones(len(heights))
    for _ in range(10):
        floor = floor * shares[cell]
        model = np.maximum(heights[cell] * shape + noise * floor, 1e-100)
        pull = (_TAILS + 1) * seen / ((_TAILS - 1) * model + seen)
        own, other = shape / model, floor / model
        heights = np.minimum(
            heights * np.bincount(cell, own * pull) / np.maximum(np.bincount(cell, own), 1e-300), ceiling
        )
        if free_noise:
            shares = np.bincount(cell, other * pull) / np.maximum(np.bincount(cell, other), 1e-300)
        else:
            noise *= float(np.sum(other * pull) / np.sum(other))
    model = np.maximum(heights[cell] * shape + noise * floor, 1e-100)
    cost = float(np.sum(np.log(model) + (_TAILS + 1) * np.log1p(seen / ((_TAILS - 1) * model))))
    excess = (_TAILS + 1) * seen / ((_TAILS - 1) * model + seen) - 1
    return SpectralFit(cost, heights, noise, noise * floor / model, excess)
