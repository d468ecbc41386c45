"""A kernel at another size, or about another origin."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array


def narrowed(kernel: Kernel, scale: float) -> Kernel:
    """The same shape and sum at a smaller size about the origin."""
    smaller = rescaled(kernel, (scale,) * kernel.taps.ndim)
    return replace(smaller, parameters=kernel.parameters | {"scale": round(float(scale), 3)})


def rescaled(kernel: Kernel, scales: tuple[float, ...]) -> Kernel:
    """So many times as large along each axis. Each sample takes the weight of the area that it covers."""
    taps, origin = kernel.taps, []
    for axis, (n, centre, scale) in enumerate(zip(kernel.taps.shape, kernel.origin, scales, strict=True)):
        before, after = (math.ceil(scale * reach) for reach in (centre, n - 1 - centre))
        edges = (np.arange(-before, after + 2) - 0.5) / max(scale, 1e-9) + centre + 0.5
        sums = np.cumsum(np.insert(taps, 0, 0, axis), axis)
        taps = np.diff(_monotone(sums.swapaxes(axis, -1), edges.clip(0, n)).swapaxes(axis, -1), axis=axis)
        origin.append(before)
    return replace(kernel, taps=taps, origin=tuple(origin))


def _monotone(values: Array, places: Array) -> Array:
    """Fritsch and Butland's cubic through evenly spaced values, along the last axis.

    It is SciPy's ``PchipInterpolator``, which takes longer to import than a small picture takes to restore.
    """
    steps = np.diff(values)
    before, after = steps[..., :-1], steps[..., 1:]
    inner = np.divide(2 * before, before + after, out=np.zeros(before.shape), where=before * after > 0) * after
    ends = steps[..., [0, -1]]
    if steps.shape[-1] > 1:
        ends = (1.5 * ends - 0.5 * steps[..., [1, -2]]).clip(np.minimum(3 * ends, 0), np.maximum(3 * ends, 0))
    slopes = np.concatenate([ends[..., :1], inner, ends[..., 1:]], axis=-1)
    at = places.astype(int).clip(None, steps.shape[-1] - 1)
    t, step = places - at, steps[..., at]
    bend = (1 - t) * (slopes[..., at] - step) - t * (slopes[..., at + 1] - step)
    return np.asarray(values[..., at] + t * (step + (1 - t) * bend))


def centred_taps(kernel: Kernel) -> Array:
    """With zeros added so that the origin is in the middle of odd sides."""
    sides = zip(kernel.taps.shape, kernel.origin, strict=True)
    margins = [(max(n - 1 - 2 * at, 0), max(2 * at - n + 1, 0)) for n, at in sides]
    return np.pad(kernel.taps, margins) if np.any(margins) else kernel.taps
