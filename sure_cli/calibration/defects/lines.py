"""Rows and columns of a plane that are off as a whole: a few by much (bad lines), or all by a little (stripes).

Both are read from the profile across the lines, which is summed from the median step between neighbours. A scene's
edges cross a line only here and there, and leave no trace in it. Every function takes the lines as rows.
"""

import math
from functools import partial
from typing import NamedTuple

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
_PLAIN = 0.25  # of the rows
_SLOW = 16  # rows: over longer waves the scene has a profile of its own
_END = 5  # samples
_REGULAR = 0.55  # the autocorrelation of the lines at their spacing. Two alike have 0.5, and a grid more.
_BEYOND = 4.0  # in power


class Stripes(NamedTuple):
    offsets: Array
    """One for each row."""
    in_sigmas: float
    """Their root mean square, over the noise of a sample."""
    is_sharp: bool
    """Whether they differ from each row to the next, as no blurred scene does."""

    def is_beyond(self, blur: Array) -> bool:
        """Whether they are sharper than a scene of random lines under this blur. A box passes much of that."""
        count = len(self.offsets)
        waves, passed = (
            np.abs(np.fft.rfft(each, count * times))[::times] ** 2
            for each, times in ((self.offsets, 1), (blur, math.ceil(len(blur) / count)))
        )
        own, scene = (each[count // 4 :].mean() / each[count // _SLOW : count // 6].mean() for each in (waves, passed))
        return self.is_sharp and bool(own > min(_BEYOND * scene, 0.5))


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


def find_stripes(plane: Array, good: Array) -> Stripes | None:
    """Offsets that most rows have, and keep from one end to the other. Only ``good`` samples are heard."""
    if min(plane.shape) < _LEAST_SIDE:
        return None
    steps = np.diff(plane, axis=0)
    stride = max(steps.shape[1] // 512, 1) | 1
    halves = [median(half[:, ::stride]) for half in np.array_split(steps, 2, axis=1)]
    shared, own = (np.diff(halves[0] + sign * halves[1]) / 2 for sign in (1, -1))
    # Lines of print have offsets only where there is print. A sensor's are in the plainest rows too.
    spreads = np.abs(steps[:, ::stride] - (halves[0] + halves[1])[:, None] / 2).mean(axis=1)
    is_plain = (spreads := spreads[1:] + spreads[:-1]) <= np.quantile(spreads, _PLAIN)
    if detail.robust_sigma(shared[is_plain]) < detail.robust_sigma(shared) / 2:
        return None
    # The medians of whole numbers often tie, so their scatter is a mean, with the scene's few edges cut back.
    scatter = float(np.sqrt(np.mean(np.minimum(np.abs(own), np.quantile(np.abs(own), 0.9)) ** 2)))
    if detail.robust_sigma(shared) <= THRESHOLDS.stripe_ratio * scatter:
        return None
    noise = float(np.median(detail.local_sigma(detail.residual(plane))))
    if noise <= 1e-4 * np.ptp(plane):  # a drawing, whose lines are its subject
        return None
    offsets = _offsets(_mean_steps(steps, good[1:] & good[:-1], noise))
    finest = detail.robust_sigma(np.diff(shared, 2)) / math.sqrt(70)
    return Stripes(offsets, float(offsets.std()) / noise, finest > 0.7 * detail.robust_sigma(shared) / math.sqrt(6))


def _mean_steps(steps: Array, good: Array, noise: float) -> Array:
    """The step from each row to the next, weighted towards where the scene is flat."""
    from scipy import ndimage

    means = np.median(steps, axis=1, keepdims=True)
    for _ in range(3):
        rough = ndimage.uniform_filter((steps - means) ** 2, (3, 9))
        weights = good / np.maximum(rough / (2 * noise**2), 1) ** 2 + 1e-12
        means = np.sum(weights * steps, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return means[:, 0].astype(np.float64)


def _offsets(steps: Array) -> Array:
    """Wiener's estimate of the stripes in the profile, taking them to be no stronger in slow waves than in quick."""
    from scipy import fft, ndimage

    edges = np.abs(steps - np.median(steps)) > 4.5 * detail.robust_sigma(steps - np.median(steps))
    steps = np.where(edges, np.median(steps), steps)
    waves = fft.dct(np.r_[0, np.cumsum(steps)], norm="ortho")
    slow = 2 * len(waves) // _SLOW
    level = detail.robust_sigma(waves[slow : 4 * slow]) ** 2
    power = ndimage.uniform_filter1d(waves[1:] ** 2, 7)[: slow - 1]
    waves[0], waves[1:slow] = 0, waves[1:slow] * level / np.maximum(power, max(level, 1e-300))
    return np.asarray(fft.idct(waves, norm="ortho"))
