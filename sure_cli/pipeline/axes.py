"""Split an array, by the meaning of its axes, into the parts that are restored separately."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.model import psf
from sure_cli.runtime.arrays import Array, Shape
from sure_cli.settings import AUTO_WIDTH, Settings

_LETTERS = "XYZTCS"


@dataclass(frozen=True, eq=False)
class Layout:
    """Which axes make up one part. A part has its ``spatial`` axes first, and then its colour axis if it is joint."""

    shape: Shape
    axes: str
    spatial: tuple[int, ...]
    colour: int | None
    kernel: psf.Kernel | None
    """None without a PSF, or while its width is still to be found."""

    @property
    def separate(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.spatial and axis != self.colour)

    @property
    def part_axes(self) -> str:
        return "".join(letter for axis, letter in enumerate(self.axes) if axis not in self.separate)

    @property
    def spatial_shape(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.spatial)

    def indices(self) -> list[tuple[Any, ...]]:
        """``array[index]`` is one part, for each index."""
        positions = (
            dict(zip(self.separate, at, strict=True)) for at in np.ndindex(*(self.shape[a] for a in self.separate))
        )
        return [tuple(position.get(axis, slice(None)) for axis in range(len(self.shape))) for position in positions]

    def resized(self, part: Array) -> Shape:
        """The shape of the whole when each part has become like this one, as it does under a matrix."""
        sizes = dict(zip(self.spatial, part.shape, strict=False))
        return tuple(sizes.get(axis, n) for axis, n in enumerate(self.shape))


class Store(Protocol):
    """An array, or a file that is sliced like one."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, box: tuple[slice, ...], /) -> Array: ...


class Part:
    """``store[index]``, of which nothing is read until a box is asked for. Without an index it is the whole store."""

    def __init__(self, store: Store, index: tuple[Any, ...] | None = None) -> None:
        self._store, self._index = store, index or (slice(None),) * len(store.shape)
        self._fixed = tuple(axis for axis, at in enumerate(self._index) if not isinstance(at, slice))
        self.shape = tuple(n for axis, n in enumerate(store.shape) if axis not in self._fixed)

    def read(self, box: tuple[slice, ...] = ()) -> Array:
        """The values as they are stored. Axes that the box does not name are taken whole."""
        return self._store[self._placed(box)].squeeze(self._fixed)

    def floats(self, box: tuple[slice, ...]) -> Array:
        return _as_floats(self.read(box))

    def samples(self, box: tuple[slice, ...]) -> Array:
        return as_samples(self.read(box))

    def write(self, box: tuple[slice, ...], values: Array) -> None:
        store: Any = self._store
        store[self._placed(box)] = np.expand_dims(values, self._fixed)

    def _placed(self, box: tuple[slice, ...]) -> tuple[slice, ...]:
        sides = iter(box)
        return tuple(next(sides, at) if isinstance(at, slice) else slice(at, at + 1) for at in self._index)


def as_samples(values: Array) -> Array:
    """Floats that hold every value exactly, with NaN for whatever is not finite. May be the array itself."""
    samples = _as_floats(values)
    return np.where(np.isinf(samples), np.nan, samples) if np.isinf(samples).any() else samples


def _as_floats(values: Array) -> Array:
    return values.astype(np.result_type(values.dtype, np.float32) if values.itemsize <= 8 else np.float64, copy=False)


def lay_out(shape: Shape, axes: str | None, settings: Settings) -> Layout:
    """Channels and time points are separate, as are the planes of a stack under a 2-D PSF.

    Colour samples are joint for ``auto``, and separate for every other method.
    """
    axes = _checked_axes(shape, axes, settings)
    spatial = [axis for axis, letter in enumerate(axes) if letter in "XYZ"] or [max(axes.find("T"), 0)]
    long = [axis for axis in spatial if shape[axis] > 1] or spatial[-1:]
    if settings.task != "deblur":
        spatial = long
    if settings.task == "deconv" and len(spatial) > 1:
        raise SureError(
            f"deconv is for signals, and {settings.data_name} is {dimensions(shape)}. "
            "Use deblur for an image, or give --axes XC for columns of signals."
        )
    if settings.task == "deblur" and len(spatial) < 2:
        raise SureError(f"deblur is for images, and {settings.data_name} is a signal. Use deconv with --kernel.")
    kernel = None
    if isinstance(settings.blur, str) and settings.blur == AUTO_WIDTH:
        spatial = spatial[-2:]
    elif settings.blur is not None:
        sizes = tuple(shape[axis] for axis in spatial)
        kernel = psf.build(
            settings.blur, sizes, settings.origin, settings.normalize, settings.blur_name, settings.data_name
        )
        spatial = spatial[-kernel.taps.ndim :]
    joint = settings.method == "auto" and axes[-1] in "CS" and shape[-1] == 3 and len(spatial) > 1
    return Layout(shape, axes, tuple(spatial), len(shape) - 1 if joint else None, kernel)


def _checked_axes(shape: Shape, axes: str | None, settings: Settings) -> str:
    if not shape or not all(shape):
        raise SureError(
            f"{settings.data_name} is {dimensions(shape)}: there is nothing to restore. Give an array of samples."
        )
    if axes is None:
        if settings.task == "deconv" and len(shape) == 2:
            return "XC" if shape[0] > 1 else "CX"
        colour = "S" if len(shape) > 2 and shape[-1] == 3 else ""
        return "ZYX".rjust(len(shape), "T")[len(colour) - len(shape) :] + colour
    axes = axes.upper()
    if len(axes) != len(shape) or set(axes) - set(_LETTERS):
        raise SureError(
            f"--axes {axes} does not fit {settings.data_name}, which is {dimensions(shape)}. "
            f"Give one of the letters {_LETTERS} for each axis."
        )
    if not set(axes) & set("XYZT"):
        raise SureError(f"--axes {axes} names only channels. Give X for the axis along which the samples run.")
    return axes
