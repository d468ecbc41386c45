"""The streaks that a shake draws with lamps.

Clipped, a streak has sharp flanks and a flat top, as a line in a sharp scene has. It is also far brighter than all
else, so a search that sees it ends on no blur.
"""

import numpy as np

from sure_cli.runtime.arrays import Array

_WIDEST, _SHORTEST = 25, 12  # pixels. A shorter light is a point, which speaks for a sharp picture.
_RIM = 3  # pixels around a streak that go with it
_PEAK = 4.0  # standard deviations of the picture without its thin lights; the foot of a streak is at one
_ABOVE_NOISE = 5.0  # σ


def streaks_in(values: Array, clipped: Array, sigma: float) -> Array:
    """Where there are thin, long lights, by the top-hat transform; nowhere unless one of them is clipped."""
    from scipy import ndimage

    ground = ndimage.grey_opening(values, _WIDEST)
    heights, contrast = values - ground, max(float(ground.std()), _ABOVE_NOISE * sigma)
    heights -= np.median(heights)
    pieces, count = ndimage.label(heights > contrast, np.ones((3, 3)))
    is_streak = np.zeros(count + 1, bool)
    is_streak[pieces[heights > _PEAK * contrast]] = True
    lengths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(pieces)]
    streaks = (is_streak & (np.array([0, *lengths]) >= _SHORTEST))[pieces]
    return np.asarray(ndimage.maximum_filter(streaks, 2 * _RIM + 1) & (streaks & clipped).any())
