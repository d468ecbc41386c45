"""Noise of any spectrum, as demosaicing, resampling, filtering and zero filling leave it.

Such noise was white before a short filter, so its spectrum rises from the finest bands to a knee and then levels off,
and it is alike everywhere. Texture goes on rising, and comes and goes. The floors of the octaves bound the noise from
above, and those two properties decide how much of them is noise.
"""

import math
from functools import reduce
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from sure_cli.calibration.noise.octaves import Octave, octaves_of
from sure_cli.calibration.noise.presets import FLOORS
from sure_cli.model import fourier
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array, Shape

_FREQUENCIES = {1: 256, 2: 32}  # along each axis, from 0 to Nyquist
_LEAST_RISE = 2.5  # in one octave, for a knee
_EVEN = 0.06  # an unevenness that is no sign of texture
_MOST_UNEVEN = 1.2
_LEAST_GROWTH = 0.4  # of the logarithm of the variance, from one brightness to another

Verdict = Literal["noise", "likely noise", "likely texture", "texture"]


class SpectrumFit(NamedTuple):
    model: NoiseModel
    verdict: Verdict
    """What the floor is."""

    @property
    def is_noise(self) -> bool:
        return self.verdict.endswith("noise")


def fit_spectrum(values: Array, brightness: Array, kernel: Kernel | None = None) -> SpectrumFit | None:
    """The model that takes the floor of the spectrum for noise; None if the data is too small or too flat to have one.

    ``brightness`` is what the level may follow: the values themselves, or a colour picture's luminance.
    """
    shape = values.shape
    if (dimensions := _dimensions(shape)) is None:
        return None
    octaves = list(octaves_of(values, brightness, dimensions))
    if not octaves:
        return None
    levels = np.array([octaves[0].floors[octaves[0].top].mean(), *(octave.level for octave in octaves)])
    rises = np.diff(np.log(levels))
    knee = _knee(rises, octaves[0])
    steepest = _steepest(rises) if knee is None else knee
    own = octaves[steepest]
    levelling = FLOORS.levelling if brightness is values else FLOORS.chroma_levelling
    spectrum = _spectrum(octaves, _levelled(octaves, levels, rises, steepest, levelling), dimensions)
    # Compression and a camera's own filters empty the weak bands of flat blocks, but not those of the others.
    flattening = FLOORS.flattening * min(own.unevenness / FLOORS.fully_uneven, 1.0)
    spectrum *= (np.quantile(spectrum, 0.99) / spectrum).clip(1) ** flattening
    variance = float(spectrum.mean())
    correlation = correlation_of(spectrum)
    correlation = correlation.reshape((1,) * (len(shape) - dimensions) + correlation.shape)
    model = NoiseModel(
        "correlated",
        sigma=math.sqrt(variance),
        correlation=correlation,
        profile=own.profile if np.ptp(np.log(own.profile.factors)) > _LEAST_GROWTH else None,
        uncertainty=float(np.clip(own.unevenness, _EVEN, 1)),
    )
    if knee is None or (kernel is not None and not _beyond_blur(octaves, levels[0], kernel, dimensions)):
        return SpectrumFit(model, "texture")
    sampled = brightness.flat[:: max(1, brightness.size >> 16) | 1]
    return SpectrumFit(model, _verdict(own, rises[knee:], model, float(np.nanvar(sampled, dtype=np.float64))))


def correlation_of(spectrum: Array) -> Array:
    """The normalised autocorrelation of an even spectrum, given at the midpoints from 0 to Nyquist along each axis."""
    count = len(spectrum)
    lags = np.arange(1 - count, count)
    cosines = np.cos(np.outer(lags, _midpoints(count))) * np.exp(-0.5 * (3 * lags / count) ** 2)[:, None]
    correlation = cosines @ spectrum if spectrum.ndim == 1 else cosines @ spectrum @ cosines.T
    return correlation / correlation.max()


def _dimensions(shape: Shape) -> int | None:
    """Blocks lie along the last two axes, or the last one of a signal."""
    return 1 if math.prod(shape) == shape[-1] else 2 if shape[-1] > 1 else None


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) * np.pi / count


def _knee(rises: Array, finest: Octave) -> int | None:
    """The first octave into which the floor rises steeply, and more steeply than it goes on."""
    for number, (rise, following) in enumerate(pairwise(rises)):
        levels_off = following < (0.5 if number else 1.0 if finest.unevenness < _EVEN else 0.65) * rise
        if rise > math.log(_LEAST_RISE) + min(1.3 * finest.unevenness, 1) and levels_off:
            return number
    return None


def _steepest(rises: Array) -> int:
    """Where the knee would be, if the floor were known to be noise."""
    falling = [
        number for number in range(len(rises) - 1) if rises[number] > max(rises[number + 1], math.log(_LEAST_RISE))
    ]
    return min([*falling, int(np.argmax(rises[:3]))])


def _levelled(octaves: list[Octave], levels: Array, rises: Array, knee: int, levelling: float) -> Array:
    """Each octave's level. Below the knee a floor is believed as far as it is even, and else only as an upper bound."""
    logs, rise = np.log(levels[1:]), rises[knee]
    for number in range(knee + 1, len(octaves)):
        measured = logs[number] - logs[number - 1]
        bounded = min(measured, levelling * np.clip(rise, 0, math.log(FLOORS.steepest)))
        rise = bounded + _belief(octaves[number]) * min(measured - bounded, 0.4)
        logs[number] = logs[number - 1] + max(rise, -0.2 - 0.6 * _belief(octaves[number]))
    return np.exp(logs)


def _belief(octave: Octave) -> float:
    """From 1 for a floor that is surely noise alone to 0. Few blocks cannot show that they are even."""
    return float(np.clip(2 - (octave.unevenness + 1 / math.sqrt(octave.blocks)) / (2 * _EVEN), 0, 1))


def _spectrum(octaves: list[Octave], levels: Array, dimensions: int) -> Array:
    """The smooth spectrum that would give these floors, by a few multiplicative steps of Whittle's likelihood."""
    frequencies = _midpoints(_FREQUENCIES[dimensions])
    rows, targets, weights = [], [], []
    for octave, level in zip(octaves, levels, strict=True):
        gains, ring = _gains(octave, frequencies, dimensions), octave.ring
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
    spectrum = np.exp(np.interp(np.log(_radii(frequencies, dimensions) / np.pi), np.log(places), heights)).ravel()
    unit = spectrum.max()
    spectrum, target = spectrum / unit, target / unit
    for _ in range(12):
        expected = design @ spectrum
        spectrum *= (weight * target / expected**2) @ design / ((weight / expected) @ design)
    return unit * spectrum.reshape((len(frequencies),) * dimensions)


def _gains(octave: Octave, frequencies: Array, dimensions: int) -> Array:
    """A row for each band, whose product with a flattened spectrum is that band's variance."""
    gains = octave.responses(frequencies) / len(frequencies)
    return gains if dimensions == 1 else np.kron(gains, gains)


def _radii(frequencies: Array, dimensions: int) -> Array:
    return np.sqrt(reduce(np.add.outer, [frequencies**2] * dimensions))


def _beyond_blur(octaves: list[Octave], top: float, kernel: Kernel, dimensions: int) -> bool:
    """Whether the floor also rises where the blur leaves no scene. Elsewhere blurred texture looks just like noise."""
    frequencies, taps = _midpoints(_FREQUENCIES[dimensions]), kernel.taps
    if taps.ndim < dimensions:
        return False
    taps = taps.sum(axis=tuple(range(taps.ndim - dimensions)))
    waves = [np.exp(1j * np.outer(frequencies, np.arange(n))) for n in taps.shape]
    if dimensions == 1:
        mtf_squared = fourier.power(waves[0] @ taps)
    else:
        mtf_squared = np.sum([fourier.power(waves[0] @ taps @ wave.T) for wave in (waves[1], waves[1].conj())], axis=0)
    scene = (mtf_squared / _radii(frequencies, dimensions) ** 2).ravel()
    expected = [_gains(octave, frequencies, dimensions)[octave.ring] @ scene for octave in octaves]
    # The scene is given the whole of the coarsest floor, which can only overstate it.
    strength = octaves[-1].level / max(expected[-1].mean(), 1e-300)
    for octave, passed in zip(octaves, expected, strict=True):
        floors = octave.floors[octave.ring]
        silent = strength * passed < 0.1 * floors
        if silent.sum() >= 3 and np.median(floors[silent]) > _LEAST_RISE * top:
            return True
    return False


def _verdict(knee: Octave, rises: Array, model: NoiseModel, contrast: float) -> Verdict:
    """The stronger a floor is against the picture, the more it would hide texture, and the more even it must be."""
    assert model.correlation is not None
    share = float(model.sigma) ** 2 / max(contrast, 1e-300)
    unevenness = max(knee.unevenness - 1 / math.sqrt(knee.blocks), 0)
    still_rising = min(math.exp(rises[1]) / 4, 2.0)
    harm = unevenness * math.sqrt(share) * still_rising / FLOORS.tolerated_harm
    # Even noise may be of any colour, but an uneven floor that is not low-pass is fine texture over white noise.
    fine_texture = unevenness > 0.15 and model.correlation.sum() < 1.5
    if fine_texture or harm > 2 or unevenness > 1.5 * _MOST_UNEVEN:
        return "texture"
    nothing_left = share > 0.6 and model.correlation.sum() > 8  # a smooth random scene
    if harm > 1 or unevenness > _MOST_UNEVEN or nothing_left:
        return "likely texture"
    return "likely noise" if harm > 0.75 else "noise"
