"""Where two frames show the same, as far as their noise lets one tell."""

import math
from functools import reduce

import numpy as np

from sure_cli.runtime.arrays import Array, Shape

BLOCK = 8
"""The side of the coarsest cells. Parts of a frame that start at its multiples are judged alike."""
REACH = 4 * BLOCK
_LEVELS = 4
_CHANGED = (3.4, 4.6)  # σ: from where a difference is doubted, to where it is real
_LONE = (4.5, 6.0)
_ROUGH = (4.0, 7.0)
_CALM, _RESTLESS = 1.25, 3.0  # the mean square of the scores that is no sign of change, and the price of any more
_GAINS = (0.2, 5.0)


def likeness(difference: Array, variance: Array, correlation: Array | None, strict: bool = True) -> Array:
    """From 1 where the difference is noise of this variance, to 0 where it is more, at any scale.

    A coarser scale hears only what the finer ones have passed, so a small bright change does not spoil its
    surroundings. Without ``strict``, only clear changes count.
    """
    from scipy import ndimage

    def local(values: Array, side: int) -> Array:
        return ndimage.uniform_filter(values, side, mode="constant")

    def passed(scores: Array, limits: tuple[float, float], side: int) -> Array:
        low, high = (each + 0.6 * (not strict) for each in limits)
        return 1 - ndimage.maximum_filter(np.clip((scores - low) / (high - low), 0, 1), side)

    dimensions, floor = difference.ndim, np.float32(1e-3 * variance.mean() + 1e-30)
    weights = passed(np.abs(difference) / np.sqrt(np.maximum(variance, local(variance, 3)) + floor), _LONE, 1)
    if strict:
        side = 7 if dimensions == 2 else 5
        spread = math.sqrt(2 * (1 if correlation is None else np.sum(correlation**2)) / side**dimensions)
        excess = local((weights * difference) ** 2, side) / (local(variance, side).clip(0) + floor) - 1
        weights *= passed(excess / spread, _ROUGH, 3)
    sums, variances, own = difference, variance, weights
    for level in range(_LEVELS):
        sums, variances = sums * own, variances * own**2
        if level:
            sums, variances, floor = _halved(sums), _halved(variances), floor * 2**dimensions
        area = _area(correlation, 3 * 2**level)
        scores = np.abs(local(sums, 3)) * np.sqrt(3**dimensions / area / (local(variances, 3).clip(0) + floor))
        own = passed(scores, _CHANGED, 3)
        if strict and level == 1:  # a change too faint to place still shows over a wide area
            restless = ndimage.uniform_filter(np.minimum(scores, 3) ** 2, 13 if dimensions == 2 else 7)
            own = own / (1 + _RESTLESS * np.maximum(restless - _CALM, 0))
        weights = weights * _enlarged(own, 2**level, weights.shape)
    return np.minimum(weights, ndimage.uniform_filter(weights, 3))


def beyond_noise(difference: Array, variance: Array, correlation: Array | None) -> Array:
    """The square of the smooth part of a difference, less what noise gives it: unbiased, and so of either sign."""
    from scipy import ndimage

    mean, noise = (ndimage.uniform_filter(each, 3) for each in (difference, variance))
    return np.asarray(mean**2 - noise * _area(correlation, 3) / 3**difference.ndim)


def matched(own: Array, other: Array, variance: Array, heard: Array) -> tuple[float, float]:
    """The gain and the offset that take ``other`` to ``own``, where the light as a whole has changed."""
    counts, ys, xs, noises = (
        _halved(_halved(_halved(each * heard.astype(np.float64)))).ravel() for each in (1, own, other, variance)
    )
    full = (counts > 0.5 * counts.max()) & (noises > 0)
    if full.sum() < 8:
        return 1.0, 0.0
    ys, xs, noises = ys[full] / counts[full], xs[full] / counts[full], noises[full] / counts[full] ** 2
    gain, offset = 1.0, float(np.median(ys - xs))
    for _ in range(8):
        misses = (ys - gain * xs - offset) ** 2 / noises
        weights = 1 / (1 + misses / max(4, 4 * np.median(misses))) ** 2 / noises
        mean_x, mean_y, noise = (np.average(each, weights=weights) for each in (xs, ys, noises))
        spread_x, spread_y = (np.average(each**2, weights=weights) + 5 * noise for each in (xs - mean_x, ys - mean_y))
        gain = float(np.clip(math.sqrt(spread_y / spread_x), *_GAINS))
        offset = float(mean_y - gain * mean_x)
    before, after = (np.minimum(each**2 / noises, 9).sum() for each in (ys - xs, ys - gain * xs - offset))
    return (gain, offset) if after < 0.97 * before - 8 else (1.0, 0.0)


def _halved(values: Array) -> Array:
    """The sums of two neighbours along each axis."""
    for axis, n in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, n, 2), axis)
    return values


def _enlarged(values: Array, factor: int, shape: Shape) -> Array:
    for axis, n in enumerate(shape if factor > 1 else ()):
        values = values.take(np.arange(n) // factor, axis)
    return values


def _area(correlation: Array | None, side: int) -> float:
    """The variance of a sum over a box, over what it would be for independent samples."""
    if correlation is None:
        return 1.0
    lines = [np.maximum(1 - np.abs(np.arange(n) - n // 2) / side, 0) for n in correlation.shape]
    return max(float(np.sum(correlation * reduce(np.multiply.outer, lines))), 0.5)
