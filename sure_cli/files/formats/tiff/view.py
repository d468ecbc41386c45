"""The geometry between a stack's stored array and its values, for the whole or for a chunk."""

from dataclasses import dataclass

import numpy as np

from sure_cli.files.core.raw import Box
from sure_cli.files.formats.tiff.appearance import Appearance
from sure_cli.runtime.arrays import Array, Shape


@dataclass(frozen=True)
class StackView:
    """Maps a stored array to the values. `sample_axis` is where colour and alpha lie in it, if anywhere."""

    stored_shape: Shape
    sample_axis: int | None
    appearance: Appearance

    @property
    def shape(self) -> Shape:
        """The shape of the values."""
        sizes = [size for axis, size in enumerate(self.stored_shape) if axis != self.sample_axis]
        if self.appearance.orientation.swaps:
            sizes[-2:] = sizes[:-3:-1]
        return (*sizes, *[3] * (self.appearance.channels == 3))

    def show(self, stored: Array) -> tuple[Array, Array | None]:
        """The values and the alpha of the stored array, or of a box from `stored_box`."""
        pixels = stored[..., None] if self.sample_axis is None else np.moveaxis(stored, self.sample_axis, -1)
        if pixels.ndim < 3:
            return self.appearance.show(pixels[None])[0][0], None
        return self.appearance.show(pixels)

    def stored_box(self, box: Box) -> Box:
        """The stored samples that a box of the values is made from, with all the samples of each pixel."""
        sides = list(box[:-1] if self.appearance.channels == 3 else box)
        for axis, mirrored in zip(
            (-1, -2) if self.appearance.orientation.swaps else (-2, -1),
            self.appearance.orientation.mirrors,
            strict=True,
        ):
            if mirrored:
                size = self.shape[: len(sides)][axis]
                sides[axis] = range(size - sides[axis].stop, size - sides[axis].start)
        if self.appearance.orientation.swaps:
            sides[-2:] = sides[:-3:-1]
        if self.sample_axis is not None:
            sides.insert(self.sample_axis, range(self.stored_shape[self.sample_axis]))
        return tuple(sides)
