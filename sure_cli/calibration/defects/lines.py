"""Rows and columns of a plane that are off as a whole.

They are read from the profile across the lines, which is summed from the median step between neighbours. A scene's
edges cross a line only here and there, and leave no trace in it. Every function takes the lines as rows.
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


def find_bad_rows(plane: Array, sharpness: Sharpness | None, step: float) -> Array:
    """True along each bad row. Under a blur, whose profile has this ``sharpness``, a part of a row counts too."""
    found = np.zeros(plane.shape, bool)
    if min(plane.shape) < _LEAST_SIDE:
        return found
    count = min(max(plane.shape[1] // _BAND, 1), _MOST_BANDS)
    steps = np.diff(plane, axis=0)
    bands = np.array_split(steps, count, axis=1)
    in_band = partial(_in_profile, sharpness=sharpness or Sharpness.unblurred(), step=step)
    flags = np.array(threads.each(in_band, bands, pays=plane.size > _SHARED))
    if sharpness is not None:
        for part, flag in zip(np.array_split(found, count, axis=1), flags, strict=True):
            part[flag] = True
    whole = flags.mean(axis=0) > (0.7 if sharpness is None else 0.3)
    if sharpness is None:  # many a photograph has a dark line for a frame
        whole[:2] = whole[-2:] = False
        whole &= ~_are_drawn(plane, whole)
    elif count > 1:  # a faint line shows only over its whole length
        whole |= _in_profile(steps[:, :: max(steps.shape[1] // 512, 1) | 1], sharpness, step / 3)
    found[whole] = True
    return found


def _are_drawn(plane: Array, found: Array) -> Array:
    """Which of the rows that were ``found`` are a drawing's. A sensor's run from edge to edge, and lie anywhere."""
    from scipy import ndimage

    if not found.any():
        return found
    ridges = _ridges(plane)
    heights = median(ridges)
    ends = np.array([median(each) for each in (ridges[:, :_END], ridges[:, -_END:])])
    is_short = np.any(ends * heights < heights**2 / 3, axis=0)
    profile = ndimage.uniform_filter1d(heights, 3)
    likeness = np.correlate(profile, profile, "full")[len(profile) - 1 :]
    return np.asarray(is_short | (likeness[_END:].max() > _REGULAR * likeness[0]))


def _ridges(plane: Array) -> Array:
    """By how much each sample passes both of those three rows before and after it."""
    padded = np.pad(plane, ((3, 3), (0, 0)), "reflect")
    return np.asarray(plane - np.median([padded[:-6], plane, padded[6:]], axis=0))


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
