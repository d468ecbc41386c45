"""A few crops that stand for a large part, joined into one array on which the choices are made.

Every cell of the part is scored by how much it varies. The cells are ranked, cut into groups of equal number, and each
group sends the first cell that reaches its mean score. So a few bright things in an empty field are never missed.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sure_cli.arrays import Array, Shape
from sure_cli.tiles import Box, Geometry, along, boxes, line_means, ramp

# By dimension: the least side of a crop, in samples and in reaches of the kernel.
_SIDES = {1: (2048, 32), 2: (128, 24), 3: (40, 6)}
_LAG = 3  # a difference over this many samples sees blurred detail as well as sharp
_READ_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Survey:
    """The cells of a part, from the quietest to the busiest."""

    geometry: Geometry
    cells: list[Box]
    scores: Array

    @classmethod
    def of(cls, read: Callable[[Box], Array], geometry: Geometry) -> "Survey":
        """One pass over the part, whose boxes ``read`` gives as floats with NaN for what is missing."""
        shape, crop = geometry.shape, crop_shape(geometry)
        cells, measures = [], []
        for box in boxes(shape, _READ_AT_ONCE, crop):
            # The last cell of an axis is moved back to be whole.
            lines = [
                [min(at, n - k) for at in range(s.start, s.stop, k)] for s, n, k in zip(box, shape, crop, strict=True)
            ]
            block = read(tuple(slice(line[0], side.stop) for line, side in zip(lines, box, strict=True)))
            for corner in itertools.product(*lines):
                cells.append(_box(corner, crop))
                inside = tuple(at - line[0] for at, line in zip(corner, lines, strict=True))
                measures.append(_activity(block[_box(inside, crop)], len(crop)))
        scores, counts = np.array(measures).T
        ranked = [cell for cell in np.argsort(scores, kind="stable") if 2 * counts[cell] >= counts.max()]
        return cls(geometry, [cells[cell] for cell in ranked], scores[ranked])

    def crops(self, size: int) -> list[Box]:
        """Cells that hold about so many samples in all, in the order in which they lie."""
        count = min(max(1, size // math.prod(crop_shape(self.geometry))), len(self.cells))
        picked = []
        for group in np.array_split(np.arange(len(self.cells)), count):
            scores = self.scores[group]
            picked.append(self.cells[group[min(np.searchsorted(scores, scores.mean()), len(group) - 1)]])
        return sorted(picked, key=lambda box: [side.start for side in box])


def crop_shape(geometry: Geometry) -> Shape:
    side, reaches = _SIDES[min(len(geometry.shape), 3)]
    steps = geometry.lattice or (1,) * len(geometry.shape)
    return tuple(
        min(n, math.ceil(max(side, reaches * far, 4 * step) / step) * step)
        for n, far, step in zip(geometry.shape, geometry.reach, steps, strict=True)
    )


def side_by_side(pieces: list[Array], geometry: Geometry, between: float = np.nan) -> Array:
    """The crops as they are, with a missing sample between each two: for measuring the noise."""
    axis = _row(geometry)[0]
    gutter = np.full_like(pieces[0].take([0], axis), between)
    return np.concatenate([each for piece in pieces for each in (gutter, piece)][1:], axis)


def blended(pieces: list[Array], geometry: Geometry, variances: bool = False) -> Array:
    """The crops as one scene with no edge between them. Missing data between them would slow and mislead the solvers.

    Where two overlap, their means are weighted by a² and b² = 1 − a², and the rest by a and b. That keeps the
    variance of the noise, also where it grows with the mean. ``variances`` are weighted as means are.
    """
    axis, width = _row(geometry)
    rising = along(np.sin(np.pi / 2 * ramp(width)), pieces[0], axis)
    row = [pieces[0]]
    for piece in pieces[1:]:
        (kept, end), (start, rest) = np.split(row.pop(), [-width], axis), np.split(piece, [width], axis)
        overlap = np.zeros_like(end)
        for values, weight in ((end, rising[::-1]), (start, rising)):
            means = values if variances else line_means(values, axis)
            overlap += weight**2 * means + weight * (values - means)
        # Counts must not turn negative, nor clipped samples pass their limit.
        low, high = np.fmin.reduce(np.fmin(end, start), None), np.fmax.reduce(np.fmax(end, start), None)
        row += [kept, overlap.clip(low, high), rest]
    return np.concatenate(row, axis)


def blended_samples(geometry: Geometry, size: int) -> int:
    """The samples in the grid on which a sample of about this size is solved."""
    crop, (axis, width) = crop_shape(geometry), _row(geometry)
    sides = [side + 2 * far + 8 * (side > 1) for side, far in zip(crop, geometry.reach, strict=True)]
    sides[axis] += (max(1, size // math.prod(crop)) - 1) * (crop[axis] - width)
    return math.prod(sides)


def _row(geometry: Geometry) -> tuple[int, int]:
    """The axis along which a crop is longest beside the kernel, and the overlap of two crops on it."""
    crop = crop_shape(geometry)
    axis = max(range(len(crop)), key=lambda axis: crop[axis] / (geometry.reach[axis] + 1))
    return axis, max(1, min(crop[axis] // 4, max(crop[axis] // 16, 8 * geometry.reach[axis])))


def _box(corner: Shape, sides: Shape) -> Box:
    return tuple(slice(at, at + side) for at, side in zip(corner, sides, strict=True))


def _activity(cell: Array, dimensions: int) -> tuple[float, int]:
    """The sum over the axes of the mean squared difference, and the number of samples that are there."""
    score = 0.0
    for axis in range(dimensions):
        lines = np.moveaxis(cell, axis, 0)
        with np.errstate(over="ignore"):
            squares = np.square(lines[_LAG:] - lines[:-_LAG], dtype=np.float64)
        present = ~np.isnan(squares)
        score += float(squares.sum(where=present)) / max(int(present.sum()), 1)
    return score, int(np.count_nonzero(~np.isnan(cell)))
