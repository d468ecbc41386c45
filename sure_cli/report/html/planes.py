"""What the viewer shows of one channel: some planes of each layer, and their colour keys."""

import math
from typing import Any, NamedTuple

import numpy as np

from sure_cli.report.html.markup import image_uri, palette
from sure_cli.runtime.arrays import Array

_PIXELS = 2_400_000  # of one layer of the whole page
_MOST_PLANES, _LEAST_SIDE, _LARGEST_SIDE = 24, 128, 1024
SIGNED, UNSIGNED = "RdBu_r", "viridis"


class Layer(NamedTuple):
    planes: Array
    ends: tuple[float, float]
    colours: str | None = None
    advice: str = ""
    """How to read it."""


class PlaneCrop(NamedTuple):
    """Pixels are cropped and never averaged, which would hide the restored detail."""

    planes: list[int]
    box: tuple[slice, ...]
    first: int
    """Which of its planes the viewer opens on."""
    note: str

    @classmethod
    def of(cls, shape: tuple[int, ...], share: int, difference: tuple[int, ...] | None = None) -> "PlaneCrop":
        """For one of ``share`` views on the page: about the middle, or the (plane, y, x) of the largest difference."""
        pixels, sides = _PIXELS // share, shape[1:3]
        side = int(np.clip(math.sqrt(pixels / min(shape[0], 5)), _LEAST_SIDE, _LARGEST_SIDE))
        centre = difference[1:3] if difference else [n // 2 for n in sides]
        starts = [max(min(at - side // 2, n - side), 0) for at, n in zip(centre, sides, strict=True)]
        count = int(np.clip(pixels // math.prod(min(n, side) for n in sides), 1, min(shape[0], _MOST_PLANES)))
        planes, first = ((np.arange(count) + 0.5) * shape[0] / count).astype(int).tolist(), count // 2
        note = "the central part"
        if difference:
            first = int(np.abs(np.subtract(planes, difference[0])).argmin())
            planes[first] = difference[0]
            note = f"the part about the largest difference, from x = {starts[1]}, y = {starts[0]}"
        return cls(planes, tuple(slice(at, at + side) for at in starts), first, note * (max(sides) > side))

    def cut(self, planes: Array) -> Array:
        return planes[:, *self.box][self.planes]

    def view(self, name: str, places: list[str], layers: dict[str, Layer]) -> dict[str, Any]:
        """The layers are cut already. The first two are those that the viewer opens on."""
        height, width = next(iter(layers.values())).planes.shape[1:3]
        return {
            "name": name,
            "planes": [places[at] for at in self.planes],
            "first": self.first,
            "size": [width, height],
            "cropped": self.note,
            "layers": {title: _encoded(layer) for title, layer in layers.items()},
        }


def _encoded(layer: Layer) -> dict[str, Any]:
    low, high = layer.ends
    levels = (np.nan_to_num((each - low) / (high - low), nan=0.5 * (layer.colours == SIGNED)) for each in layer.planes)
    return {
        "range": layer.ends,
        "colours": ", ".join("#" + each.tobytes().hex() for each in palette(layer.colours or "gray", 11)),
        "advice": layer.advice,
        "images": [image_uri(each, layer.colours) for each in levels],
    }
