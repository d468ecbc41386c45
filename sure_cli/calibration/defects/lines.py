"""Rows and columns of a plane that are off as a whole. Every function takes the lines as rows.

A scene's edges cross a line only here and there, so they leave no trace in a median along it.
"""

import math
from functools import partial

import numpy as np

from sure_cli.calibration.defects.outliers import Sharpness, find_outliers
from sure_cli.calibration.defects.presets import THRESHOLDS
from sure_cli.calibration.noise import detail
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, median

_LEAST_SIDE = 32
_BAND, _MOST_BANDS = 64, 8
_SHARED = 1 << 19  # samples, from which the bands are searched side by side
_CHANCE = 1.25  # the scatter of a median, over that of a mean
_END = 5  # samples
_REGULAR = 0.55  # the autocorrelation of the lines at their spacing. Two alike have 0.5, and a grid more.
_ALONG = 512  # samples of a row, which are enough for its median
_STRETCH = 16  # samples, over which the error of a bad row keeps its sign and a texture does not
_WHOLE = 0.3  # the share of the bands in which a row must be bad to be bad throughout
_AROUND = 17  # rows, over which the usual roughness is taken
_FRAME = 2  # rows: many a photograph has a dark line for a frame


def find_bad_rows(plane: Array, sharpness: Sharpness | None, step: float) -> Array:
    """True along each bad row. Under a blur, whose profile has this ``sharpness``, a part of a row counts too."""
    found = np.zeros(plane.shape, bool)
    if min(plane.shape) < _LEAST_SIDE:
        return found
    stride = max(plane.shape[1] // _ALONG, 1) | 1
    if sharpness is None:
        found[_ridge_rows(plane, stride, step)] = True
        return found
    count = min(max(plane.shape[1] // _BAND, 1), _MOST_BANDS)
    steps = np.diff(plane, axis=0)
    in_band = partial(_in_profile, sharpness=sharpness, step=step)
    flags = np.array(threads.each(in_band, np.array_split(steps, count, axis=1), pays=plane.size > _SHARED))
    for part, flag in zip(np.array_split(found, count, axis=1), flags, strict=True):
        part[flag] = True
    whole = flags.mean(axis=0) > _WHOLE
    if count > 1:  # a faint line shows only over its whole length
        whole |= _in_profile(steps[:, ::stride], sharpness, step / 3)
    found[whole] = True
    return found


def _ridge_rows(plane: Array, stride: int, step: float) -> Array:
    """The rows that lie far from their neighbours, on either side: a wrong gain is too dark here and too bright there.

    One or two rows that are off by d bend the profile by at least d/2, and the rows that flank them bend it back.
    A sensor's run from edge to edge, and lie anywhere. Those that are soft, stop short or form a grid are a drawing's.
    """
    from scipy import ndimage

    some = _bends(plane[:, ::stride])
    bends = median(some[:, : some.shape[1] // _STRETCH * _STRETCH].reshape(len(plane), -1, _STRETCH))
    roughness = median(np.abs(bends))
    usual = np.maximum(ndimage.median_filter(roughness, _AROUND), step / 2)
    ends = np.minimum(*(median(np.abs(_bends(each))) for each in (plane[:, :_END], plane[:, -_END:])))
    found = np.zeros(len(plane), bool)
    for width in (1, 2):
        signs = {-1: -1, **dict.fromkeys(range(width), 1), width: -1}
        agreed = np.min([sign * np.roll(bends, -row, 0) * np.sign(bends) for row, sign in signs.items()], axis=0)
        sizes, beside = median(agreed), np.maximum(np.roll(roughness, 2), np.roll(roughness, -width - 1))
        firsts = (sizes > THRESHOLDS.line_ratio * np.maximum(usual, beside)) & (ends > sizes / 2)
        found |= firsts | np.roll(firsts, width - 1)
    found[:_FRAME] = found[-_FRAME:] = False
    if found.any():
        profile = median(bends)
        likeness = np.correlate(profile, profile, "full")[len(profile) - 1 :]
        found &= likeness[_END:].max() <= _REGULAR * likeness[0]
    return found


def _bends(plane: Array) -> Array:
    """Each sample less the mean of those above and below it."""
    return np.diff(np.pad(plane, ((1, 1), (0, 0)), "reflect"), 2, axis=0) / -2


def _in_profile(steps: Array, sharpness: Sharpness, step: float) -> Array:
    typical = median(steps)
    profile = np.concatenate([[0.0], typical.cumsum(dtype=np.float64)])
    found = find_outliers(profile, sharpness, step)
    for row in np.flatnonzero(found):
        # The step must stand clear of its own scatter along the row, on the way in and on the way out.
        beside = slice(max(row - 2, 0), row + 2)
        scatter = np.median(np.abs(steps[beside] - typical[beside, None]), axis=1) / detail.MAD
        errors = _CHANCE * scatter / math.sqrt(steps.shape[1])
        clear = np.abs(typical[beside]) > THRESHOLDS.outlier_sigmas * errors
        found[row] = clear.sum() >= (2 if 1 < row < len(profile) - 2 else 1)
    return found
