"""Filters on overlapping patches of an array of any dimension, under noise of any colour."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from sure_cli import threads
from sure_cli.arrays import Array, Shape
from sure_cli.methods.auto import loops

_MARGIN = 4
_CHUNK = 2048  # groups. The cut does not depend on the number of threads, so neither does the order of the sums.
_KAISER = 2.0
_NEAR = 4.0  # samples


class Canvas:
    """A periodic grid with a wrapped margin, stored flat, so that a patch is a position and a list of offsets."""

    def __init__(self, grid: Shape, reach: Shape) -> None:
        """``reach`` is how far along each axis like patches are looked for; the last is a multiple of 8."""
        self.grid = grid
        self.margins = tuple(_MARGIN if n > 1 else 0 for n in grid)
        self.shape = tuple(n + 2 * margin for n, margin in zip(grid, self.margins, strict=True))
        self.reach = (*(min(far, n) for far, n in zip(reach[:-1], grid, strict=False)), reach[-1])
        self.strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(grid))]
        # The search runs past both ends of the array without looking.
        self.guard = sum((far + 1) * stride for far, stride in zip(self.reach, self.strides, strict=True)) + 256
        self.size = math.prod(self.shape) + 2 * self.guard

    def fitted(self, patch: Shape) -> Shape:
        return tuple(min(side, n) for side, n in zip(patch, self.grid, strict=True))

    def sliding(self, patch: Shape, step: int) -> Array:
        """Every ``step``-th patch, in batches that are filtered patch by patch."""
        corners = self._corners(patch, (step,) * len(patch))
        return np.resize(corners, (math.ceil(len(corners) / loops.LANES), loops.LANES))

    def matched(self, guide: Array, patch: Shape, step: int, size: int, phase: int, near: float) -> Array:
        """For every ``step``-th patch, the ``size`` patches around it that are most like it in the guide.

        Overlapping patches share their noise, so they look alike and add little: ``near`` is added to their mean
        squared distance.
        """
        barred = np.full(self.size, loops.FAR, np.float32)
        self._view(barred)[tuple(slice(n - side + 1) for n, side in zip(self.shape, patch, strict=True))] = 0
        lines = [
            np.arange(-far, far) if n > 1 else np.zeros(1, int) for far, n in zip(self.reach, self.grid, strict=True)
        ]
        lines[-1] = np.arange(-self.reach[-1], self.reach[-1])
        squares = reduce(np.add.outer, [line**2 for line in lines]).reshape(-1, loops.LANES)
        # Near candidates first: they fill the group early, and most of the others then need no sorting.
        order = np.argsort(squares.min(axis=1), kind="stable")
        spare = -len(order) % 4
        shifts = np.pad(self._flat(lines)[:: loops.LANES][order], (0, spare))
        handicaps = near * math.prod(patch) * np.exp(-squares[order] / (2 * _NEAR**2))
        # The reference is not its own candidate, and no distance is so small that its tag is a subnormal number.
        handicaps = np.where(squares[order] == 0, loops.FAR, handicaps + 1e-6)
        handicaps = np.pad(handicaps, ((0, spare), (0, 0)), constant_values=loops.FAR).astype(np.float32).ravel()
        references, offsets, image = (
            self._corners(patch, (step,) * len(patch), phase),
            self._offsets(patch),
            self._spread(guide),
        )
        groups = np.empty((len(references), size), np.int64)
        threads.each(
            lambda part: loops.match(image, barred, references[part], offsets, shifts, handicaps, groups[part]),
            _chunks(len(groups)),
        )
        return groups

    def filtered(
        self,
        noisy: Array,
        pilot: Array,
        covariance: Array,
        local: Array | None,
        groups: Array,
        patch: Shape,
        rule: int,
        strength: float,
        across: bool,
    ) -> Array:
        """Shrink each group in the DCT of its patches, and with ``across`` in a Haar transform over them, and average.

        The noise has the periodic autocovariance ``covariance``, times ``local`` where that is given.
        """
        windows = [np.kaiser(side, _KAISER) for side in patch]
        first, second = _transforms(patch, covariance, False)
        window = np.pad(reduce(np.kron, windows), (0, loops.LANES)).astype(np.float32)
        data, offsets = self._spread(noisy), self._offsets(patch)
        length = max(n for n in range(1, loops.LANES + 1) if patch[-1] % n == 0)
        runs = offsets[::length].copy()
        guess = data if pilot is noisy else self._spread(pilot)
        variance = np.ones(self.size, np.float32)
        if local is not None:
            variance = self._patch_means(self._spread(local), patch)

        def work(part: slice) -> tuple[int, Array, Array]:
            start, stop = int(groups[part].min()), int(groups[part].max() + offsets[-1]) + loops.LANES
            total, weights = np.zeros(stop - start, np.float32), np.zeros(stop - start, np.float32)
            arrays = data, guess, variance, groups[part], runs, length, first, second, window
            loops.collaborate(*arrays, rule, across, strength, start, total, weights)
            return start, total, weights

        total, weights = np.zeros(self.size, np.float32), np.zeros(self.size, np.float32)
        for start, part_total, part_weights in threads.each(work, _chunks(len(groups))):
            total[start : start + len(part_total)] += part_total
            weights[start : start + len(part_total)] += part_weights
        for window, stride in zip(windows, self.strides, strict=True):
            corners, weights = weights, np.zeros_like(weights)
            for lag, tap in enumerate(window.tolist()):
                weights[lag * stride :] += tap * corners[: self.size - lag * stride]
        return self._crop(total) / self._crop(weights)

    def _patch_means(self, flat: Array, patch: Shape) -> Array:
        for side, stride in zip(patch, self.strides, strict=True):
            flat = sum(np.roll(flat, -lag * stride) for lag in range(1, side)) + flat
        return flat / math.prod(patch)

    def _view(self, flat: Array) -> Array:
        return flat[self.guard : -self.guard].reshape(self.shape)

    def _spread(self, values: Array) -> Array:
        flat = np.zeros(self.size, np.float32)
        self._view(flat)[...] = np.pad(values, [(margin, margin) for margin in self.margins], "wrap")
        return flat

    def _crop(self, flat: Array) -> Array:
        return self._view(flat)[
            tuple(slice(margin, margin + n) for margin, n in zip(self.margins, self.grid, strict=True))
        ]

    def _flat(self, lines: list[Array]) -> Array:
        return reduce(np.add.outer, [line * stride for line, stride in zip(lines, self.strides, strict=True)]).ravel()

    def _offsets(self, patch: Shape) -> Array:
        return self._flat([np.arange(side) for side in patch])

    def _corners(self, patch: Shape, steps: Shape, phase: int = 0) -> Array:
        """A lattice of patches that covers the whole canvas."""
        lines = [
            np.unique(np.r_[0, np.arange(phase % step, n - side, min(step, side)), n - side])
            for n, side, step in zip(self.shape, patch, steps, strict=True)
        ]
        return self.guard + self._flat(lines)


def _chunks(count: int) -> list[slice]:
    pieces = min(2 * math.ceil(count / _CHUNK / 2), count, 64)
    return [slice(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]


def _transforms(patch: Shape, covariance: Array, plain: bool) -> tuple[Array, Array]:
    basis = reduce(np.kron, [fft.dct(np.eye(side), axis=0, norm="ortho") for side in patch])
    positions = np.indices(patch).reshape(len(patch), -1)
    inside = covariance[tuple((line[:, None] - line) % n for line, n in zip(positions, covariance.shape, strict=True))]
    variances = np.einsum("ij,ij->i", np.einsum("ij,jk->ik", basis, inside), basis)
    levels = np.sqrt(np.maximum(variances, 1e-6 * variances.max()))
    pair = (
        (inside + 1e-3 * inside[0, 0] * np.eye(len(inside)), inside)
        if plain
        else (basis.T / levels, basis * levels[:, None])
    )
    first, second = (np.pad(matrix, (0, -len(basis) % loops.LANES)).astype(np.float32).ravel() for matrix in pair)
    return first, second
