"""The noise of a blurred stack, from what changes faster along its depth than the blur allows.

Planes are recorded one after another, so their noise is independent. It keeps its whole spectrum within the plane,
also at the low frequencies, where a single plane cannot tell it from the scene.
"""

import math

import numpy as np

from sure_cli.calibration.noise.spectrum import SpectrumFit, fit_spectrum
from sure_cli.calibration.noise.verdict import EVEN
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array

_ORDER = 6  # of the differences
_LEAK = 0.03  # the share of the blur's energy that they may keep
_MOST_VOXELS = 1 << 20


def fit_between_planes(values: Array, kernel: Kernel | None, step: float | None) -> SpectrumFit | None:
    """None unless the blur of a stack leaves next to nothing in those differences, and they are as even as noise."""
    if kernel is None or values.ndim != 3 or kernel.taps.ndim != 3 or len(values) < _ORDER + 2:
        return None
    leaked = _differences(np.pad(kernel.taps, ((_ORDER, _ORDER), (0, 0), (0, 0))))
    if np.sum(leaked**2) > _LEAK * np.sum(kernel.taps**2):
        return None
    starts = range(0, len(values) - _ORDER, max(values.size // _MOST_VOXELS, 1))
    differences = np.concatenate([_differences(values[at : at + _ORDER + 1]) for at in starts])
    fit = fit_spectrum(differences, None, step, values[np.add(starts, _ORDER // 2)])
    # No knee is needed: what there is of the scene in them would be uneven.
    return None if fit is None or fit.model.uncertainty > 2 * EVEN else fit._replace(verdict="noise")


def _differences(values: Array) -> Array:
    """Scaled so that white noise keeps its variance."""
    return np.diff(values, _ORDER, axis=0) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
