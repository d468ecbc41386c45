"""The noise models with a few parameters: a level, a law of growth and a correlation between neighbours."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.noise import correlation, laws, signal_growth, under_matrix, white
from sure_cli.calibration.noise.blocks import Blocks, flat_level
from sure_cli.model import fourier
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_EMPTIED = 0.01  # of the peak of |H|²
_UNCERTAINTY = {False: 0.02, True: 0.06}  # of a model, by whether it has more than a level


class SimpleFit(NamedTuple):
    white: NoiseModel
    best: NoiseModel
    flat: bool = False
    """Whether the upper bands show white noise so plainly that no spectrum need be fitted."""


def fit_simple(values: Array, kind: str, settings: Settings, kernel: Kernel | None) -> SimpleFit:
    if settings.matrix is not None and kind in ("auto", "gaussian") and len(settings.matrix) == len(values):
        level = under_matrix.from_evidence(values, settings.matrix)
        return SimpleFit(level, level)
    # Under a blur every block has bands of pure noise, so fewer blocks do.
    blocks = Blocks(values, 1 << 14 if kernel is None and settings.effort != "fast" else 1 << 12)
    if not len(blocks):
        return SimpleFit(laws.as_given(kind, settings), laws.as_given(kind, settings))
    if settings.blur is None:
        mtf_squared = None
    elif kernel is None:  # the width is unknown, so assume that the high bands are erased
        mtf_squared = np.where(blocks.high, 0.0, 1.0)
    else:
        mtf_squared = _band_mtf_squared(kernel, blocks)
    emptied = None if mtf_squared is None else mtf_squared < _EMPTIED
    # A signal has few samples to spare, so its level is measured wherever the blur has left nothing at all.
    silent = mtf_squared < _EMPTIED**2 if mtf_squared is not None and len(blocks.shape) == 1 else None
    plain = model = white.from_blocks(blocks, silent, settings.task != "denoise")
    if kind != "gaussian":
        model = laws.from_blocks(blocks, kind, settings, plain, kernel is not None and _is_smooth(kernel, blocks))
    if kind == "auto" and values.ndim == 1:
        model = signal_growth.reviewed(values, model, plain)
    if kind == "auto":
        model = correlation.from_blocks(blocks, model, emptied, values.shape)
    model = replace(model, uncertainty=_UNCERTAINTY[model.grows or model.correlation is not None])
    return SimpleFit(plain, model, _is_flat(blocks))


def _is_flat(blocks: Blocks) -> bool:
    """Filtered noise can have a flat top too, but only far down: at the rounding of its values, or a mere leak."""
    middle = blocks.middle & (blocks.radius >= 0.3)
    if not middle.any():
        return False
    top, below = (
        flat_level(blocks, blocks.energies, own, other)[0]
        for own, other in ((blocks.high, middle), (middle, blocks.high))
    )
    audible = top * blocks.scale**2 > max((blocks.step or 0) ** 2, 1e-4 * float(np.var(blocks.means)))
    return bool(audible and below < 1.3 * top)


def _is_smooth(kernel: Kernel, blocks: Blocks) -> bool:
    """Whether the blur leaves next to nothing for the fourth differences of :attr:`Blocks.corners` to see."""
    detail = kernel.taps
    for axis in (axis for axis in blocks.axes if axis < detail.ndim):
        detail = np.diff(np.pad(detail, [(4 * (axis == each),) * 2 for each in range(detail.ndim)]), 4, axis) / 70**0.5
    return bool(np.sum(detail**2) < 1e-4 * np.sum(kernel.taps**2))


def _band_mtf_squared(kernel: Kernel, blocks: Blocks) -> Array:
    """|H|² at the frequency of each band, over its peak; the most over any other axis, and over either sign."""
    sides = dict(zip(blocks.axes, blocks.shape, strict=True))
    if max(sides) >= kernel.taps.ndim:
        return np.ones(len(blocks.radius))
    grid = tuple(2 * sides.get(axis, 4) for axis in range(kernel.taps.ndim))
    power = fourier.power(fourier.transfer(kernel.taps, kernel.origin, grid))
    power = power.max(axis=tuple(axis for axis in range(len(grid)) if axis not in sides))
    if power.ndim == 2:
        power = np.maximum(power, np.roll(power[::-1], 1, 0))
    return (power[tuple(slice(n) for n in blocks.shape)] / power.max()).ravel()
