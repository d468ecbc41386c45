"""The operator L of a penalty: finite differences of order 0, 1 or 2."""

import itertools
import math

import numpy as np

from sure_cli.runtime.arrays import Array, Shape


class Differences:
    """Lθ, with one component for each partial derivative along a new first axis.

    Order 1 is the gradient. Order 2 is the Hessian, with the mixed terms weighted by √2, so that the norm of the
    components at a sample does not depend on the direction. Unless ``periodic``, a difference that would wrap
    around is zero.
    """

    def __init__(self, shape: Shape, order: int, periodic: bool) -> None:
        self.shape, self.order, self.periodic = shape, order, periodic
        self.components = list(itertools.combinations_with_replacement(range(-len(shape), 0), order))

    def apply(self, scene: Array) -> Array:
        parts = []
        for axes in self.components:
            part = scene
            for axis in axes:
                part = np.roll(part, -1, axis) - part
            parts.append(self._weighted(part, axes))
        return np.stack(parts)

    def adjoint(self, parts: Array) -> Array:
        total = np.zeros_like(parts[0])
        for part, axes in zip(parts, self.components, strict=True):
            part = self._weighted(part, axes)
            for axis in axes:
                part = np.roll(part, 1, axis) - part
            total += part
        return total

    def gram(self) -> Array:
        """LᵀL as a matrix over flattened samples, for small problems."""
        size = math.prod(self.shape)
        return self.adjoint(self.apply(np.eye(size).reshape(size, *self.shape))).reshape(size, size)

    def _weighted(self, part: Array, axes: tuple[int, ...]) -> Array:
        part = part * math.sqrt(len(set(axes)) or 1)
        if not self.periodic:
            for axis in set(axes):
                np.moveaxis(part, axis, 0)[-axes.count(axis) :] = 0
        return part
