"""What is left of each octave once the scene that a blur can have passed is taken off."""

import numpy as np

from sure_cli.calibration.noise.octaves import FREQUENCIES, Octave, midpoints, radii_of
from sure_cli.calibration.noise.verdict import LEAST_RISE
from sure_cli.model import fourier
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array

_SCENE_MARGIN = 3.0
_UNEVEN = 0.3
_BUMP = {True: 4.0, False: 12.0}  # by whether the floor is uneven: sharpened noise has a bump too, but is even


def unexplained(octaves: list[Octave], kernel: Kernel, dimensions: int) -> tuple[list[Array], list[Array]]:
    """In each octave's bands: the floor, and the mean, less the most of it that a scene can have sent through the blur.

    That scene's power falls as 1/f², and has the whole of the coarsest octave, which can only overstate it.
    """
    frequencies, taps = midpoints(FREQUENCIES[dimensions]), kernel.taps
    taps = taps.sum(axis=tuple(range(taps.ndim - dimensions)))
    waves = [np.exp(1j * np.outer(frequencies, np.arange(n))) for n in taps.shape]
    if dimensions == 1:
        mtf_squared = fourier.power(waves[0] @ taps)
    else:
        mtf_squared = np.sum([fourier.power(waves[0] @ taps @ wave.T) for wave in (waves[1], waves[1].conj())], axis=0)
    scene = (mtf_squared / radii_of(frequencies, dimensions) ** 2).ravel()
    passed, last = [octave.gains() @ scene for octave in octaves], octaves[-1]
    unit = _SCENE_MARGIN / max(passed[-1][last.ring].mean(), 1e-300)
    floors = [each.floors - unit * last.level * own for each, own in zip(octaves, passed, strict=True)]
    means = [each.means - unit * last.means[last.ring].mean() * own for each, own in zip(octaves, passed, strict=True)]
    return floors, means


def is_pattern(finest: Octave) -> bool:
    """Whether a picture's floor is that of a weave: far higher in some bands than in slower and in the finest."""
    if finest.dimensions != 2:
        return False
    floors = np.r_[np.inf, finest.floors[1:]].reshape(len(finest.basis), -1)
    lowest = np.minimum.accumulate(np.minimum.accumulate(floors, axis=0), axis=1)
    around = np.maximum(lowest.ravel(), finest.floors[finest.top].mean())
    bumps = finest.floors > np.maximum(_BUMP[finest.unevenness > _UNEVEN] * around, finest.level)
    return bool(np.count_nonzero(bumps) >= 2)


def rises_beyond_blur(octaves: list[Octave], beyond: list[Array], top: float) -> bool:
    """Whether the floor also rises where the blur leaves no scene. Elsewhere blurred texture looks just like noise."""
    for octave, own in zip(octaves, beyond, strict=True):
        bands = octave.ring if octave.number else octave.radius >= octave.radius[octave.ring].min()
        if np.count_nonzero(own[bands] > np.maximum(LEAST_RISE * top, 0.7 * octave.floors[bands])) >= 3:
            return True
    return False
