"""Point sources on a smooth background: stars, beads and foci.

They are restored by Richardson-Lucy's steps above the local background b, with a pedestal f that keeps negative noise
in play:

    s ← s · Hᵀ[(x − b + f)/(Hs + f)] / Hᵀ1

Every weight below is a continuous function of the data within a few widths of the PSF. So a spot is treated the same in
any frame, there is no test for it to fail, and a probe can follow the result. ``benchmarks/light.py`` set the numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sure_cli.methods.auto.matched_filter import MatchedFilter, ramp
from sure_cli.methods.momentum import extrapolated
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array

_STEPS = (8, 24, 64)
"""After each of these the search is repeated on the residual, which uncovers the neighbours of bright sources."""
_SIGNIFICANT = (3.4, 4.6)  # σ after the matched filter, over which a source fades in
_CHANCE = 2.5  # σ: a score that lies further below zero is the scene's
_RING = 0.2  # of a score: what the filter itself makes below zero around it, twice over for neighbours
_TEXTURE = 5.0  # the weight of the scene's other detail against the noise, since it has far longer tails
_MOST_COUNTED = 4.0  # σ, beyond which such detail counts no more, so that one edge is no texture
_OUTSHONE = (0.02, 0.06)  # of a brighter neighbour, over which a source fades in: no PSF has just the true wings
_PEDESTAL = 3.0  # σ of the background
_PRICE = 2.0  # the χ² that further steps must gain to count in part, as in Akaike's criterion
_POINTLIKE = (0.6, 0.3)  # the variance of a restored source over the PSF's, across which it fades in
_RESOLVABLE = (10.0, 6.0)  # σ after the matched filter, below which that variance is mostly the noise's
_FITTING = (0.2, 0.08)  # as for that variance, the misfit beyond the noise over the source's light
_NOISE_ALLOWANCE = 1.5  # times the variance: what a window's mean square reaches by chance
_MOST_CORRECTION = 2.0  # of a flux, by its aperture
_COVERED = 0.1  # where so much of a sample's light comes from sources, it has half its weight in the background
_INSIDE = (0.5, 1.5)  # widths from the edge, over which sources fade in: light from beyond it would pile up there
_TEXTURE_REACH = 5.0  # widths
_CORE, _BESIDE, _NEAR, _APERTURE, _AROUND, _RING_REACH = 0.7, 1.0, 2.0, 3.0, 6.0, 9.0  # widths of the PSF


class Separation(NamedTuple):
    """A field that is the same everywhere may be a scalar."""

    sources: Array
    blurred: Array
    """H times them."""
    rest: Array
    """The data without them. Where they outshine the noise, it is the background."""
    noise_left: Array
    """The share of each sample's variance that is still in the rest."""
    background_variance: Array


class SourceFinder:
    """For one problem's data, and for that data plus a probe."""

    def __init__(self, matched: MatchedFilter) -> None:
        self._whole, problem = matched, matched.problem
        # Most of a photograph has no use for the steps, so they run only on the rows and columns that have.
        needed = matched.greatest(_field(matched, problem.data) > 0, _APERTURE)
        others = [tuple({*range(needed.ndim)} - {axis}) for axis in range(needed.ndim)]
        self._kept: tuple[Any, ...] = np.ix_(*(needed.any(axis=each) for each in others))
        self._part = _cropped(matched, self._kept) if needed.any() else None

    def separated(self, data: Array) -> Separation:
        nothing = np.zeros((), data.dtype)
        if self._part is None:
            return Separation(nothing, nothing, data, nothing + 1, nothing)
        parts = np.zeros((4, *data.shape), data.dtype)
        parts[(..., *self._kept)] = _restored(self._part, data[self._kept], _field(self._whole, data)[self._kept])
        sources, hidden, residual, variance = parts
        blurred = self._whole.blurred(sources)
        return Separation(sources, blurred, data - blurred - hidden * residual, (1 - hidden) ** 2, variance)


def _field(matched: MatchedFilter, data: Array) -> Array:
    """From 0 to 1: whether a source nearby stands clear of the noise, and of the scene's edges and texture.

    Those have as much score below zero as above, and a point only a faint ring. So the rest counts as noise.
    """
    scores = matched.score(data)
    explained = _CHANCE * matched.deviation + _RING * matched.greatest(scores, _RING_REACH)
    clutter = matched.greatest(np.maximum(-scores - explained, 0), _AROUND)
    field = matched.greatest(ramp(scores / np.hypot(matched.deviation, clutter), _SIGNIFICANT), _AROUND)
    for distances in matched.edge_distances if matched.blur.boundary == "unknown" else ():
        field *= ramp(distances, _INSIDE)
    return field


def _cropped(matched: MatchedFilter, kept: tuple[Array, ...]) -> MatchedFilter:
    problem, blur = matched.problem, matched.blur
    if (data := problem.data[kept]).shape == blur.shape:
        return matched
    noise = Noise(data.shape, matched.variance[kept], problem.noise.correlation)
    cropped = Convolution(Kernel(blur.taps, blur.origin), data.shape, "unknown", blur.dtype)
    return MatchedFilter(Problem(data, cropped, noise, None if problem.observed is None else problem.observed[kept]))


def _restored(matched: MatchedFilter, data: Array, field: Array) -> tuple[Array, Array, Array, Array]:
    """The sources; the share of the residual that they hide, and that residual; and the background's variance."""
    present, seen = matched.present, matched.adjoint(matched.present)
    seen = np.maximum(seen, 1e-3 * seen.max())
    scene = previous = stopped = blurred = support = np.zeros_like(data)
    unexplained, done = data, 0
    for steps in _STEPS:
        found = matched.greatest(ramp(matched.score(unexplained) / matched.deviation, _SIGNIFICANT), _BESIDE)
        support = np.maximum(support, found)
        background, variance = _background(matched, data - blurred, support)
        light, pedestal = (data - background) * present, _PEDESTAL * np.sqrt(variance)
        start = found * np.maximum(matched.adjoint(light - blurred * present), 0) / (seen * matched.blur.gain)
        scene, previous, counts = scene + start, previous + start, np.maximum(light + pedestal, 0) * present
        for step in range(done, steps):
            ahead = extrapolated(scene, previous, step)
            ahead *= np.maximum(matched.adjoint(counts / (np.maximum(matched.blurred(ahead), 0) + pedestal)), 0) / seen
            previous, scene = scene, ahead
        stopped = stopped + (scene - stopped) * _worth(matched, scene - stopped) if done else scene
        blurred, done = np.maximum(matched.blurred(stopped), 0), steps
        unexplained = background + (light - blurred * present) * pedestal / (blurred + pedestal)
    stopped = stopped * _aperture_correction(matched, light, blurred)
    whole = np.maximum(matched.blurred(stopped), 0)
    strengths = matched.greatest(matched.score(light) / matched.deviation, _APERTURE)
    points, found = (
        stopped * _distinct(matched, stopped) * _pointlike(matched, scene, light, strengths),
        np.minimum(support, field),
    )
    # What a bright source leaves is the error of the PSF. At the iteration's fixed point the hidden part sums to zero.
    residual, blurred = data - background - whole, np.maximum(matched.blurred(points * found), 0)
    texture = _texture(matched, data - blurred - blurred / (whole + pedestal) * residual)
    sources = points * np.minimum(found, ramp(strengths / texture, _SIGNIFICANT))
    return sources, np.maximum(matched.blurred(sources), 0) / (whole + pedestal), residual, variance


def _distinct(matched: MatchedFilter, scene: Array) -> Array:
    """From 0 to 1: whether light is more than a speck in the wings of a brighter source."""
    peaks = matched.smoothed(scene, _CORE) + np.finfo(scene.dtype).tiny
    return ramp(peaks / matched.greatest(peaks, _APERTURE), _OUTSHONE)


def _background(matched: MatchedFilter, data: Array, support: Array) -> tuple[Array, Array]:
    """Local means of the data and of its variance, beside the sources. The data's is taken twice, to follow a slope."""
    weights = (matched.present + 1e-6) / (1 + (matched.blurred(support) / (_COVERED * matched.blur.gain)) ** 2)
    total = matched.smoothed(weights, _APERTURE)

    def mean(values: Array) -> Array:
        return np.asarray(matched.smoothed(weights * values, _APERTURE) / total)

    first = mean(data)
    return first + mean(data - first), mean(matched.variance)


def _texture(matched: MatchedFilter, rest: Array) -> Array:
    """The factor on the noise that the scene's other detail makes: the peaks of a faint texture pass for sources."""
    squares = np.minimum(np.abs(matched.score(rest)) / matched.deviation, _MOST_COUNTED) ** 2
    return np.asarray(
        np.sqrt(1 + _TEXTURE * np.maximum(matched.averaged(squares, _TEXTURE_REACH) - _NOISE_ALLOWANCE, 0))
    )


def _worth(matched: MatchedFilter, change: Array) -> Array:
    """From 0 to 1: whether a change of the sources shows in the data. So each gets the steps that its light allows."""
    volume = float(np.prod(_NEAR * math.sqrt(2 * math.pi) * matched.widths))
    chi2 = volume * matched.smoothed(matched.blurred(change) ** 2 * matched.present / matched.variance, _NEAR)
    return np.asarray((chi2 / (chi2 + _PRICE)) ** 2)


def _aperture_correction(matched: MatchedFilter, light: Array, blurred: Array) -> Array:
    """Noise can only add to a source that is never negative, so its flux is taken from an aperture."""
    from scipy import ndimage

    shown, made = (ndimage.uniform_filter(each, matched.box(_APERTURE)) for each in (light, blurred * matched.present))
    return np.divide(
        shown.clip(made / _MOST_CORRECTION, made * _MOST_CORRECTION), made, out=made * 0 + 1, where=made > 0
    )


def _pointlike(matched: MatchedFilter, scene: Array, light: Array, strengths: Array) -> Array:
    """From 0 to 1: how far the steps have drawn the light into points, and those explain the data around them.

    A source of variance v, smoothed at the scale a, has an energy in proportion to (v + a²)^(−d/2). Two scales give v.
    """
    tiny, blurred = np.finfo(scene.dtype).tiny, matched.blurred(scene)
    fine, coarse = (matched.smoothed(matched.smoothed(scene, each) ** 2, _BESIDE) + tiny for each in (_CORE, 2 * _CORE))
    ratio = (np.minimum(coarse, 0.999 * fine) / fine) ** (2 / scene.ndim)
    spread = _CORE**2 * (4 * ratio - 1) / (1 - ratio)
    excess = matched.present * ((light - blurred) ** 2 - _NOISE_ALLOWANCE * matched.variance)
    excess, energy = (matched.smoothed(each, _APERTURE) for each in (excess, blurred**2))
    misfit = np.sqrt(excess.clip(0, energy) / (energy + tiny))
    is_faint = ramp(strengths, _RESOLVABLE)
    return np.asarray(np.maximum(ramp(spread, _POINTLIKE), is_faint) * ramp(misfit, _FITTING))
