"""A kernel at another size, or about another origin."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array


def narrowed(kernel: Kernel, scale: float) -> Kernel:
    """The same shape and sum at a smaller size about the origin."""
    smaller = rescaled(kernel, (scale,) * kernel.taps.ndim)
    return replace(smaller, scale=round(float(scale) * (1.0 if kernel.scale is None else kernel.scale), 3))


def rescaled(kernel: Kernel, scales: tuple[float, ...]) -> Kernel:
    """So many times as large along each axis. Each sample takes the weight of the area that it covers."""
    from scipy.interpolate import PchipInterpolator

    taps, origin = kernel.taps, []
    for axis, (n, centre, scale) in enumerate(zip(kernel.taps.shape, kernel.origin, scales, strict=True)):
        before, after = (math.ceil(scale * reach) for reach in (centre, n - 1 - centre))
        edges = (np.arange(-before, after + 2) - 0.5) / max(scale, 1e-9) + centre + 0.5
        sums = np.cumsum(np.insert(taps, 0, 0, axis), axis)
        with np.errstate(over="ignore"):  # the slopes' harmonic mean, where a tail all but vanishes
            taps = np.diff(PchipInterpolator(np.arange(n + 1), sums, axis)(edges.clip(0, n)), axis=axis)
        origin.append(before)
    return replace(kernel, taps=taps, origin=tuple(origin))


def centred_taps(kernel: Kernel) -> Array:
    """With zeros added so that the origin is in the middle of odd sides."""
    sides = zip(kernel.taps.shape, kernel.origin, strict=True)
    margins = [(max(n - 1 - 2 * at, 0), max(2 * at - n + 1, 0)) for n, at in sides]
    return np.pad(kernel.taps, margins) if np.any(margins) else kernel.taps
