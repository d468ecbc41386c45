"""Correct estimated noise by what the data has where its blur lets nothing through.

There is only noise there, however busy the scene, and a deblurring amplifies whatever of it the model lacks.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.diagnosis.colouring import FIT, VERDICT, Colouring, coloured
from sure_cli.calibration.diagnosis.growth import Growth, growth_in
from sure_cli.calibration.diagnosis.periodogram import Periodogram, SpectralFit
from sure_cli.calibration.noise.compression import spectrum_of
from sure_cli.calibration.noise.octaves import FREQUENCIES, midpoints, radii_of
from sure_cli.calibration.noise.presets import FLOORS
from sure_cli.calibration.noise.spectrum import correlation_of
from sure_cli.model import fourier
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel, Profile
from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import narrowed
from sure_cli.runtime.arrays import Array, thinned

# In log-likelihood, by dimension:
_FOR_A_COLOUR, _FOR_GROWTH = {1: 5.0, 2: 15.0}, {1: 8.0, 2: 10.0}
_FOR_AN_ERROR, _FOR_A_LEAK = 10.0, 2.0
_ERRORS = np.geomspace(1e-5, 0.3, 10)  # of the blur, as in `Periodogram.fit`
_SCALES = np.geomspace(0.85, 0.4, 6)
_LEAST_RISE = 0.1  # of the correlation between neighbours. A spiky signal can pass for less.
_LEAST_CHANGE = 0.08  # the share of a picture's noise that moves to other frequencies
_TOO_LOW = 2.0  # the variance that is seen, over the model's
_FREQUENCIES = FREQUENCIES[2]
_OF_FLAT_BLOCKS = 4.0  # their information on the logarithm of the noise in half an octave
_DEEPEST = {1: 1e-2, 2: 3e-3}  # of the peak of the spectrum
_LEAST_GROWTH = 0.2  # of the variance, from dark to bright
_JPEG_MARGIN = 1.5  # its error follows the scene, so it is lowered only to so many times what the stopband shows
_UNCERTAINTY = 0.06


class Refit(NamedTuple):
    model: NoiseModel
    leaks: bool = False
    """Whether some of what was newly taken for noise follows the detail of the scene."""


def refitted(model: NoiseModel, periodogram: Periodogram, kernel: Kernel, values: Array) -> Refit:
    """With another colour or another law of growth, if the data speaks clearly for it; else the model itself."""
    everywhere, dimensions = periodogram.passed_everywhere(kernel.taps), len(periodogram.grid)
    passed, own = periodogram.sampled(everywhere), periodogram.sampled(periodogram.colour)
    if periodogram.is_noiseless or periodogram.is_patterned(passed):
        return Refit(model)

    def growth_under(colour: Array, fit: SpectralFit) -> Growth | None:
        return growth_in(periodogram, model, colour, colour / (colour + periodogram.scene_of(fit) * everywhere))

    def leaks(growth: Growth | None) -> bool:
        return dimensions == 2 and growth is not None and growth.leak > _FOR_A_LEAK

    fit, rival = periodogram.fit(passed, 0.0, VERDICT.steepest, own), coloured(periodogram, passed, VERDICT)
    if periodogram.worth * (fit.cost - rival.fit.cost) > _FOR_A_COLOUR[dimensions]:
        colouring = coloured(periodogram, passed, FIT, rival)
        colour = colouring.at(fourier.frequencies(periodogram.grid))
        if dimensions == 2 and _is_too_steep(periodogram.sampled(colour), colouring.fit.shares):
            return Refit(model)
        if (better := _recoloured(model, periodogram, colouring)) is not None:
            growth = growth_under(colour, colouring.fit)
            if dimensions == 2 and _is_error_likelier(periodogram, kernel, rival, growth):
                return Refit(model)
            return Refit(_regrown(better, growth, periodogram, values) or better, leaks(growth))
    if model.quantisation is not None:  # under its old colour, a JPEG's emptied bands would set the level
        return Refit(model)
    growth = growth_under(fit.noise * periodogram.colour, fit)
    levelled = _at_level(model, periodogram, fit.noise)
    is_too_low = dimensions == 2 and growth is not None and fit.noise > _TOO_LOW
    return Refit(_regrown(levelled, growth, periodogram, values) or (levelled if is_too_low else model), leaks(growth))


def _is_too_steep(colour: Array, shares: Array) -> bool:
    """With next to no noise, the waves follow the blurred scene down, further than any model of noise may go."""
    return bool(np.average(colour < _DEEPEST[2] * colour.max() / 10, weights=shares + 1e-9) > 0.3)


def _is_error_likelier(periodogram: Periodogram, kernel: Kernel, rival: Colouring, growth: Growth | None) -> bool:
    """A wrong blur fills the stopband too, but with the scene's spectrum, and where the scene has detail."""
    own, passed, leak = periodogram.sampled(periodogram.colour), periodogram.passed(kernel.taps), growth and growth.leak
    rivals = [(passed, error) for error in _ERRORS]
    if leak and leak > _FOR_A_LEAK:  # a narrower Gaussian has just the spectrum of filtered noise
        rivals += [(periodogram.passed(narrowed(kernel, scale).taps), 0.0) for scale in _SCALES]
    wrong = min(periodogram.fit(*each, VERDICT.steepest, own).cost for each in rivals)
    return periodogram.worth * (rival.fit.cost - wrong) + (leak or 0.0) > _FOR_AN_ERROR


def _at_level(model: NoiseModel, periodogram: Periodogram, level: float) -> NoiseModel:
    """``level`` is in units of the periodogram's noise."""
    return model.times(level * periodogram.level / periodogram.level_of(model))


def _recoloured(model: NoiseModel, periodogram: Periodogram, colouring: Colouring) -> NoiseModel | None:
    """None if that would change too little."""
    grid, dimensions = periodogram.grid, len(periodogram.grid)
    spectrum = colouring.at(list(np.ix_(*[midpoints(_FREQUENCIES)] * dimensions)))
    # Under the scene nothing was measured, so the spectrum may level off there but never fall.
    for axis in range(dimensions):
        spectrum = np.flip(np.maximum.accumulate(np.flip(spectrum, axis), axis), axis)
    spectrum = np.maximum(spectrum, _DEEPEST[dimensions] * spectrum.max())
    if model.measured_spectrum and model.correlation is not None:
        # Where the blur shows no dips that this crop resolves, the flat blocks had more to go by.
        before = spectrum_of(replace(model, sigma=1.0))
        information = periodogram.information(colouring.fit, radii_of(midpoints(_FREQUENCIES), dimensions))
        spectrum = spectrum * np.maximum(before / spectrum, 1) ** (_OF_FLAT_BLOCKS / (_OF_FLAT_BLOCKS + information))
        if model.quantisation is not None:
            least = FLOORS.jpeg_under_blur * spectrum_of(model.quantisation) / float(model.sigma) ** 2
            spectrum = np.maximum(spectrum, np.minimum(np.maximum(least, _JPEG_MARGIN * spectrum), before))
    correlation = correlation_of(spectrum)
    change = Noise(grid, 1.0, correlation).spectrum(grid) - periodogram.colour
    if dimensions == 1 and fourier.mean(change * np.cos(*fourier.frequencies(grid)), grid) < _LEAST_RISE:
        return None
    if fourier.mean(np.abs(change), grid) < _LEAST_CHANGE:
        return None
    # Estimated noise warns only of a doubt about its grain, which is settled now.
    model = replace(model, correlation=correlation, warnings=(), uncertainty=max(model.uncertainty, _UNCERTAINTY))
    return _at_level(model, periodogram, float(spectrum.mean()))


def _regrown(model: NoiseModel, growth: Growth | None, periodogram: Periodogram, values: Array) -> NoiseModel | None:
    """Under the new law, with the same variance in the periodogram's crop; None if its lead is not clear."""
    dimensions = len(periodogram.grid)
    # A signal's own law was fitted on all its samples, with no window.
    if growth is None or growth.lead < _FOR_GROWTH[dimensions] or (dimensions == 1 and model.grows):
        return None
    darkest, ground, slope = growth[:3]
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    bare = replace(model, gain=None, offset=None, looks=None, uncertainty=max(model.uncertainty, _UNCERTAINTY))
    if model.measured_spectrum or model.profile is not None:
        knots = np.array([least, darkest, most])
        factors = ground + slope * (knots - darkest).clip(0)
        grown = replace(bare, profile=Profile(knots, factors / np.nanmean(np.interp(thinned(values), knots, factors))))
    elif slope * (most - darkest) < _LEAST_GROWTH * ground:
        grown = replace(bare, kind="gaussian", sigma=math.sqrt(ground))
    else:
        # The offset is taken for no light, so it must lie below the scene.
        offset = max(darkest - ground / slope, min(least, 0.0))
        read = math.sqrt(max(ground - slope * (darkest - offset), 0.0))
        grown = replace(bare, kind="poisson-gaussian", sigma=read, gain=slope, offset=offset)
    return grown.times(periodogram.level_of(model) / periodogram.level_of(grown))
