"""A thick path passes no fine detail, so the data says nothing of its own, and the last fit makes some up.

Such grain tells the restoration that the scene has no fine detail either. A thin path's is real, and stays.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sure_cli.calibration.blind.presets import Finishing
from sure_cli.calibration.blind.view import View
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array

_BLOCK = 96  # pixels
_SMOOTHING = 2.5  # frequencies of a block
_FLOOR = 0.1  # the quantile of the spectrum that is noise alone


def without_grain(view: View, taps: Array, plan: Finishing) -> Array:
    """Faded at the frequencies where the picture is little above its noise. The taps keep their place."""
    from scipy import ndimage

    half = float(np.interp(thickness(taps), plan.thick, (0, plan.fading)))
    side = min(max(_BLOCK, *taps.shape), *view.shape)
    if not half or max(taps.shape) > side:
        return taps
    grid, window = (side, side), np.outer(np.hanning(side), np.hanning(side))
    blocks = sliding_window_view(view.values, grid)[:: side // 2, :: side // 2]
    power = fourier.power(fourier.forward((blocks - blocks.mean((2, 3), keepdims=True)) * window, grid)).mean((0, 1))
    power = np.exp(ndimage.gaussian_filter(np.log(power + 1e-20), _SMOOTHING, mode=("wrap", "mirror")))
    above = (power / np.quantile(power, _FLOOR) - 1).clip(0)
    faded = fourier.filtered(taps, above / (above + half), grid, taps.shape)
    return np.asarray(faded.clip(0) * ndimage.binary_dilation(taps > 0, iterations=2))


def thickness(taps: Array) -> float:
    """The variance of a path's cross-section, were that a Gaussian. It is measured through one that hides the grain."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(np.pad(taps, 4), 1.0)
    return float(np.sum(smooth**2) / sum(2 * np.sum(np.diff(smooth, axis=axis) ** 2) for axis in (0, 1))) - 1
