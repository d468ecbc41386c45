"""The floor of the data's spectrum, octave by octave: what is left in each DCT band where the scene is flattest.

Each octave halves the one before by summing neighbours, and cuts it into blocks. For stationary noise, bands of
opposite parity are uncorrelated, so picking blocks by one parity does not bias the level measured on the other. The
same split tells noise from texture: texture that is weak in one half of a block's bands is weak in the other too.
Measuring on quiet blocks at several scales follows Lebrun, Colom and Morel's Noise Clinic (2015).
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sure_cli.calibration.noise.blocks import MOST_SPIKY, band_mean, dct_basis, peakedness
from sure_cli.calibration.noise.presets import FLOORS
from sure_cli.model.noise_model import Profile
from sure_cli.runtime.arrays import Array

FREQUENCIES = {1: 256, 2: 32}
"""By dimension, how many a spectrum has along each axis."""
_SIDE = {1: 16, 2: 8}
_MOST_OCTAVES = {1: 6, 2: 4}
_STEP = 3  # between blocks. It is odd so that they do not all share a JPEG's grid.
_MOST_BLOCKS = 6000
_FEWEST_BLOCKS = {1: 12, 2: 20}  # that do not overlap
_FEWEST_BRIGHT = 30  # such blocks in a bin that is split
_RING = (0.3, 0.62)  # of the Nyquist frequency: the bands that stand for an octave
_MOST_PEAKED = 1.3  # as compressed noise may be
_BUSIEST = 5.0  # times the energy that a tenth of the blocks pass
_TOP = {1: 0.75, 2: 0.87}


class Octave(NamedTuple):
    number: int
    basis: Array
    """The transform along each axis of a block, a band to a row."""
    radius: Array
    """Each band's frequency, as a share of this octave's Nyquist frequency."""
    floors: Array
    """Each band's variance, at the brightness where the profile is 1."""
    means: Array
    """The same over all blocks, with the scene."""
    profile: Profile
    unevenness: float
    """By what factor the second quarter of the blocks is busier than the quietest, less 1. Noise alone has 0."""
    blocks: float
    """The number of blocks that do not overlap."""

    @property
    def dimensions(self) -> int:
        return 1 if len(self.radius) == len(self.basis) else 2

    @property
    def ring(self) -> Array:
        return (self.radius >= _RING[0]) & (self.radius < _RING[1])

    @property
    def top(self) -> Array:
        """The highest bands."""
        return self.radius >= _TOP[self.dimensions]

    @property
    def level(self) -> float:
        return float(self.floors[self.ring].mean())

    def gains(self) -> Array:
        """A row for each band, whose product with a flattened spectrum at the :func:`midpoints` is its variance."""
        atoms, frequencies = np.repeat(self.basis, 2**self.number, axis=1), midpoints(FREQUENCIES[self.dimensions])
        gains = np.abs(atoms @ np.exp(1j * np.outer(np.arange(atoms.shape[1]), frequencies))) ** 2
        gains /= gains.sum(axis=1, keepdims=True)
        return gains if self.dimensions == 1 else np.kron(gains, gains)


def midpoints(count: int) -> Array:
    """So many frequencies from 0 to Nyquist, in radians."""
    return (np.arange(count) + 0.5) * np.pi / count


def radii_of(frequencies: Array, dimensions: int) -> Array:
    return np.sqrt(reduce(np.add.outer, [frequencies**2] * dimensions))


def octaves_of(values: Array, brightness: Array, dimensions: int) -> Iterator[Octave]:
    """Along the last one or two axes, the finest first, for as long as there are blocks enough. NaN is a hole."""
    side, profile, same = _SIDE[dimensions], None, brightness is values
    values = _without_pinholes(values, dimensions)
    brightness = values if same else _without_pinholes(brightness, dimensions)
    basis = dct_basis(side, detrended=dimensions == 1)
    indices = np.indices((side,) * dimensions).reshape(dimensions, -1)
    radius, parity = np.sqrt(np.sum(indices**2, axis=0)) / side, indices.sum(axis=0) % 2 == 0
    for number in range(_MOST_OCTAVES[dimensions]):
        if min(values.shape[-dimensions:]) < 2 * side:
            return
        samples, means, count = _blocks(values, brightness, side, dimensions)
        if count < _FEWEST_BLOCKS[dimensions]:
            return
        unit = float(np.abs(samples).max())
        energies = np.square((samples / unit).astype(np.float32) @ reduce(np.kron, [basis] * dimensions).T.astype("f4"))
        ring = (radius >= _RING[0]) & (radius < 0.75)
        typical = np.median(energies[:: max(1, len(energies) // 500)], axis=0) + 1e-18
        halves = np.array([band_mean(energies, ring & (parity == own), 1 / typical) for own in (True, False)])
        peaks = peakedness(energies[:, ring] / typical[ring])
        spikes = peakedness(np.square(np.diff(samples / unit))) if dimensions == 2 else peaks
        # In a signal the peaks are both the bright parts and the busy ones, and a free level would absorb them.
        bins = _bins(means, count if dimensions == 2 else 0)
        own_profile, unevenness = _by_brightness(
            bins, halves, np.maximum(peaks, spikes * _MOST_PEAKED / MOST_SPIKY), means, count
        )
        # Coarser octaves have too few flat blocks to show a law of their own.
        profile = profile or own_profile
        energies /= profile.at(means)[:, None].astype(np.float32)
        to_data = unit**2 * 2 ** (number * dimensions)
        floors, overall = _floors(energies, indices, parity) * to_data, _overall(energies, ring) * to_data
        yield Octave(number, basis, radius, floors, overall, profile, unevenness, count)
        smaller = halved(values, dimensions)
        values, brightness = smaller, smaller if brightness is values else halved(brightness, dimensions)


def _overall(energies: Array, ring: Array) -> Array:
    """Each band's mean, with the busiest blocks cut back: a few stars would else stamp their own pattern on it."""
    totals = energies[:, ring].sum(axis=1, dtype=float)
    most = _BUSIEST * np.quantile(totals, 0.9) + 1e-300
    return np.asarray(most / np.maximum(totals, most) @ energies / len(energies))


def halved(values: Array, dimensions: int) -> Array:
    """The mean of each two neighbours along the last axes."""
    for axis in range(-dimensions, 0):
        lines = np.moveaxis(values, axis, 0)
        values = np.moveaxis((lines[:-1:2] + lines[1::2]) / 2, 0, axis)
    return values


def _without_pinholes(values: Array, dimensions: int) -> Array:
    """Lone missing samples take their neighbours' mean, or a few would leave no whole block at coarse scales."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    from scipy.ndimage import uniform_filter

    window = (1,) * (values.ndim - dimensions) + (3,) * dimensions
    present = uniform_filter(~missing, window, np.float32)
    lone = missing & (present > (0.6 if dimensions == 1 else 0.7))
    return np.where(lone, uniform_filter(np.where(missing, 0, values), window) / np.maximum(present, 0.1), values)


def _blocks(values: Array, brightness: Array, side: int, dimensions: int) -> tuple[Array, Array, float]:
    """Blocks less their means, the brightness of each, and how many they would be without their overlap.

    Those with holes are left out, and so are those that are mostly constant, such as padding and saturation.
    """
    axes = tuple(range(-dimensions, 0))
    every = (slice(None),) * (values.ndim - dimensions) + (slice(None, None, _STEP),) * dimensions
    windows = [sliding_window_view(each, (side,) * dimensions, axes)[every] for each in (values, brightness)]
    counts = windows[0].shape[: values.ndim]
    total = math.prod(counts)
    chosen = (
        np.unique(np.random.default_rng(0).integers(0, total, _MOST_BLOCKS))
        if total > _MOST_BLOCKS
        else np.arange(total)
    )
    samples, lights = (each[np.unravel_index(chosen, counts)].reshape(len(chosen), -1) for each in windows)
    kept = ~np.isnan(samples).any(axis=1) & (np.mean(np.diff(samples) != 0, axis=1) > 0.25)
    samples = samples[kept].astype(np.float64)
    count = float(kept.mean()) * min(total * (_STEP / side) ** dimensions, len(chosen))
    return samples - samples.mean(axis=1, keepdims=True), lights[kept].mean(axis=1, dtype=np.float64), count


def _by_brightness(
    bins: list[Array], halves: Array, peaked: Array, means: Array, count: float
) -> tuple[Profile, float]:
    """How the floor follows brightness, and the unevenness at the brightnesses whose floor is believed."""
    shares = np.array([len(members) for members in bins]) / len(means)
    levels, unevenness = np.array([_quiet_level(halves[:, members]) for members in bins]).T
    # Regular patterns are even, but have their energy in a few bands, and points of light theirs in a few samples.
    quiet = [members[np.argsort(halves[:, members].sum(axis=0))[: math.ceil(0.4 * len(members))]] for members in bins]
    peaks = np.array([np.median(peaked[members]) for members in quiet])
    unevenness = np.maximum(unevenness, np.maximum(2 * (peaks - _MOST_PEAKED), 6 * (peaks - np.median(peaks) - 0.15)))
    centres, logs = np.array([np.median(means[members]) for members in bins]), np.log(levels)
    # Texture comes with some brightnesses and not others, so a floor may stand far above the lowest only if it is even.
    bounds = logs.min() + FLOORS.uneven_reach / np.maximum(unevenness, max(np.median(unevenness) / 2, 1e-3))
    best = np.sort(unevenness)[len(bins) // 4]
    believed = (logs <= bounds) & (unevenness <= best + FLOORS.texture_tolerance) | (logs == logs.min())
    # A believed floor that stands above the usual one is drawn back to it the further, the more uneven it is.
    known, rough = logs[believed], np.maximum(unevenness - best - (shares < 0.1) / np.sqrt(shares * count), 0)[believed]
    known = np.maximum(known - FLOORS.texture_discount * np.log1p(rough), np.minimum(known, np.median(known)))
    levels = np.exp(np.minimum(logs, np.interp(centres, centres[believed], known)))
    typical = np.average(
        np.minimum(unevenness, best + FLOORS.texture_tolerance)[believed], weights=(levels * shares)[believed]
    )
    return Profile(centres, levels / (levels @ shares)), max(float(typical), 0.0)


def _bins(means: Array, count: float) -> list[Array]:
    """Blocks of like brightness, in equal numbers. Sparse bright things, whose noise matters most, get their own."""
    bins = np.array_split(np.argsort(means, kind="stable"), int(np.clip(count // FLOORS.blocks_to_a_bin, 1, 8)))
    for _ in range(3 if len(bins) > 1 else 0):
        top = bins[-1]
        if len(top) * count / len(means) < _FEWEST_BRIGHT or np.ptp(means[top]) < means[top[0]] - means.min():
            break
        bins[-1:] = np.array_split(top, 2)
    return bins


def _quiet_level(halves: Array) -> tuple[float, float]:
    """The mean of each half where the other is quiet, and the unevenness."""
    ranked = np.array([halves[1 - own][np.argsort(halves[own], kind="stable")] for own in (0, 1)]) + 1e-12
    count = ranked.shape[1]
    quietest, next_up = ranked[:, : math.ceil(0.15 * count)], ranked[:, count // 4 : count // 2 + 1]
    quiet = ranked[:, : math.ceil(FLOORS.quiet_share * count)]
    level = np.mean(quiet[quiet <= 10 * np.median(quiet)])
    return float(level), math.exp(np.log(next_up).mean() - np.log(quietest).mean()) - 1


def _floors(energies: Array, indices: Array, parity: Array) -> Array:
    """Each band's mean over the blocks that are quiet in the bands around it. So stripes spoil only their own bands."""
    signal = len(indices) == 1
    distances = np.sum((indices[:, :, None] - indices[:, None]) ** 2, axis=0)
    heard = (parity[:, None] != parity) & (indices.sum(axis=0) > (3 if signal else 0))[:, None]
    weights = np.exp(-distances / (2 * (5.0 if signal else FLOORS.neighbourhood) ** 2)) * heard
    weights = (weights / weights.sum(axis=0)).astype(np.float32)
    few = energies[:: max(1, len(energies) // 1000)]
    floors = np.median(few, axis=0) + 1e-18
    for rows in (few, few, energies):
        scores = (rows / floors) @ weights
        least = np.quantile(scores[:: max(1, len(rows) // 1000)], 0.4 if signal else FLOORS.quiet_share, axis=0)
        quiet = scores <= np.maximum(least, 0.8)
        # The features of a signal are too sparse for so few bands to keep them all out.
        quiet &= rows <= 60 * floors
        floors = np.sum(rows * quiet, axis=0) / np.maximum(quiet.sum(axis=0, dtype=np.float32), 1) + 1e-18
    return floors.astype(np.float64)
