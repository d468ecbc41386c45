"""What the energies of a table may be made of: a law of variance, a spectrum of the noise, and a scene.

    N = v(brightness) · R(band) · exp(h·activity),        S = (|H|² + ε²) · P(band, brightness, activity).

The priors state what is usual for each, and are all that tells noise from a texture that looks like it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.likelihood import BandMeans, Factor, GaussianPrior, LogLinear, PositiveSum, prior_of
from sure_cli.calibration.measure import EnergyTable
from sure_cli.model import rice, spectra
from sure_cli.model.noise_model import NoiseModel, Profile
from sure_cli.runtime.arrays import Array

_BELOW_FLOOR, _LEVEL_SPREAD = 0.8, 1.6  # the logarithm of a variance, from that of the lowest entries
_FIXED = 1e-4  # the spread of a parameter that is given
_PROFILE_STEP = 0.55  # the same, from one range of brightness to the next
_GROUND_SPREAD = 0.3  # the same, from what the mean of a magnitude's dark ground says
_BY_CHANCE = 1.21
"""A block of pure Rayleigh noise that is dark by chance is quiet too: its variance goes as this power of its mean,
which is the skewness times the mean over the standard deviation."""
_OF_PHOTONS = 0.08
_EDGE = -2.5, 2.0  # the logarithm of the depth of a step in log R
_TREND = 0.3, 0.7  # the power of the brightness
_SCENE_SCATTER = math.log(0.25), 0.8


class Law(NamedTuple):
    """The variance as a function of brightness."""

    factor: Factor
    model: Callable[[Array], NoiseModel]
    """From the factor's parameters."""
    cost: float = 0.0
    """How much less usual it is than a constant variance, in nats."""
    unevenness: float = 0.0
    """The spread of h. Where photons are few, or differ in size, a block that is quiet in one band is so in all."""
    is_open: bool = True
    """Whether its level is free as a whole."""


class Scenes(NamedTuple):
    """The mean and the spread of two properties of a scene."""

    slope: tuple[float, float]
    """Of its spectrum, beyond 1/f²."""
    unevenness: tuple[float, float]
    """The standard deviation of the logarithm of its energy from place to place."""


_ANY_SCENE = Scenes(slope=(-0.7, 0.8), unevenness=(0.7, 0.5))
_SHAPES = Scenes(slope=(-1.3, 0.3), unevenness=(0.9, 0.2))
"""Beside filtered noise. An even texture would be the same thing twice, and would take half of that noise."""


class NoiseColour(NamedTuple):
    """A family of spectra."""

    waves: Callable[[int], list[tuple[Array, float, float]]]
    """By dimension, the terms of log R, each with the mean and the spread of its coefficient."""
    scatter: float
    """The usual δ_N."""
    unevenness: float
    """The spread of h. Compression and a camera's own filters leave less noise in flat places."""
    cost: float
    busy: float = 0.0
    """The activity at which the noise is taken. A camera leaves more of it where the filters have most to decide."""

    def factors(self, table: EnergyTable, law: Law) -> dict[str, Factor]:
        """Those of N."""
        factors: dict[str, Factor] = {"law": law.factor}
        if terms := self.waves(len(table.axes)):
            waves, edges = (
                np.array([each[0] for each in terms]),
                _edges(len(table.axes))[: None if self.is_processed else 0],
            )
            prior = prior_of(*(each[1:] for each in terms), *[_EDGE] * len(edges))
            factors["colour"] = BandMeans(prior, waves, edges, table.responses, table.band)
        if spread := max(self.unevenness, law.unevenness):
            factors["unevenness"] = LogLinear(prior_of((spread / 2, spread)), table.activity[None])
        return factors

    @property
    def is_processed(self) -> bool:
        return self.unevenness > 0

    @property
    def scenes(self) -> Scenes:
        return _SHAPES if self.is_processed else _ANY_SCENE

    @property
    def scatter_prior(self) -> GaussianPrior:
        return prior_of((math.log(self.scatter), 0.1 if self.is_processed else 0.4), _SCENE_SCATTER)


@cache
def _along_axes(dimensions: int) -> list[tuple[Array, float, float]]:
    """As a detector's bandwidth leaves it. The series is that of a first-order autoregression with ρ near 0.3."""
    return [(np.cos(k * each), 0.0, 2 * 0.35**k / k**0.5) for each in spectra.grid(dimensions) for k in (1, 2, 3)]


@cache
def _filtered(dimensions: int) -> list[tuple[Array, float, float]]:
    """White noise after a short filter has a few low harmonics in log R, and a plateau at low frequencies."""
    frequencies = spectra.grid(dimensions)
    radius = spectra.radius(frequencies)
    plateau = np.exp(-((1.5 * radius) ** 2) / 2), 0.3, 0.7
    if dimensions == 1:
        return [*((np.cos(k * radius), 1.5 * (k == 1), 2 / k**1.5) for k in range(1, 8)), plateau]
    (y, y2, y3), (x, x2, x3) = ([np.cos(k * each) for k in (1, 2, 3)] for each in frequencies)
    harmonics = [(y + x, 1.0, 0.8), (y - x, 0, 0.4), (y2 + x2, 0, 0.4), (y2 - x2, 0, 0.15), (y * x, 0, 0.5)]
    return [*harmonics, (y3 + x3, 0, 0.2), (y2 * x + y * x2, 0, 0.2), plateau]


@cache
def _edges(dimensions: int) -> Array:
    """Steps from 0 to 1 along every axis, at which resampling or zero filling may cut the spectrum off."""
    cutoffs = np.pi / np.array((1.3, 1.6, 2, 2.5, 3, 4, 5, 6, 8) if dimensions == 1 else (1.4, 2, 3))
    return np.array(
        [sum(((each / at - 0.95) / 0.15).clip(0, 1) ** 2 for each in spectra.grid(dimensions)) for at in cutoffs]
    )


WHITE = NoiseColour(lambda _: [], scatter=0.03, unevenness=0.0, cost=0.0)
ALONG_AXES = NoiseColour(_along_axes, scatter=0.03, unevenness=0.0, cost=7.0)
FILTERED = NoiseColour(_filtered, scatter=0.1, unevenness=0.08, cost=13.0, busy=0.3)
DEVELOPED = FILTERED._replace(busy=1.9)
"""For the luminance of a colour photograph."""
SUBSAMPLED = NoiseColour(_filtered, scatter=0.4, unevenness=0.06, cost=8.0, busy=1.3)
"""For its colour differences, which cameras and JPEG smooth and round far more."""


def _level(table: EnergyTable, *terms: Array | float) -> GaussianPrior:
    """For the coefficients of these terms of a variance: each is somewhat below what the lowest entries allow."""
    bounds = table.energy * np.exp(np.sqrt(2 / table.dof))
    floors = [np.quantile(bounds / np.maximum(each, 1e-3 * np.mean(each) or 1.0), 0.1) for each in terms]
    return prior_of(*((math.log(each) - _BELOW_FLOOR, _LEVEL_SPREAD) for each in floors))


def constant(table: EnergyTable) -> Law:
    factor = LogLinear(_level(table, 1.0), np.ones((1, len(table.energy))))
    return Law(factor, lambda own: NoiseModel(sigma=math.exp(own[0] / 2)))


def noiseless(table: EnergyTable) -> Law:
    """For data that is exactly flat in places, as a drawing is. Padding and saturation are flat too."""
    factor = PositiveSum(
        prior_of(), np.empty((0, len(table.energy))), np.full(len(table.energy), 1e-4 * table.energy.min())
    )
    return Law(factor, lambda _: NoiseModel(), cost=-4.0, is_open=False)


def counts(table: EnergyTable, size: float) -> Law:
    """Poisson's law, for whole multiples of ``size``. It has no free parameter."""
    variance = size * np.maximum(table.brightness, size / 12)
    factor = PositiveSum(prior_of(), np.empty((0, len(variance))), variance)
    return Law(factor, lambda _: NoiseModel("poisson", gain=size, offset=0.0), cost=-2.0, is_open=False)


@dataclass(frozen=True, eq=False)
class _Line:
    """ground + gain·(m − foot)₊. The parameters are log ground, log gain and the foot, in units of ``step``."""

    prior: GaussianPrior
    above: Array
    step: float

    def __call__(self, parameters: Array) -> tuple[Array, Array]:
        ground, gain = np.exp(parameters[:2])
        light = gain * (self.above - parameters[2] * self.step).clip(0)
        total = ground + light
        return np.log(total), np.array([np.full(len(light), ground), light, -gain * self.step * (light > 0)]) / total


def linear(table: EnergyTable, given: NoiseModel, is_read_known: bool) -> Law:
    """read² + gain·(m − offset)₊, with what is not ``given``.

    The data shows read² − gain·offset only as one number, so where both are open one of them is 0. Data
    that lies below 0 by more than its noise has had a level subtracted, so its offset is not the one.
    """
    darkest = table.group == table.group.min()
    origin = float(table.brightness.min()) if given.offset is None else given.offset
    above, read = table.brightness - origin, float(np.mean(np.square(given.sigma)))
    # Noise moves the brightness of the darkest blocks, which matters where a single photon is far above it.
    step = float(np.quantile(table.energy[darkest], 0.1)) ** 0.5 * (given.offset is None)
    ground, slope = zip(*_level(table, 1.0, above.clip(0)), strict=True)
    if given.offset is not None and is_read_known:
        ground = math.log(read + 1e-3 * table.energy.min()), _FIXED
    prior = prior_of(ground, slope if given.gain is None else (math.log(given.gain), _FIXED), (0.0, 1.0))

    def model(own: Array) -> NoiseModel:
        least, gain, foot = math.exp(own[0]), given.gain or math.exp(own[1]), origin + own[2] * step
        offset = foot - (least - read) / gain if given.offset is None else given.offset
        if given.offset is None and not is_read_known and foot > -step:
            offset = max(offset, min(foot, 0.0))
        sigma = given.sigma if is_read_known else math.sqrt(max(least - gain * (foot - offset), 0.0))
        return replace(given, gain=gain, offset=float(offset) + 0.0, sigma=sigma)

    is_open = given.gain is None and not read
    return Law(_Line(prior, above, step), model, cost=6.0, unevenness=_OF_PHOTONS, is_open=is_open)


def quadratic(table: EnergyTable, offset: float | None = None) -> Law:
    """Speckle: (m − offset)² / looks."""
    squares = np.maximum((table.brightness - (offset or 0.0)) ** 2, 1e-6 * table.energy.min())
    factor = PositiveSum(_level(table, squares), squares[None])
    return Law(factor, lambda own: NoiseModel("gamma", offset=offset, looks=math.exp(-own[0])), cost=8.0)


def magnitude(table: EnergyTable) -> Law:
    """Rice's law for |a + complex noise|, as in an MRI scan. The dark ground is noise alone, with a mean of 1.25 σ
    and 0.43 of the variance elsewhere."""
    _, means, variances = rice.moments(np.array([0, 0.7, 1, 1.5, 2, 3, 5, 10]))
    is_ground = table.brightness < 2 * table.brightness.min()
    sigma = np.average(table.brightness[is_ground], weights=table.dof[is_ground]) / means[0]
    shape = Profile(sigma * means, variances)
    by_chance = _BY_CHANCE * np.log(table.brightness / shape.brightness[0]).clip(max=0)
    prior, logs = prior_of((2 * math.log(sigma), _GROUND_SPREAD)), np.log(shape.at(table.brightness)) + by_chance
    factor = LogLinear(prior, np.ones((1, len(logs))), logs)
    return Law(factor, lambda own: NoiseModel("tone-curve", sigma=math.exp(own[0] / 2), profile=shape), cost=1.0)


def profile(table: EnergyTable) -> Law:
    """Any level at each brightness, as a tone curve leaves it: log v is a random walk about a power law."""
    knots = np.unique([np.median(table.brightness[table.group == each]) for each in np.unique(table.group)])
    trend = np.log(knots - knots[0] + 0.1 * (np.ptp(knots) or 1.0))
    ramps = np.vstack([np.triu(np.ones((len(knots),) * 2)), trend])
    ramps[1:] -= ramps[1:].mean(axis=1, keepdims=True)
    prior = prior_of(*zip(*_level(table, 1.0), strict=True), *[(0.0, _PROFILE_STEP)] * (len(knots) - 1), _TREND)
    factor = LogLinear(prior, np.array([np.interp(table.brightness, knots, each) for each in ramps]))

    def model(own: Array) -> NoiseModel:
        return NoiseModel("tone-curve", sigma=math.exp(own[0] / 2), profile=Profile(knots, np.exp(own[1:] @ ramps[1:])))

    return Law(factor, model, cost=20.0)


def scene(table: EnergyTable, passed: Array | None, usual: Scenes) -> dict[str, Factor]:
    """A bent power law, whose strength differs from place to place. ``passed`` is |H|² on the grid of spectra."""
    frequencies = spectra.grid(len(table.axes))
    radius = spectra.radius(frequencies)
    weights = table.responses / radius**2
    octaves = (table.responses @ np.log(radius))[table.band]
    slant = (table.responses @ ((frequencies[0] ** 2 - frequencies[-1] ** 2) / radius**2))[table.band]
    offset = np.log(weights.sum(axis=1))[table.band]
    blur = np.ones(len(offset)) if passed is None else (weights @ passed / weights.sum(axis=1))[table.band]
    level = float(np.quantile(np.log(table.energy / (blur + 1e-3)) - offset, 0.3)) - 1
    activity, groups = table.activity - np.mean(table.activity), np.unique(table.group)[:, None] == table.group
    features = [
        (np.ones(len(offset)), level, 3.0),
        (octaves, *usual.slope),
        (octaves**2, -0.1, 0.12),
        (np.maximum(octaves, 0) ** 2, -0.1, 0.25),
        (slant, 0.0, 1.0),
        (-np.log(blur + 1e-4), 0.0, 0.15),  # a blur that is stated too wide
        (activity, *usual.unevenness),
        (table.small * 1.0, 0.0, 0.7),
        (table.small * activity, 0.0, 0.5),
        *((each * 1.0, 0.0, 1.2) for each in groups),
        *((each * activity, 0.0, 0.4) for each in groups),
    ]
    factors: dict[str, Factor] = {
        "scene": LogLinear(prior_of(*(each[1:] for each in features)), np.array([each[0] for each in features]), offset)
    }
    if passed is not None:
        factors["blur"] = PositiveSum(prior_of((math.log(1e-6), 4.0)), np.ones((1, len(blur))), blur)
    return factors


EVEN_TEXTURE = 45.0
"""In nats, for a scene that is as even as noise and has the spectrum of filtered noise."""


def cost_of_strength(table: EnergyTable, spectrum: Array) -> float:
    """Coloured noise is a small part of all that varies. An even texture is alike in all else, but is most of it."""
    share = (spectrum.mean() - np.quantile(spectrum, 0.1)) / table.contrast
    return float(min(share, 1) / 0.075) ** 2 / 2


def cost_of_shape(table: EnergyTable, spectrum: Array, colour: NoiseColour) -> float:
    """Sharpening raises a spectrum a little above its plateau, and a weave far.

    A filter sums many samples, which leaves noise symmetric. Grains and print are not.
    """
    bump, skewness = (
        math.log(max(np.max(table.responses @ spectrum) / spectrum[0], 1)) / 0.25,
        (table.skewness - 0.05) / 0.07,
    )
    return (bump**2 + colour.is_processed * skewness**2) / 2


def cost_of_growth(table: EnergyTable, variances: Array) -> float:
    """Lone points on a dark ground fit a law of growth too, as single photons. A scene has about one in a sample."""
    if not (growth := np.ptp(variances)) > 1e-9 * variances.max():
        return 0.0
    photons = np.ptp(table.brightness) ** 2 / growth
    return (math.log(min(photons / 0.7, 1)) / 0.1) ** 2 / 2
