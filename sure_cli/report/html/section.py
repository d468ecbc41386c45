"""The pictures of one result: planes for the viewer or lines for the chart, the PSF and the noise's spectrum."""

import base64
import io
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image

from sure_cli.jobs.places import axis_name, calendar_of, signal_names
from sure_cli.jobs.preview import Preview
from sure_cli.report.html.diagnostics import diagnostics_png
from sure_cli.report.views import MOST_CHANNELS, arrays_shown, display_range, grey_ranges, kernel_shown, label_of
from sure_cli.runtime.arrays import Array

_PIXELS = 2_400_000  # of one layer of the whole page
_MOST_PLANES, _LEAST_SIDE, _LARGEST_SIDE = 24, 128, 1024
_POINTS = 60_000


def section_of(preview: Preview, inputs: int) -> str:
    """The more ``inputs`` share the page, the less each shows."""
    document, restoration = preview.document, preview.restoration
    errors = np.zeros_like(restoration.estimate) if restoration.error_map is None else restoration.error_map
    arrays = [np.asarray(each, np.float64) for each in (*arrays_shown(document, preview.settings, restoration), errors)]
    spatial = [axis for axis, letter in enumerate(document.axes) if letter in "XYZ" and document.shape[axis] > 1]
    is_picture = len(spatial) > 1
    kept = spatial[-2:] + [len(document.axes) - 1] * ("S" in document.axes) if is_picture else spatial or [0]
    channels = list(_channels(preview, arrays, kept))
    share = inputs * len(channels)
    views = [
        _planes(*each, _PIXELS // share) if is_picture else _lines(*each, preview, kept[0], _POINTS // share)
        for each in channels
    ]
    # No "<" is left in the data, so no name can end the script.
    data = json.dumps({"views": views, "part": preview.starts is not None}).replace("<", "\\u003c")
    _, places, own = channels[0]
    before, _, left, _ = (each[len(places) // 2] for each in own)
    kernel = kernel_shown(restoration)
    sigma = (restoration.channels or (restoration,))[0].noise["sigma"]
    figure = _uri(diagnostics_png(before, left, kernel, sigma, len(spatial) > 1))
    return (
        f'<div class="{"viewer" if is_picture else "chart"}"><script type="application/json">{data}</script></div>'
        f'<img class="diagnostics" alt="The spectra of the input and of the residual, and the blur" src="{figure}">'
    )


def _channels(preview: Preview, arrays: list[Array], kept: list[int]) -> Iterator[tuple[str, list[str], list[Array]]]:
    """Each one's name, the names of its planes, and its arrays with those planes along a first axis."""
    document = preview.document
    axes, starts = document.axes, preview.starts or (0,) * len(document.axes)
    channel = axes.find("C") if axes.find("C") not in kept else -1
    others = [axis for axis in range(len(axes)) if axis not in kept and axis != channel]
    places = [
        ", ".join(f"{axes[axis].lower()} = {at + starts[axis]}" for axis, at in zip(others, place, strict=True))
        for place in np.ndindex(*(document.shape[axis] for axis in others))
    ]
    ordered = [each.transpose([channel] * (channel >= 0) + others + kept) for each in arrays]
    ordered = [each.reshape(-1, len(places), *each.shape[-len(kept) :]) for each in ordered]
    for number in range(min(len(ordered[0]), MOST_CHANNELS)):
        yield label_of(signal_names(document), number), places, [each[number] for each in ordered]


def _planes(name: str, places: list[str], arrays: list[Array], pixels: int) -> dict[str, Any]:
    """Pixels are cropped and never averaged, which would hide the restored detail."""
    side = int(np.clip(math.sqrt(pixels / min(len(places), 5)), _LEAST_SIDE, _LARGEST_SIDE))
    box = tuple(slice(max(n - side, 0) // 2, max(n - side, 0) // 2 + side) for n in arrays[0].shape[1:3])
    count = int(np.clip(pixels // math.prod(arrays[0][0][box].shape[:2]), 1, min(len(places), _MOST_PLANES)))
    shown = ((np.arange(count) + 0.5) * len(places) / count).astype(int)
    before, after, residual, errors = (each[:, *box][shown] for each in arrays)
    residual, errors = (each.mean(axis=-1) if each.ndim > 3 else each for each in (residual, errors))
    swing, greys = display_range(np.abs(residual), 0.5)[1], grey_ranges(before, after)
    layers = {
        "before": (before, greys[0], None),
        "after": (after, greys[1], None),
        "residual": (residual, (-swing, swing), "RdBu_r"),
        "error map": (errors, (0.0, display_range(errors, 0.2)[1]), "viridis"),
    }
    return {
        "name": name,
        "planes": [places[at] for at in shown],
        "cropped": before.shape[1:3] != arrays[0].shape[1:3],
        "layers": {
            layer: {"range": [f"{end:.4g}" for end in ends], "images": [_image(each, ends, colours) for each in values]}
            for layer, (values, ends, colours) in layers.items()
        },
    }


def _image(values: Array, ends: tuple[float, float], colours: str | None) -> str:
    levels = np.nan_to_num((values - ends[0]) / (ends[1] - ends[0]), nan=0.5 * (ends[0] < 0 and bool(colours)))
    # Noise does not compress, so the layers that are only looked at get a quarter of the levels.
    image = Image.fromarray((255 * levels.clip(0, 1)).round().astype(np.uint8) >> 2 * bool(colours))
    if colours:
        image.putpalette(colormaps[colours](np.linspace(0, 1, 64), bytes=True)[:, :3].tobytes())
    image.save(buffer := io.BytesIO(), "PNG", compress_level=4)
    return _uri(buffer.getvalue())


def _lines(
    name: str, places: list[str], arrays: list[Array], preview: Preview, axis: int, points: int
) -> dict[str, Any]:
    positions, lines = preview.document.positions, {}
    for layer, planes in zip(("before", "after", "residual", "error"), arrays, strict=True):
        values = planes[len(places) // 2]
        x = np.linspace(0, arrays[0].shape[1] - 1, len(values))
        x = (
            x + (preview.starts[axis] if preview.starts else 0)
            if positions is None
            else np.interp(x, np.arange(len(positions)), positions)
        )
        if len(values) > (most := max(points, 2000)):  # each chunk's least and greatest, so that no peak is lost
            starts = np.linspace(0, len(values), most // 2, endpoint=False).astype(int)
            extremes = [extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)]
            x, values = np.repeat(x[starts], 2), np.column_stack(extremes).ravel()
        lines[layer] = [base64.b64encode(np.asarray(each, "<f8").tobytes()).decode() for each in (x, values)]
    name += f", {places[len(places) // 2]} (one of {len(places)})" * (len(places) > 1)
    return {
        "name": name,
        "axis": axis_name(preview.document),
        "calendar": calendar_of(preview.document),
        "lines": lines,
    }


def _uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
