"""Samples that stand out of a signal or a plane more sharply than the blur allows: hot pixels, spikes, cosmic rays.

Three ratios measure sharpness, whatever the brightness. *Thin* is the height over a running median against the relief
of that median, as in van Dokkum's cosmic-ray rejection; it finds tracks and clumps too. *Lone* is the residual against
what is left of it nearby once the sample is replaced; it finds a single sample even on a steep edge. *Cliff* is
the height of a clump against its lowest neighbour; it finds tracks that are two samples thick. A smooth peak of over
1.6 samples' width fails all three, so a PSF that is stated too wide does not make outliers of the stars.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.defects.presets import THRESHOLDS
from sure_cli.calibration.noise import detail
from sure_cli.runtime.arrays import Array

_REACH = {1: 4, 2: 2}
_ABRUPT = 5.0  # the lone ratio of a kernel so abrupt that two close events make a spike or a dip
_SHARPEST = 12.0  # times the least ratio: a PSF beyond it can make anything
_TAIL, _DENSE_TAIL = 0.005, 0.08  # the share of the samples that may be outliers without passing for the noise's tail
_FEWEST_IN_TAIL = 6
_EDGE = 5.0  # the flank of something bright just beyond the frame is steep, so there an outlier must be sharper
_DARK = 0.5  # of the least cliff, which is set to spare sharp stars: those are never dark
_FLANK = 4.0  # σ: beside an outlier, chance has few samples to try
_SPECK = 3  # samples
_PHOTON = 4.0  # times the noise where that is strongest
_SHOT = 0.04  # of the relief: the noise of a bright peak, which the blocks around it do not show
_CORE = 0.3  # of the peak of a PSF, above which its samples are tried as outliers
_SHIFTS = (-0.25, 0.0, 0.25, 0.5)  # samples, at which a star is tried along each axis
_STAR = 12  # samples from the peak of a PSF, which hold all that decides its sharpness there
_STROKE, _STROKE_AREA = 7, 8  # samples: print is thinner than the first, and a letter larger than the second
_LIKE = 0.7  # of a dot's contrast: strokes are counted from a level within half an octave below this
_WORD, _INK = 33, 0.02  # the side of the square around a dot, and the least share of it that strokes cover in print
LEAST_SIDE = 8


class Sharpness(NamedTuple):
    thin: float
    lone: float
    cliff: float = math.inf
    star: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The three ratios that a bright outlier must pass as well, since it could be an undersampled star."""

    @classmethod
    def unblurred(cls) -> "Sharpness":
        return cls(THRESHOLDS.unblurred_margin * THRESHOLDS.thin, THRESHOLDS.unblurred_margin * THRESHOLDS.lone)

    @classmethod
    def beyond(cls, taps: Array) -> "Sharpness | None":
        """What no point of light reaches under this blur, or under any plane of it; None if it reaches anything."""
        planes = np.pad(taps.reshape(-1, *taps.shape[-2:]), [(0, 0), *[(8, 8)] * min(taps.ndim, 2)])
        peak = float(np.abs(taps).max())
        own = _ratios(planes, peak)
        if taps.ndim == 1 and own[1] > _ABRUPT:
            return None
        least = np.array([THRESHOLDS.thin, THRESHOLDS.lone, THRESHOLDS.cliff])
        needed = np.maximum(THRESHOLDS.psf_margin * own, least)
        # A blur with a sharp edge of its own gives one to any line or clump.
        needed[2] = least[2] if own[2] < least[2] / 2 and taps.ndim > 1 else np.inf
        needed[needed > _SHARPEST * least] = np.inf
        if np.isinf(needed).all():
            return None
        in_focus = planes[np.abs(planes).reshape(len(planes), -1).max(axis=1).argmax()]
        star = _ratios(_stars(in_focus), peak) if taps.ndim > 1 else np.zeros(3)
        thin, lone, cliff = needed.tolist()
        return cls(thin, lone, cliff, tuple((THRESHOLDS.psf_margin * star).tolist()))


def find_outliers(values: Array, sharpness: Sharpness, step: float, dense: bool = False) -> Array:
    """True at each outlier of a finite array. ``step`` is the least σ: that of rounding, or one count.

    Single photons on a dark ground are as sharp as hot pixels, but belong to the tail of the noise, so an outlier must
    lie beyond that tail. With ``dense`` the tail is measured further in, and several percent of the samples may.
    """
    found = np.zeros(values.shape, bool)
    median = detail.median(values)
    heights = np.abs(values - median)
    if heights.max() <= THRESHOLDS.outlier_sigmas * step:
        return found
    residuals = detail.residual(values)
    sigma = np.maximum(detail.local_sigma(residuals), step)
    at = np.unravel_index(np.flatnonzero(heights > THRESHOLDS.outlier_sigmas * sigma), values.shape)
    if not len(at[0]):
        return found
    thin = _thin(values, median, at, sigma[at])
    lone = _lone(residuals, at, np.maximum(sigma[at], _SHOT * _relief(median, at)))
    thin[np.any([(each == 0) | (each == n - 1) for each, n in zip(at, values.shape, strict=True)], axis=0)] /= _EDGE
    # Mirroring turns a slope at the end of a signal, or at a corner, into a kink.
    lone[np.all([(each < 2) | (each >= n - 2) for each, n in zip(at, values.shape, strict=True)], axis=0)] = 0
    is_bright = values[at] > median[at]
    star = np.multiply.outer(sharpness.star, is_bright)
    is_sharp = (thin > np.maximum(sharpness.thin, star[0])) | (lone > np.maximum(sharpness.lone, star[1]))
    if math.isfinite(sharpness.cliff):
        is_sharp |= _cliff(values, at, sigma[at]) > np.maximum(sharpness.cliff * np.where(is_bright, 1, _DARK), star[2])
    if not is_sharp.any():
        return found
    # The peaks of the scene stand above the median too, but not far against its relief.
    some = np.unravel_index(np.arange(0, values.size, max(values.size >> 16, 1) | 1), values.shape)
    steps, relief = values[some] - median[some], _relief(median, some)
    usual = steps / np.maximum(sigma[some], relief / 2)
    above, below = (_beyond_tail(sign * usual, _TAIL / 2, values.size) for sign in (1, -1))
    least = min(_beyond_tail(np.abs(usual), _DENSE_TAIL, values.size), above, below)
    # One photon adds as much where it is dark, and the noise is least, as anywhere.
    photon = max(
        _PHOTON * float(np.quantile(sigma[some], 0.99)), _tail(steps * (steps > relief), _TAIL / 2, values.size)
    )
    bright = np.maximum(above * sigma[at], photon)
    noise = np.where(dense, least * sigma[at], np.where(is_bright, bright, below * sigma[at]))
    found[at] = is_sharp & (np.abs(values[at] - median[at]) > noise)
    return _with_flanks(found, values, sigma)


def specks_among(found: Array, values: Array) -> Array:
    """Those that are worth a warning in an unblurred picture, which may have wires in it, and a ragged frame."""
    found = np.pad(found[2:-2, 2:-2], 2)
    at = np.nonzero(found)
    near, own, _ = _ground(values, at)
    found[at] = np.count_nonzero(near * np.sign(own)[:, None] > 0.4 * np.abs(own)[:, None], axis=1) <= _SPECK
    return found


def apart_from_print(found: Array, values: Array) -> Array:
    """Those that do not lie among strokes of about their own contrast, as the dots and commas of a page do."""
    from scipy import ndimage

    kept = found.copy()
    for signed in (values, -values):
        heights = ndimage.white_tophat(signed, _STROKE)
        at = np.nonzero(found & (signed > detail.median(signed)) & (heights > 0))
        octaves = np.floor(2 * np.log2(_LIKE * heights[at] / heights.max())) / 2
        for octave in np.unique(octaves):
            labels, _ = ndimage.label(heights > heights.max() * 2**octave, np.ones((3, 3)))
            strokes = (np.bincount(labels.ravel()) >= _STROKE_AREA)[labels] & (labels > 0)
            here = tuple(each[octaves == octave] for each in at)
            kept[here] = ndimage.uniform_filter(strokes, _WORD, np.float32)[here] < _INK
    return kept


def _ratios(planes: Iterable[Array], peak: float) -> Array:
    """The highest thin, lone and cliff ratios in the cores of noiseless spots."""
    highest = np.zeros(3)
    for plane in planes:
        at = np.nonzero(np.abs(plane) >= _CORE * peak)
        floor = np.full(len(at[0]), 1e-3 * peak)
        ratios = (
            _thin(plane, detail.median(plane), at, floor),
            _lone(detail.residual(plane), at, floor),
            _cliff(plane, at, floor),
        )
        highest = np.maximum(highest, np.max(ratios, axis=1, initial=0.0))
    return highest


def _stars(plane: Array) -> list[Array]:
    """The sharpest stars that may go with this PSF, at several places within a pixel."""
    from scipy import ndimage

    centre, reach = np.unravel_index(np.abs(plane).argmax(), plane.shape), np.arange(-_STAR, _STAR + 1)
    places = [[at + (reach + shift) / THRESHOLDS.psf_narrowing for shift in _SHIFTS] for at in centre]
    spline = ndimage.spline_filter(plane, mode="mirror")
    return [
        ndimage.map_coordinates(spline, np.meshgrid(*lines, indexing="ij"), prefilter=False)
        for lines in itertools.product(*places)
    ]


def _beyond_tail(some: Array, share: float, size: int) -> float:
    return max(_tail(some, share, size), THRESHOLDS.outlier_sigmas)


def _tail(some: Array, share: float, size: int) -> float:
    """The height that noise of this size does not reach, if its tail falls on as it does up to this share."""
    count = min(max(round(share * some.size), _FEWEST_IN_TAIL), (some.size - 1) // 4)
    inner, outer = np.partition(some, (-4 * count - 1, -count - 1))[[-4 * count - 1, -count - 1]]
    further = math.log(count / some.size * size / THRESHOLDS.false_outliers)
    return float(outer + (outer - inner) / math.log(4) * further)


def _relief(median: Array, at: tuple[Array, ...]) -> Array:
    return np.asarray(np.ptp(detail.around(median, at, _REACH[median.ndim]), axis=1))


def _thin(values: Array, median: Array, at: tuple[Array, ...], floor: Array) -> Array:
    return np.asarray(np.abs(values[at] - median[at]) / (_relief(median, at) + floor))


def _lone(residuals: Array, at: tuple[Array, ...], floor: Array) -> Array:
    reach = _REACH[residuals.ndim]
    own = np.pad(detail.stencil(residuals.ndim), reach - 2).ravel()
    left = detail.around(residuals, at, reach) - residuals[at][:, None] * own
    return np.asarray(np.abs(residuals[at]) / np.maximum(np.sqrt(np.mean(left**2, axis=1)), floor))


def _ground(values: Array, at: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """The samples around each position less their median, that position's own, and the range of their middle third."""
    near = detail.around(values, at, _REACH[values.ndim] + 1)
    low, middle, high = np.quantile(near, (1 / 3, 0.5, 2 / 3), axis=1)
    return near - middle[:, None], values[at] - middle, high - low


def _cliff(values: Array, at: tuple[Array, ...], floor: Array) -> Array:
    near, own, spread = _ground(values, at)
    near, side = near * np.sign(own)[:, None], 2 * _REACH[values.ndim] + 3
    beside = [near.shape[1] // 2 + sign * side**axis for axis in range(values.ndim) for sign in (1, -1)]
    foot = np.abs(near[:, beside]).min(axis=1)
    is_top = np.abs(own) > 0.8 * near.max(axis=1)
    is_top &= np.count_nonzero(near > 0.5 * np.abs(own)[:, None], axis=1) <= 2 * side  # or it is a corner
    return np.asarray(is_top * np.abs(own) / (np.maximum(spread, foot) + 1.5 * floor))


def _with_flanks(found: Array, values: Array, sigma: Array) -> Array:
    """A cosmic ray spills into the samples beside it, which on their own would not be sharp enough to count."""
    from scipy import ndimage

    if found.any():
        at = np.nonzero(ndimage.maximum_filter(found, 3) & ~found)
        near, own, spread = _ground(values, at)
        is_flank = np.abs(own) < 0.9 * np.abs(near).max(axis=1)
        found[at] = is_flank & (np.abs(own) > np.maximum(_FLANK * sigma[at], 2 * spread))
    return found
