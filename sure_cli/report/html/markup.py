"""Text, data and images in the forms in which the page holds them."""

import base64
import io
import json
from html import escape

import numpy as np
from PIL import Image

from sure_cli.files import plain
from sure_cli.runtime.arrays import Array


def text(value: object) -> str:
    """Whatever a user or a file has supplied, as text that cannot become markup."""
    return escape(plain(value))


def script_data(data: object) -> str:
    """JSON with no "<" left in it, so that no name can end the script that holds it."""
    return json.dumps(data, default=lambda array: array.tolist()).replace("<", "\\u003c")


def palette(name: str, count: int) -> Array:
    """So many RGB bytes of one of matplotlib's colour maps."""
    from matplotlib import colormaps

    return np.asarray(colormaps[name](np.linspace(0, 1, count), bytes=True)[:, :3])


def image_uri(levels: Array, colours: str | None = None) -> str:
    """A PNG of levels from 0 to 1: grey or RGB as they are, or through a colour map."""
    # Noise does not compress, so the layers that are only looked at get a quarter of the levels.
    image = Image.fromarray((255 * levels.clip(0, 1)).round().astype(np.uint8) >> 2 * bool(colours))
    if colours:
        image.putpalette(palette(colours, 64).tobytes())
    image.save(buffer := io.BytesIO(), "PNG", compress_level=4)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
