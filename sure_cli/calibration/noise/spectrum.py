"""Noise of any spectrum, as demosaicing, resampling, filtering and zero filling leave it.

Such noise was white before a short filter, so its spectrum rises from the finest bands to a knee and then levels off,
and it is alike everywhere. Texture goes on rising, and comes and goes. The floors of the octaves bound the noise from
above, and those two properties decide how much of them is noise.
"""

import math
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.noise.blurred import is_pattern, rises_beyond_blur, unexplained
from sure_cli.calibration.noise.octaves import FREQUENCIES, Octave, midpoints, octaves_of, radii_of
from sure_cli.calibration.noise.presets import FLOORS
from sure_cli.calibration.noise.verdict import EVEN, Verdict, find_knee, steepest_rise, verdict_on
from sure_cli.model import fourier
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array, Shape, thinned

CLEARLY_OTHER = 0.2
"""A :func:`difference` from which two models are not the same."""
_FAIRLY_EVEN = 0.5
_DIP = 6.0  # frequencies
_AMPLE = 100  # blocks, on which a falling floor is no chance
_LEAST_GROWTH = 0.4  # of the logarithm of the variance, from one brightness to another


class SpectrumFit(NamedTuple):
    model: NoiseModel
    verdict: Verdict
    """What the floor is."""
    least: float = 0.0
    """A variance of white noise that is there whatever the verdict: that of the highest bands, if they are even."""

    @property
    def is_noise(self) -> bool:
        return self.verdict.endswith("noise")


def fit_spectrum(
    values: Array, kernel: Kernel | None = None, step: float | None = None, luminance: Array | None = None
) -> SpectrumFit | None:
    """The model that takes the floor of the spectrum for noise; None if the data is too small or too flat to have one.

    ``step`` is the spacing of the stored values. A colour difference needs the ``luminance`` that it follows.
    """
    from scipy.ndimage import gaussian_filter

    brightness = values if luminance is None else luminance
    shape = values.shape
    if (dimensions := _dimensions(shape)) is None or (kernel is not None and kernel.taps.ndim < dimensions):
        return None
    octaves = list(octaves_of(values, brightness, dimensions))
    if not octaves:
        return None
    levels = np.array([octaves[0].floors[octaves[0].top].mean(), *(octave.level for octave in octaves)])
    rises = np.diff(np.log(levels))
    knee = find_knee(rises, octaves)
    # A steep rise into a coarser octave is texture in the luminance, but in the colours it is subsampled noise.
    steepest = knee if knee is not None and luminance is None else steepest_rise(rises)
    own = octaves[steepest]
    levelling = FLOORS.levelling if luminance is None else FLOORS.chroma_levelling
    heights, audible = _levelled(octaves, levels, rises, steepest, levelling), True
    if kernel is not None:
        floors, means = unexplained(octaves, kernel, dimensions)
        audible = rises_beyond_blur(octaves, floors, levels[0]) and not is_pattern(octaves[0])
        # What the blur cannot have passed is noise, even if the flattest blocks lack it.
        heights = np.maximum.accumulate(
            [max(mean[each.ring].mean(), 0) for each, mean in zip(octaves, means, strict=True)]
        ).clip(heights)
        octaves[0] = octaves[0]._replace(floors=np.maximum(octaves[0].floors, means[0]))
    spectrum = _spectrum(octaves, heights, dimensions)
    if kernel is not None and dimensions == 2:
        # Noise that the model lacks is amplified into a pattern: where the fit has a dip of its own, and in the parts
        # of a rotated frame where the old grid meets the new one, so that nothing was interpolated.
        spectrum = np.maximum(spectrum, gaussian_filter(spectrum, _DIP, mode="reflect"))
        spectrum += np.quantile(spectrum, 0.25)
    # Compression and a camera's own filters empty the weak bands of flat blocks, but not those of the others.
    flattening = FLOORS.flattening * min(own.unevenness / FLOORS.fully_uneven, 1.0)
    spectrum *= (np.quantile(spectrum, 0.99) / spectrum).clip(1) ** flattening
    # A floor so uneven is mostly blocks that were rounded flat. Under a blur, too little noise is the worse mistake.
    variance = float(spectrum.mean()) * (1 if kernel is None else float(np.clip(own.unevenness, 1, 3)))
    correlation = correlation_of(spectrum)
    correlation = correlation.reshape((1,) * (len(shape) - dimensions) + correlation.shape)
    model = NoiseModel(
        "correlated",
        sigma=math.sqrt(variance),
        correlation=correlation,
        profile=own.profile if np.ptp(np.log(own.profile.factors)) > _LEAST_GROWTH else None,
        uncertainty=float(np.clip(own.unevenness, EVEN, 1)),
    )
    least = float(levels[0]) if dimensions == 2 and octaves[0].unevenness < _FAIRLY_EVEN and kernel is None else 0.0
    if knee is None or not audible:
        # Without a knee it is kept. But a steep floor that is fairly even may be noise under dense texture.
        could_be = kernel is None and dimensions == 2 and rises[0] > math.log(4) and octaves[0].unevenness < 1
        return SpectrumFit(model, "likely texture" if could_be else "texture", least)
    white = levels[0] if step is None or levels[0] > 0.4 * step**2 else 0.0
    contrast = float(np.nanvar(thinned(brightness), dtype=float))
    verdict = verdict_on(octaves, own, rises, model, white, contrast)
    # Grain that is kept under a blur is amplified, so there a close call goes the other way.
    amplified = kernel is not None and dimensions == 2 and verdict == "likely texture"
    return SpectrumFit(model, "likely noise" if amplified else verdict)


def correlation_of(spectrum: Array) -> Array:
    """The normalised autocorrelation of an even spectrum, given at the midpoints from 0 to Nyquist along each axis."""
    count = len(spectrum)
    lags = np.arange(1 - count, count)
    cosines = np.cos(np.outer(lags, midpoints(count))) * np.exp(-0.5 * (3 * lags / count) ** 2)[:, None]
    correlation = cosines @ spectrum if spectrum.ndim == 1 else cosines @ spectrum @ cosines.T
    return correlation / correlation.max()


def difference(first: NoiseModel, second: NoiseModel, values: Array) -> float:
    """How much of their variance two models of this data put at different frequencies, as a share of the second's."""
    grid = tuple(256 if values.ndim == 1 else 48 if axis >= values.ndim - 2 else 1 for axis in range(values.ndim))
    spectra = [
        each.mean_variance(values) * Noise(grid, 1.0, each.correlation).spectrum(grid) for each in (first, second)
    ]
    return fourier.mean(np.abs(spectra[0] - spectra[1]), grid) / max(fourier.mean(spectra[1], grid), 1e-300)


def _dimensions(shape: Shape) -> int | None:
    """Blocks lie along the last two axes, or the last one of a signal."""
    return 1 if math.prod(shape) == shape[-1] else 2 if shape[-1] > 1 else None


def _levelled(octaves: list[Octave], levels: Array, rises: Array, knee: int, levelling: float) -> Array:
    """Each octave's level. Below the knee a floor is believed as far as it is even, and else only as an upper bound."""
    logs, rise = np.log(levels[1:]), rises[knee]
    for number in range(knee + 1, len(octaves)):
        measured = logs[number] - logs[number - 1]
        bounded = min(measured, levelling * np.clip(rise, 0, math.log(FLOORS.steepest)))
        pure = octaves[0].dimensions == 1 or all(each.unevenness < EVEN for each in octaves[: number + 1])
        rise = bounded + _belief(octaves[number]) * min(measured - bounded, math.inf if pure else 0.4)
        logs[number] = logs[number - 1] + max(
            rise, -0.2 - 0.6 * _belief(octaves[number]) * (octaves[number].blocks > _AMPLE)
        )
    return np.exp(logs)


def _belief(octave: Octave) -> float:
    """From 1 for a floor that is surely noise alone to 0."""
    scatter = 1 / math.sqrt(octave.blocks)
    # Faint texture covers much of a picture, so it must be shown to be absent. The features of a signal are sparse.
    unevenness = octave.unevenness + (-2 * scatter if octave.dimensions == 1 else scatter)
    return float(np.clip(2 - unevenness / (2 * EVEN), 0, 1))


def _spectrum(octaves: list[Octave], levels: Array, dimensions: int) -> Array:
    """The smooth spectrum that would give these floors, by a few multiplicative steps of Whittle's likelihood."""
    frequencies = midpoints(FREQUENCIES[dimensions])
    rows, targets, weights = [], [], []
    for octave, level in zip(octaves, levels, strict=True):
        gains, ring = octave.gains(), octave.ring
        if octave.number == 0 or _belief(octave) > 0.5:
            bands = ring | (octave.radius > octave.radius[ring].max()) if octave.number == 0 else ring
            rows.append(gains[bands])
            targets.append(octave.floors[bands] * level / octave.level)
            weights.append(np.full(bands.sum(), 4.0**-octave.number))
        else:  # its shape is the texture's
            rows.append(gains[ring].mean(axis=0, keepdims=True))
            targets.append(np.array([level]))
            weights.append(np.array([ring.sum() * 4.0**-octave.number]))
    design, target, weight = map(np.concatenate, (rows, targets, weights))
    first = octaves[0]
    places = [
        *(each.radius[each.ring].mean() / 2**each.number for each in reversed(octaves)),
        first.radius[first.top].mean(),
    ]
    heights = np.log([*levels[::-1], first.floors[first.top].mean()])
    spectrum = np.exp(np.interp(np.log(radii_of(frequencies, dimensions) / np.pi), np.log(places), heights)).ravel()
    unit = spectrum.max()
    spectrum, target = spectrum / unit, target / unit
    for _ in range(12):
        expected = design @ spectrum
        spectrum *= (weight * target / expected**2) @ design / ((weight / expected) @ design)
    # Nothing was measured below the coarsest octave, where the spectrum is taken to be level.
    radii = radii_of(frequencies, dimensions).ravel() / np.pi
    spectrum[radii < places[0]] = spectrum[(radii > 0.8 * places[0]) & (radii < 1.4 * places[0])].mean()
    return unit * spectrum.reshape((len(frequencies),) * dimensions)
