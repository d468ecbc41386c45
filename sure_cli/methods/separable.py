"""A kernel that is a product of short lines, as a Gaussian or a box is, is quicker to apply directly than by FFTs."""

import math
from functools import partial, reduce
from typing import Any

import numpy as np

from sure_cli.model.blur import Blur, Convolution
from sure_cli.model.psf import Kernel
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array

_WORTHWHILE = 1 << 19  # samples, from which loading the compiled loop pays
_MOST_TAPS = 150  # in all the lines
_LEAST_COLUMNS = 64
_EXACT = 1e-6  # of the largest tap
_STRIP = 1 << 14  # samples of a plane: those of as many planes as there are taps stay in the cache


def quickest(blur: Blur) -> Blur:
    """The same operator; as a :class:`Separable` if it is one, and large enough for that to pay."""
    if not isinstance(blur, Convolution) or blur.dtype is not np.float32 or len(blur.grid) not in (2, 3):
        return blur
    taps, grid = blur.taps, blur.grid
    fits = all(k <= n for k, n in zip(taps.shape, grid, strict=True)) and grid[-1] >= _LEAST_COLUMNS
    if not fits or math.prod(grid) < _WORTHWHILE or sum(taps.shape) > _MOST_TAPS:
        return blur
    is_product = np.abs(reduce(np.multiply.outer, _lines(taps)) - taps).max() <= _EXACT * np.abs(taps).max()
    return Separable(blur) if is_product else blur


def _lines(taps: Array) -> list[Array]:
    """Those through the largest tap, scaled so that their product has it."""
    peak: tuple[Any, ...] = np.unravel_index(np.abs(taps).argmax(), taps.shape)
    lines = [taps[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(taps.ndim)]
    return [lines[0], *(line / taps[peak] for line in lines[1:])]


class Separable(Convolution):
    def __init__(self, blur: Convolution) -> None:
        super().__init__(Kernel(blur.taps, blur.origin), blur.shape, blur.boundary, blur.dtype)
        self.grid, self.domain = blur.grid, blur.domain
        flat = 3 - len(self.grid)
        self._lines = [np.ones(1)] * flat + _lines(self.taps)
        self._origin, self._sides = (0,) * flat + self.origin, (1,) * flat + self.grid

    def apply(self, scene: Array) -> Array:
        before = [len(line) - 1 - at for line, at in zip(self._lines, self._origin, strict=True)]
        return self.visible(self._correlated(self.extend(scene), [line[::-1] for line in self._lines], before))

    def adjoint(self, data: Array) -> Array:
        padded = data if self.shape == self.grid else self.embed(data)
        return self.fold(self._correlated(padded, self._lines, list(self._origin)))

    def _correlated(self, values: Array, lines: list[Array], before: list[int]) -> Array:
        from sure_cli.methods.patches.lines import correlate

        values, taps = np.ascontiguousarray(values, np.float32), tuple(line.astype(np.float32) for line in lines)
        result, (planes, rows, columns) = np.empty_like(values), self._sides
        cuts = threads.pieces(rows, rows * columns, max(_STRIP, 6 * len(lines[1]) * columns))

        def work(out: Array, own: Array, cut: slice) -> None:
            strip = np.empty((cut.stop - cut.start + len(lines[1]) + 1) * columns, np.float32)
            starts = np.empty(max(map(len, lines)), np.int64)
            correlate(out, own, self._sides, taps, tuple(before), cut.start, cut.stop, strip, starts)

        for out, own in zip(*(each.reshape(-1, planes * rows * columns) for each in (result, values)), strict=True):
            threads.each(partial(work, out, own), cuts)
        return result
