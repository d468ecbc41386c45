"""Salt and pepper: samples that took the lowest or the highest value, whatever the scene, at any density.

Impulses strike independently, so their rate ρ is the same in every neighbourhood. It is measured where nothing nearby
is close to that value. In neighbourhoods where the value comes at a rate below 2ρ, most of its samples are impulses,
and all are set aside. Ink and clipped highlights come in clumps, among which the rate is far higher.
"""

import numpy as np

from sure_cli.runtime.arrays import Array, thinned

_RATES = (0.001, 0.3)  # Fewer are found one by one as outliers, and more at one end are the data itself.
_FEWEST = 6  # impulses, from which a rate is measured
_ENOUGH = 1000  # clear places. Where impulses leave fewer, the rate is measured in smaller ones.
_BAND = 0.2  # of the way from an end to the far side of the data: values in it are close to that end
_FAR_SIDE = 0.9  # the quantile of the distances from the end that stands for the far side
_NEAR, _CLEAR = {1: 5, 2: 3}, {1: 9, 2: 5}  # the sides of a context, and of the place in which the rate is measured
_TRIAL, _ROWS = 1 << 18, 32  # samples, which hold over a hundred impulses at the least rate; and the rows in a band
_TIE = 1e-4  # sums that differ by this share are equal but for rounding
_SLACK = 2  # samples, by which chance may pass the rate in a rare context


def find_impulses(values: Array, good: Array, step: float) -> Array:
    """True at each impulse among the ``good`` samples of a signal or a plane, whose values differ by ``step``."""
    found, present = np.zeros(values.shape, bool), values if good.all() else values[good]
    ends = present.min(), present.max()
    for end in ends:
        at_end = (values == end) & good
        if np.count_nonzero(at_end) < max(_RATES[0] * present.size, _FEWEST):
            continue
        some = thinned(present)
        others = some[(some != ends[0]) & (some != ends[1])]
        band = _BAND * (np.quantile(np.abs(others - end), _FAR_SIDE) if others.size else ends[1] - ends[0])
        if band <= step:  # these are small counts
            continue
        # Impulses are everywhere, so a few bands of a large picture tell whether there are any.
        rows = np.arange(len(values)) // _ROWS % max(values.size // _TRIAL, 1) == 0
        if rows.all() or _by_chance(at_end[rows], np.abs(values[rows] - end) / band, good[rows]).any():
            found |= _by_chance(at_end, np.abs(values - end) / band, good)
    return found


def _by_chance(at_end: Array, distances: Array, good: Array) -> Array:
    """Those samples ``at_end`` that independent impulses explain. Values at ``distances`` below 1 are close to it."""
    close, side = (distances < 1) & good, _NEAR[good.ndim]
    near = _neighbours(close, side)
    is_clear = (_neighbours(close, _CLEAR[good.ndim]) == 0) & good
    if np.count_nonzero(is_clear) < _ENOUGH:
        is_clear = (near == 0) & good
    if is_clear.any():  # the peak of a small spot has shoulders, so the half with the farthest neighbours is taken
        around = _neighbours(np.where(good, distances, 0).astype(np.float32), side)
        is_clear &= around >= (1 - _TIE) * np.median(around[is_clear])
    hits, count = np.count_nonzero(at_end & is_clear), np.count_nonzero(is_clear)
    # Clipped noise piles up at an end too, but has still more samples that nearly reach it.
    is_pile = 2 * hits > np.count_nonzero(close & is_clear)
    if not (is_pile and max(_RATES[0] * count, _FEWEST) <= hits < _RATES[1] * count):
        return np.zeros_like(at_end)
    contexts = _neighbours(at_end, side) * np.uint8(side**close.ndim) + near
    seen, total = (np.bincount(contexts[each], minlength=256) for each in (at_end, good))
    return np.asarray(at_end & (seen <= 2 * hits / count * total + _SLACK)[contexts])


def _neighbours(values: Array, side: int) -> Array:
    """The sum over the other samples of the square around each."""
    from scipy import ndimage

    sums = values = values.astype(np.uint8) if values.dtype == bool else values
    for axis in range(values.ndim):
        sums = ndimage.correlate1d(sums, np.ones(side), axis, mode="constant")
    return np.asarray(sums - values)
