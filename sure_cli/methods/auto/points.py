"""Isolated points of light are restored one by one, and taken out of the data.

One bright star holds more fine detail than all the rest of a frame, and would set λ for all of it. So each point gets
Richardson-Lucy's steps on a small window, over a sloping ground of its own, which also keeps its flux. The samples that
it outshines are missing from what the candidates see.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sure_cli.methods.auto.detector import Detector
from sure_cli.methods.momentum import extrapolated
from sure_cli.model.blur import Convolution
from sure_cli.model.missing import inpainted
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

_SIGNIFICANT = 10.0  # σ, after the matched filter
# In widths of the PSF's core:
_SOURCE, _RIM, _WINDOW = 2.0, 4.2, 5.6
_WIDEST = 0.4  # the variance of a point, as restored
_ROUGHEST_RIM, _MISFIT = 0.05, 0.02  # of a point's height, beyond the noise
_DAZZLING = 200.0  # σ: such a point shows every error of the PSF, and would do most harm if it were left in
_STOPS = (10, 15, 22, 33, 50, 75, 110, 160, 240)  # steps
_CHANCE = 4.0  # in χ²
_CHASED = 3.0  # the part of a PSF's error that a source can imitate, over the part that it cannot
_LARGEST_WINDOW = 12_000  # samples
_AT_ONCE = 1 << 21


class Points(NamedTuple):
    rest: Problem
    scene: Array
    number: int
    error: float
    """The variance of their fluxes, as a mean over the frame."""


def without_points(problem: Problem) -> Points | None:
    """None where there is no such point."""
    from scipy import ndimage

    detector = Detector(problem)
    if math.prod(2 * _WINDOW * width for width in detector.widths) > 2 * _LARGEST_WINDOW:
        return None
    scores = detector.scores(problem.data, above=_SOURCE)
    sides = [2 * math.ceil(_RIM * width) + 1 for width in detector.widths]
    peaks = np.argwhere((scores > _SIGNIFICANT) & (scores == ndimage.maximum_filter(scores, sides)))
    if not len(peaks := _apart(peaks, scores[tuple(peaks.T)], np.array(sides) // 2)):
        return None
    window, scene, number, error = _Window(detector.blur, detector.widths), np.zeros(scores.shape), 0, 0.0
    for some in np.array_split(peaks, max(math.ceil(len(peaks) * len(window.offsets) / _AT_ONCE), 1)):
        centres, sources, variances = window.restored(problem, some)
        at, inside = _placed(centres, window.source, scene.shape)
        np.add.at(scene, at, sources * inside)
        number, error = number + len(centres), error + float(variances.sum())
    return Points(_rest(problem, detector.blur, scene), scene, number, error / scene.size) if number else None


def _apart(peaks: Array, scores: Array, reach: Array) -> Array:
    """One of each set of peaks that tie."""
    if len(np.unique(scores)) == len(scores):
        return peaks
    from scipy.spatial import KDTree

    close = KDTree(peaks / (reach + 0.5)).query_pairs(1, p=np.inf, output_type="ndarray")
    return np.delete(peaks, close[:, 1], axis=0)


def _placed(centres: Array, offsets: Array, shape: tuple[int, ...]) -> tuple[tuple[Array, ...], Array]:
    """The index of each offset from each centre, and whether it lies in the frame."""
    places = centres[:, None] + offsets
    inside = np.all((places >= 0) & (places < shape), axis=-1)
    return tuple(np.moveaxis(places.clip(0, np.array(shape) - 1), -1, 0)), inside


class _Window:
    """The samples around a point, and the small matrix that blurs it. Arrays have a row for each point."""

    def __init__(self, blur: Convolution, widths: tuple[float, ...]) -> None:
        reach = np.ceil(_WINDOW * np.array(widths)).astype(int)
        offsets = np.indices(2 * reach + 1).reshape(len(reach), -1).T - reach
        radii = np.linalg.norm(offsets / widths, axis=1)
        self.source, self.widths = offsets[radii <= _SOURCE + 0.05], np.array(widths)
        offsets, self.rim = offsets[radii <= _WINDOW], radii[radii <= _WINDOW] > _RIM
        self.plane = np.c_[np.ones(len(offsets)), offsets / reach]
        # A PSF's light need not fall around its origin.
        self.offsets = (
            offsets + np.round(np.argwhere(blur.taps >= 0.5 * blur.taps.max()).mean(0)).astype(int) - blur.origin
        )
        at, inside = _placed(blur.origin - self.source, self.offsets, blur.taps.shape)
        self.matrix = blur.taps[at].clip(0) * inside
        reached = self.matrix.sum(axis=0)
        self.aperture = np.minimum(reached / (0.2 * reached.max() + 1e-300), 1)

    def restored(self, problem: Problem, centres: Array) -> tuple[Array, Array, Array]:
        """Those of the peaks that are isolated points, the scene at each, and the variance of its flux."""
        at, heard = _placed(centres, self.offsets, problem.data.shape)
        data = problem.data[at].astype(np.float64)
        variances = np.broadcast_to(problem.noise.variance, problem.data.shape)[at].astype(np.float64)
        heard = heard & (True if problem.observed is None else problem.observed[at])
        rim, count = heard & self.rim, problem.camera_gain or 0.0
        rough = data - self._ground(data, rim, count)
        heights = rough.max(axis=1, initial=0)
        kept = self._is_noise(rough, variances, rim, _ROUGHEST_RIM * heights) & (rim.sum(1) > 0.4 * self.rim.sum())
        centres, data, variances, heard, rim, heights = (
            each[kept] for each in (centres, data, variances, heard, rim, heights)
        )
        sources, sharpest = self._solved(data, heard, variances, count)
        rest = data - sharpest @ self.matrix
        lenient = 1 + (heights**2 > _DAZZLING**2 * np.min(variances, axis=1))
        kept = self._is_noise(rest - self._ground(rest, rim, count), variances, heard, _MISFIT * lenient**2 * heights)
        shares = sharpest / sharpest.sum(axis=1, keepdims=True)
        spreads = (shares @ self.source**2 - (shares @ self.source) ** 2) / self.widths**2
        kept &= spreads.mean(axis=1) < _WIDEST * lenient**0.5
        # Noise can only add to a source that is never negative, so its flux is taken from a fixed aperture.
        light, aperture = data - self._ground(rest, rim, count), heard * self.aperture
        # It also strews light over the source's outskirts, so the share that the aperture takes in is its core's.
        core = shares**2 / np.sum(shares**2, axis=1, keepdims=True)
        taken_in = np.maximum(np.sum(aperture * (core @ self.matrix), axis=1), 1e-300)
        factors = np.sum(aperture * light, axis=1) / (taken_in * sources.sum(axis=1))
        sources = sources * factors.clip(0.5, 2)[:, None]
        information = np.sum(heard * (shares @ self.matrix) ** 2 / variances, axis=1)
        return centres[kept], sources[kept], 1 / information[kept]

    @staticmethod
    def _is_noise(residuals: Array, variances: Array, heard: Array, allowance: Array) -> Array:
        excess = np.sum(heard * (residuals**2 - 1.6 * variances), axis=1) / np.maximum(heard.sum(axis=1), 1)
        return np.asarray(excess < allowance**2)

    def _ground(self, data: Array, rim: Array, count: float) -> Array:
        """The plane through the rim, without a faint neighbour there. A few times one ``count`` is no neighbour."""
        plane, values, heard = self.plane[self.rim], data[:, self.rim], rim[:, self.rim]
        products, weights = (plane[:, :, None] * plane[:, None]).reshape(len(plane), -1), heard * 1.0
        for _ in range(4):
            normal = (weights @ products).reshape(-1, *plane.shape[1:] * 2) + 1e-6 * np.eye(plane.shape[1])
            slopes = np.linalg.solve(normal, ((values * weights) @ plane)[..., None])[..., 0]
            misses = values - slopes @ plane.T
            usual = np.sum(weights * misses**2, 1, keepdims=True) / (weights.sum(1, keepdims=True) + 1e-9)
            # To cut only the bright side would sink the ground, and add that to the flux.
            weights = heard * (np.abs(misses) < np.maximum(3 * np.sqrt(usual), 4 * count))
        return np.asarray(slopes @ self.plane.T)

    def _solved(self, data: Array, heard: Array, variances: Array, count: float) -> tuple[Array, Array]:
        """Richardson-Lucy with momentum, stopped for each point where more steps would gain no more than chance.

        The last step is given too. A floor on both sides of its ratio keeps negative noise in play.
        """
        rim, seen = heard & self.rim, np.maximum(heard @ self.matrix.T, 1e-12)
        sigmas = np.sqrt(np.sum(variances * rim, axis=1) / rim.sum(axis=1))
        floor, stops, misfits = 8 * sigmas[:, None], [], []
        sources = previous = np.ones((len(data), len(self.source))) * (np.ptp(data, axis=1) + sigmas)[:, None]
        for step in range(_STOPS[-1]):
            if step % 20 == 0:
                ground = self._ground(data - (sources @ self.matrix if step else 0), rim, count)
                counts = heard * np.maximum(data - ground + floor, 0)
            ahead = extrapolated(sources, previous, step)
            ratios = counts / (ahead @ self.matrix + floor)
            previous, sources = sources, np.maximum(ahead * (ratios @ self.matrix.T) / seen, 1e-9 * floor)
            if step + 1 in _STOPS:
                stops.append(sources)
                misfits.append(np.sum(heard * (data - ground - sources @ self.matrix) ** 2 / variances, axis=1))
        # What the last step still misses is the PSF's own error. More steps chase it, and break a star into specks.
        by_chance = heard.sum(axis=1) + 2 * np.sqrt(2 * heard.sum(axis=1))
        slack = _CHANCE + _CHASED * np.maximum(misfits[-1] - by_chance, 0)
        earliest = np.argmax(np.array(misfits) <= misfits[-1] + slack, axis=0)
        return np.array(stops)[earliest, np.arange(len(data))], sources


def _rest(problem: Problem, blur: Convolution, scene: Array) -> Problem:
    """Where a point outshines the noise, what is left of the data is mostly the error of its fit."""
    light = blur.apply(blur.embed(scene) if blur.domain == blur.grid else scene)
    noise = problem.noise
    clear = light**2 < np.minimum(noise.variance, noise.level)
    clear = clear if clear.mean() > 0.5 else light < np.median(light)
    observed = problem.masked(clear)

    def closed(values: Array) -> Array:
        return inpainted(values, clear).astype(problem.data.dtype)

    if np.ndim(noise.variance):
        drawn = None if noise.drawn is None else closed(noise.drawn)
        noise = replace(noise, variance=closed(np.asarray(noise.variance)), drawn=drawn)
    return replace(problem, data=closed(problem.data - light), noise=noise, observed=observed)
