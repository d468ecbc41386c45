"""Fill in the data that the frame does not show, so that periodic methods apply.

The Tikhonov cost, minimised over θ, is a quadratic form in the data with the spectrum
a = λ|L|² / (|H|² + λR|L|²). The border, and any missing sample, take the values that make it least.
"""

import math

import numpy as np
from scipy import fft

from sure_cli.arrays import Array
from sure_cli.model import fourier
from sure_cli.model.blur import Convolution
from sure_cli.model.linear import conjugate_gradients

_MAX_STRIP_ENTRIES = 1 << 23


class Border:
    """Set up once for a ``cost`` spectrum, then complete any number of frames."""

    def __init__(self, blur: Convolution, cost: Array, observed: Array | None = None) -> None:
        self.blur, self.cost = blur, cost
        self.converged = True
        self.needed = blur.grid != blur.shape or observed is not None
        if not self.needed:
            return
        known = blur.embed(np.ones(blur.shape, bool) if observed is None else observed)
        self._free = np.flatnonzero(~known)
        axes = [axis for axis, n in enumerate(blur.shape) if n < blur.grid[axis]]
        entries = sum(cost.size // blur.grid[axis] * (blur.grid[axis] - blur.shape[axis]) ** 2 for axis in axes)
        exact = observed is None and entries <= _MAX_STRIP_ENTRIES
        self._strips = [_Strip(blur, cost, axis) for axis in axes] if exact else []
        # Without strips the inverse filter preconditions. Its floor stands for the data next to every unknown sample.
        self._inverse = None if exact else 1 / (cost + cost.dtype.type(1e-3 * fourier.mean(cost, blur.grid)))

    def complete(self, whole: Array, tolerance: float = 1e-3, steps: int = 60) -> Array:
        """Improve, in place, the unknown samples of an array on the grid."""
        if self.needed:
            target = -fourier.filtered(whole, self.cost, self.blur.grid).ravel()[self._free]
            change, self.converged = conjugate_gradients(self._operator, target, self._precondition, tolerance, steps)
            whole.ravel()[self._free] += change
        return whole

    def _spread(self, values: Array) -> Array:
        whole = np.zeros(self.blur.grid, values.dtype)
        whole.ravel()[self._free] = values
        return whole

    def _operator(self, values: Array) -> Array:
        return fourier.filtered(self._spread(values), self.cost, self.blur.grid).ravel()[self._free]

    def _precondition(self, values: Array) -> Array:
        whole = self._spread(values)
        if self._inverse is not None:
            return fourier.filtered(whole, self._inverse, self.blur.grid).ravel()[self._free]
        result = np.zeros(whole.shape, whole.dtype)
        for strip in self._strips:
            result[strip.region] += strip.solve(whole[strip.region])
        return result.ravel()[self._free]


class _Strip:
    """The exact solve on the border of one axis: an FFT along the strip leaves a small Toeplitz system across it."""

    def __init__(self, blur: Convolution, cost: Array, axis: int) -> None:
        grid, width = blur.grid, blur.grid[axis] - blur.shape[axis]
        self.axis = axis
        self.region = (*(slice(None),) * axis, slice(blur.shape[axis], None))
        self.along = grid[:axis] + grid[axis + 1 :]
        lags = np.arange(1 - width, width)
        precise = cost.astype(np.float64)
        if axis == len(grid) - 1:
            # The half grid lacks the negative frequencies of this axis; the cost is even, so they are its reflection.
            opposite = precise[np.ix_(*(-np.arange(n) % n for n in self.along))]
            precise = np.concatenate([precise, opposite[..., (grid[-1] - 1) // 2 : 0 : -1]], axis=-1)
            precise = precise[..., : self.along[-1] // 2 + 1, :] if self.along else precise
        lines = np.moveaxis(fft.ifft(precise, axis=axis).take(lags, axis), axis, -1)
        systems = lines[..., width - 1 + np.subtract.outer(np.arange(width), np.arange(width))]
        ridge = 16 * np.finfo(cost.dtype).eps * np.abs(lines).max() / math.sqrt(width)
        self.inverses = np.linalg.inv(systems + ridge * np.eye(width))

    def solve(self, values: Array) -> Array:
        across = np.moveaxis(values, self.axis, 0).astype(np.float64)
        if not self.along:
            return (self.inverses @ across).real
        spectrum = np.moveaxis(fourier.forward(across, self.along), 0, -1)
        solved = np.moveaxis((self.inverses @ spectrum[..., None])[..., 0], -1, 0)
        return np.moveaxis(fourier.inverse(solved, self.along), 0, self.axis)
