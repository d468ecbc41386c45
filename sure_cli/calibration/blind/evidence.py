"""How likely a picture is under a kernel, as a density that is normalised, so that any two kernels compare.

The picture is whitened as the kernel, a falling spectrum and the noise would have coloured it, and the kernel's phase
is undone. That map has a known determinant. What is left is the sparser in its Haar bands, the truer the kernel was.

Clipping is no blur of anything. A clipped light rings under the true kernel, and a crushed shadow is flattest under
none. So the lights are faded out like the frame's border, and neither is counted.
"""

import math
from functools import partial

import numpy as np

from sure_cli.calibration.blind.taps_fit import transfer
from sure_cli.calibration.blind.view import View
from sure_cli.model import fourier
from sure_cli.risk.spectral import taper
from sure_cli.runtime.arrays import Array, Box

_SLOPE = 1.1  # the scene's power falls as |L|² to this
_SECTORS, _RIDGES = 16, (0.1, 0.04)
_CELLS = _SECTORS + 2 * len(_RIDGES)
_LEVELS = 3
_SHAPES = (0.6, 1.0, 1.5, 2.0)  # of the generalised Gaussians that a band may follow
_FADE = 12  # pixels around a clipped light that are left out, and over twice as many it fades
_LEAST_COUNTED = 0.1  # of the picture, or else all of it must speak
_NEAR, _AROUND = 2.0, 12.0  # frequencies: the widths over which a dip, and what surrounds it, are averaged
_TELLING = (0.03, 0.6)  # |L|², between which a large shake has dips and noise does not fill them
_THINNED = slice(5, None, 7)


class PictureEvidence:
    def __init__(self, view: View) -> None:
        from scipy import ndimage

        self._grid = tuple(map(fourier.fast_length, view.shape))
        self._inside = tuple(slice(n // 12, n - n // 12) for n in view.shape)
        fading, self._counted = _unclipped(view, self._inside)
        window = taper(view.shape, tuple(n // 8 for n in view.shape), np.float32) * fading
        self._spectrum = fourier.forward((view.values - ndimage.gaussian_filter(view.values, 20)) * window, self._grid)
        self._power = (fourier.power(self._spectrum) / np.sum(window**2)).ravel()[_THINNED]
        self._scene = (fourier.roughness(self._grid, 1, np.float32) + 0.004) ** -_SLOPE
        self._values, self._noise = view.values, view.sigma**2
        down, across = fourier.frequencies(self._grid)
        self._sectors = np.round(np.arctan2(down, across) * _SECTORS / np.pi).astype(int) % _SECTORS
        for number, reach in enumerate(_RIDGES):  # what is upright or level in a scene is so to a degree or two
            for axis, (own, other) in enumerate(((down, across), (across, down))):
                self._sectors[(np.abs(own) < reach) & (np.abs(other) > 2 * reach)] = _SECTORS + 2 * number + axis
        # Compression leaves less noise in the finest detail, and there can be no more of it than the picture has.
        rings = (np.hypot(down, across) * 8).astype(int)
        some = rings.ravel()[_THINNED]
        levels = np.bincount(some, self._power, rings.max() + 1) / np.bincount(some, None, rings.max() + 1).clip(1)
        levels[levels == 0] = np.inf
        self._ceiling = np.maximum(np.minimum.accumulate(levels)[rings], 1e-3 * self._noise)

    def __call__(self, taps: Array) -> float:
        """The log-likelihood, in nats for each pixel."""
        blur = transfer(taps / taps.sum(), self._grid)
        colour = self._colour(fourier.power(blur) * self._scene)
        white = fourier.inverse(self._spectrum * np.exp(-1j * np.angle(blur)) / np.sqrt(colour), self._grid)
        smooth, cost = white[self._inside], float(np.log(colour).mean()) / 2
        for level in range(_LEVELS):
            lag = 2**level
            sums, differences = (smooth[lag:] + smooth[:-lag]) / 2, (smooth[lag:] - smooth[:-lag]) / 2
            smooth = sums[:, lag:] + sums[:, :-lag]
            bands = [differences[:, lag:] + differences[:, :-lag]]
            bands += [each[:, lag:] - each[:, :-lag] for each in (sums, differences)]
            cost += sum(map(self._entropy, bands)) / 4 ** (level + 1)
        return -cost - self._entropy(smooth) / 4**_LEVELS

    def _entropy(self, band: Array) -> float:
        step = 2 if band.size > 1 << 17 else 1
        some = tuple(slice(0, n, step) for n in band.shape)
        return _entropy(band[some] if self._counted is None else band[some][self._counted[some]])

    def swing(self, taps: Array) -> float:
        """How far Wiener's result passes the picture's own values at both ends, as a share of their span.

        Highlights may grow much brighter and print much darker, but only too wide a kernel does both.
        """
        blur = transfer(taps / taps.sum(), self._grid)
        colour = self._colour(fourier.power(blur) * self._scene)
        heard = np.maximum(1 - np.minimum(self._noise, self._ceiling) / colour, 0)
        gain = heard * blur.conj() / (fourier.power(blur) + 1e-3)
        detail = fourier.inverse(self._spectrum * (gain - 1), self._grid)[self._inside]
        values = self._values[self._inside]
        low, high = np.quantile(values + detail, (0.01, 0.99))
        return float(min(values.min() - low, high - values.max()) / np.ptp(values))

    def dips(self, taps: Array) -> float:
        """How deep the dips are that the kernel leaves unexplained in the spectrum: the log of median over 5th centile.

        No run has fitted them directly, so they are a second witness.
        """
        from scipy import ndimage

        smoothed = partial(ndimage.gaussian_filter, mode=("wrap", "mirror"))
        colour = self._colour(fourier.power(transfer(taps / taps.sum(), self._grid)) * self._scene)
        logs = np.log(smoothed(fourier.power(self._spectrum) / colour, _NEAR) + 1e-30)
        roughness = fourier.roughness(self._grid, 1)
        ripple = (logs - smoothed(logs, _AROUND))[(roughness > _TELLING[0]) & (roughness < _TELLING[1])]
        return float(np.ptp(np.quantile(ripple, (0.05, 0.5))))

    def _colour(self, shape: Array) -> Array:
        """The shape at the heights that Whittle's likelihood prefers, plus the likeliest noise.

        Each direction has its own height, or a scene of upright lines would pass for one that moved upwards.
        """
        some, sectors, ceiling = (each.ravel()[_THINNED] for each in (shape, self._sectors, self._ceiling))
        heights, noise = np.full(_CELLS, self._power.sum() / some.sum()), self._noise
        for turn in range(8):
            scene, floor = heights[sectors] * some, np.minimum(noise, ceiling)
            excess = np.minimum(self._power / (scene + floor), 12) - 1
            shares = scene / (scene + floor)
            slopes, bends = (np.bincount(sectors, shares * each, _CELLS) for each in (excess, shares))
            common = np.clip(1 + slopes.sum() / bends.sum(), 0.1, 6)
            heights = heights * (common if turn < 2 else np.clip(1 + slopes / (bends + 3), 0.3, 3))
            free = (1 - shares) * (noise < ceiling)
            step = np.clip(1 + np.sum(free * excess) / (np.sum(free**2) + 1), 0.5, 2) if free.any() else 1.0
            noise = float(np.clip(noise * step, self._noise / 2, 9 * self._noise))
        return np.asarray((heights[self._sectors] * shape + np.minimum(noise, self._ceiling)).astype(np.float32))


def _unclipped(view: View, inside: Box) -> tuple[Array | float, Array | None]:
    """A window that fades towards the clipped lights, and the samples ``inside`` that count; None for all."""
    from scipy import ndimage

    lit = ndimage.maximum_filter(~view.good, 2 * _FADE + 1)
    counted = ~(lit | ndimage.minimum_filter(view.values == view.values.min(), 3))[inside]
    if counted.all() or counted.mean() < _LEAST_COUNTED:
        return 1.0, None
    return 1 - ndimage.uniform_filter(ndimage.uniform_filter(lit, _FADE, np.float32), _FADE), counted


def _entropy(band: Array) -> float:
    sizes = np.abs(band)
    logs = np.log(sizes + 1e-3 * sizes.mean() + 1e-30)
    return min(
        (math.log(p * float(np.exp(p * logs).mean())) + 1) / p + math.log(2 / p) + math.lgamma(1 / p) for p in _SHAPES
    )
