"""Light on a ground: stars on the sky, or spots and cells on a dark field.

Such a scene is a smooth ground plus light that is never negative. The candidates work on the light alone. Afterwards
each lit region is moved to the nearest scene that is nowhere below the ground, and is scaled to the flux that the data
shows there. Between the regions there is nothing to sharpen, so where the blend has left noise there,
that part gets a λ of its own.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sure_cli.methods.auto.detector import Detector
from sure_cli.model.missing import inpainted
from sure_cli.model.problem import Problem
from sure_cli.risk.spectral import Spectrum
from sure_cli.runtime.arrays import Array, Shape, median, thinned

_SIGNIFICANT = 4.5  # σ, after the matched filter
_SCALES = (0.0, 2.0, 5.0)  # what is also sought: sources so many times as wide as the PSF's core
_BLOCK, _LEAST_BLOCK = 12.0, 8  # the side of the blocks in which the ground is level: in widths of the core, in samples
_LEAST_GROUND = 0.25  # of the frame
_MOST_DARK = 0.1  # of the lit area
_MOST_RELIEF = 0.08  # the ground's span over the light's height, times the share of the frame that is lit
_APERTURE = 1.5  # widths of the core, by which it reaches beyond a region
_OUTSKIRTS = 8.0  # widths of the core
_QUIET = 0.2  # σ
_QUIETER = 3.0  # data-space SURE smooths too little


class Regions(NamedTuple):
    lit: Array
    """Where the scene is clearly above the ground."""
    dark: Array
    """Where it is clearly below, so that the model does not hold."""
    ground: Array
    """In the data's units."""


@dataclass(frozen=True)
class Ground:
    """What a tile needs to know of the whole."""

    level: float
    """The ground where a tile shows none."""
    strength: float
    """Tikhonov's λ between the regions."""
    is_quiet: bool
    """Whether the blend is quiet enough there to stand."""


def is_grounded(problem: Problem) -> Regions | None:
    """The regions of a problem, if much of it is level and nearly all the rest is brighter."""
    regions = find_regions(problem, None)
    if regions is None or regions.dark.sum() > _MOST_DARK * regions.lit.sum() or not regions.lit.any():
        return None
    # A photograph has level parts too, but at every brightness, and much lies between them.
    low, high = np.quantile(thinned(regions.ground), (0.1, 0.9))
    height = np.quantile(thinned(problem.data - regions.ground), 0.999)
    return None if (high - low) * regions.lit.mean() > _MOST_RELIEF * height else regions


def find_regions(problem: Problem, level: float | None) -> Regions | None:
    """Fit the ground to what is not lit, and find the light above it, in turn. Where none shows, it is ``level``."""
    detector = Detector(problem)
    sides = _sides(detector)
    present = problem.masked(np.ones(problem.data.shape, bool))
    ground = _first_ground(problem.data, sides)
    for _ in range(3):
        lit, _ = _significant(detector, problem.data - ground)
        free = present & ~detector.footprint(lit)
        if level is None and free.sum() < _LEAST_GROUND * problem.count:
            return None
        ground = _smooth(problem.data, free, sides, level or 0.0)
    return Regions(*_significant(detector, problem.data - ground), ground)


def light_of(problem: Problem, regions: Regions) -> Problem:
    """The problem with its ground taken off."""
    return replace(problem, data=(problem.data - regions.ground).astype(problem.data.dtype), camera_offset=0.0)


def grounded(light: Problem, estimate: Array, regions: Regions, known: Ground | None) -> tuple[Array, Ground]:
    """The scene from an estimate of the ``light``, and what was chosen, unless that is ``known``."""
    blur, detector = light.convolution, Detector(light)
    seen = light.masked(detector.footprint(regions.lit))
    scene, free = _measured(detector, light.data, estimate, regions.lit, seen), light.masked(~(seen | regions.dark))
    rest = np.where(free, light.data - detector.forth(scene), 0).astype(light.data.dtype)
    variance = float(np.mean(np.broadcast_to(light.noise.variance, free.shape), where=free)) if free.any() else 0.0
    noise = replace(light.noise, variance=max(variance, 1e-3 * light.noise.level), drawn=None)
    spectrum = Spectrum(replace(light, data=rest, noise=noise, observed=free if free.any() else None), 1)
    strength = known.strength if known else _QUIETER * spectrum.pilot_lambda()
    spectrum.padded = blur.mirror(rest)
    between = blur.visible(spectrum.scene(strength))
    more = estimate - between
    is_quiet = known.is_quiet if known else bool(np.var(more[free]) * blur.gain**2 < _QUIET**2 * variance)
    # The blend sees faint things better. Both it and the outskirts may have added light to keep them positive.
    between = estimate if is_quiet else np.where(regions.lit, scene, between + _outskirts(detector, more, regions.lit))
    between = between + _smooth(light.data - detector.forth(between), free, _sides(detector), 0.0) / blur.gain
    own = light.data - detector.forth(np.where(regions.lit, 0, between))
    scene = _measured(detector, own, estimate, regions.lit, seen)
    scene = np.where(regions.lit, scene, np.where(regions.dark, estimate, between))
    return scene + regions.ground / blur.gain, Ground(float(np.median(regions.ground)), strength, is_quiet)


def _outskirts(detector: Detector, more: Array, lit: Array) -> Array:
    """The faint light around wide regions, which would else look cut out of the sky. A point has none."""
    from scipy import ndimage

    widths = np.array(detector.widths)
    near = ndimage.gaussian_filter(lit.astype(more.dtype), _OUTSKIRTS * widths)
    around = ndimage.gaussian_filter(np.where(lit, 0, more), _APERTURE * widths)
    share = 1 - ndimage.gaussian_filter(lit.astype(more.dtype), _APERTURE * widths)
    return np.asarray((6 * near - 0.3).clip(0, 1) * np.maximum(around / np.maximum(share, 0.1), 0))


def _measured(detector: Detector, data: Array, estimate: Array, lit: Array, seen: Array) -> Array:
    """Zero outside the regions, and never negative within; each has the flux that its ``seen`` samples show."""
    from scipy import ndimage

    labels, count = ndimage.label(lit)
    # An aperture that fades within a region would take a spread estimate for fainter than it is.
    around = np.where(
        lit, labels, ndimage.maximum_filter(labels, [2 * math.ceil(_APERTURE * each) + 1 for each in detector.widths])
    )

    def aperture(values: Array) -> Array:
        return np.bincount(around.ravel(), detector.back(seen * values).ravel(), count + 1)

    def shortfall(scene: Array) -> Array:
        made = aperture(detector.forth(scene))
        return np.divide(found, made, out=np.ones(count + 1), where=made > 0).clip(0.5, 2)

    found, inside = aperture(data), np.where(lit, estimate, 0.0)
    scene = np.maximum(inside, 0)
    scene = _lowered(inside, labels, np.bincount(labels.ravel(), scene.ravel(), count + 1) * shortfall(scene))
    scene = _without_specks(scene, labels, detector.problem)
    # Light that is lacking goes to the middle of a region, or its outline would show.
    middle = np.maximum(ndimage.gaussian_filter(lit * 1.0, detector.widths) - 0.75, 1e-3) ** 2
    for _ in range(3):
        factors = shortfall(scene)
        totals, weighted = (np.bincount(labels.ravel(), each.ravel(), count + 1) for each in (scene, scene * middle))
        lacking = np.maximum(factors - 1, 0) * totals / np.maximum(weighted, 1e-300)
        scene *= np.minimum(factors, 1)[labels] + lacking[labels] * middle
    return scene


def _without_specks(scene: Array, labels: Array, problem: Problem) -> Array:
    """In the wings of bright stars, the peaks of the noise would stand out as faint ones. A region keeps one."""
    from scipy import ndimage

    pieces, count = ndimage.label(scene > 0)
    own, numbers = pieces.ravel(), np.arange(count + 1)
    fluxes, sizes = np.bincount(own, scene.ravel(), count + 1), np.bincount(own, None, count + 1).clip(1)
    variances = np.bincount(own, np.broadcast_to(problem.noise.variance, scene.shape).ravel(), count + 1) / sizes
    regions = np.zeros(count + 1, int)
    regions[own] = labels.ravel()
    largest = np.zeros(labels.max() + 1)
    np.maximum.at(largest, regions[numbers[1:]], fluxes[1:])
    is_real = fluxes**2 * np.sum(problem.convolution.taps**2) > _SIGNIFICANT**2 * variances
    return np.asarray(scene * (is_real | (fluxes >= largest[regions]))[pieces])


def _sides(detector: Detector) -> Shape:
    return tuple(max(round(_BLOCK * width), _LEAST_BLOCK) for width in detector.widths)


def _significant(detector: Detector, light: Array) -> tuple[Array, Array]:
    """Where the scene is above zero, and where below. A wide filter is heard only away from what a narrow one found."""
    from scipy import ndimage

    lit, dark = np.zeros((2, *light.shape), bool)
    heard = detector.problem.masked(np.ones(light.shape, bool))
    for scale in _SCALES:
        scores = detector.scores(light * heard, scale)
        lit |= scores > _SIGNIFICANT
        dark |= scores < -_SIGNIFICANT
        heard &= ~detector.footprint(lit)
    grown = [2 * math.ceil(width) + 1 for width in detector.widths]
    lit = ndimage.maximum_filter(lit, grown)
    return lit, ndimage.maximum_filter(dark, grown) & ~lit


def _block_sums(values: Array, sides: Shape) -> Array:
    for axis, (n, side) in enumerate(zip(values.shape, sides, strict=True)):
        count = max(round(n / side), 1)
        values = np.add.reduceat(values, np.arange(count) * n // count, axis, np.float64)
    return values


def _enlarged(blocks: Array, shape: Shape) -> Array:
    """Linear between the centres of the blocks, and beyond the outer ones."""
    for axis, (n, count) in enumerate(zip(shape, blocks.shape, strict=True)):
        places = (np.arange(n) + 0.5) * count / n - 0.5
        below = np.floor(places).clip(0, max(count - 2, 0)).astype(int)
        share = (places - below).reshape(-1, *(1,) * (len(shape) - axis - 1))
        blocks = (1 - share) * blocks.take(below, axis) + share * blocks.take(below + 1, axis, mode="clip")
    return blocks


def _first_ground(data: Array, sides: Shape) -> Array:
    """The medians of the blocks, without the peaks among them."""
    from scipy import ndimage

    blocks = data
    for axis, (n, side) in enumerate(zip(data.shape, sides, strict=True)):
        count = max(round(n / side), 1)
        blocks = blocks.take(np.arange(count)[:, None] * n // count + np.arange(n // count), 2 * axis)
    blocks = blocks.transpose(*range(0, blocks.ndim, 2), *range(1, blocks.ndim, 2))
    values = blocks.reshape(*blocks.shape[: data.ndim], -1)
    # The median of a few counts is far from their mean.
    is_sparse = np.mean(values == values.min(axis=-1, keepdims=True), axis=-1) > 0.1
    blocks = np.where(is_sparse, values.mean(axis=-1, dtype=np.float64), median(values))
    opened = ndimage.grey_opening(np.pad(blocks, 2, "edge"), 5, mode="nearest")[(slice(2, -2),) * data.ndim]
    return _enlarged(ndimage.uniform_filter(opened, 3, mode="nearest"), data.shape)


def _smooth(data: Array, free: Array, sides: Shape, level: float) -> Array:
    """The means of the ``free`` samples in each block, carried on over the blocks that have few."""
    sums, counts = _block_sums(data * free, sides), _block_sums(free, sides)
    known = counts > 0.2 * data.size / counts.size
    blocks = inpainted(sums / np.maximum(counts, 1), known) if known.any() else np.full(counts.shape, level)
    return _enlarged(blocks, data.shape)


def _lowered(light: Array, labels: Array, totals: Array) -> Array:
    """max(light − t, 0), with a t ≥ 0 for each region: the nearest scene with no negative light and that total."""
    own, values, shifts = labels[labels > 0], light[labels > 0], np.zeros(len(totals))
    for _ in range(20):
        above = values > shifts[own]
        sums, numbers = (np.bincount(own[above], weights, len(totals)) for weights in (values[above], None))
        shifts = np.maximum((sums - totals) / np.maximum(numbers, 1), 0)
    return np.asarray(np.maximum(light - shifts[labels], 0) * (labels > 0))
