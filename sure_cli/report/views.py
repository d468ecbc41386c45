"""Which lines or planes of an array a plot shows."""

from typing import Any

import numpy as np

from sure_cli.files import Document
from sure_cli.jobs.places import signal_names
from sure_cli.jobs.residual import residual_of
from sure_cli.model.missing import equal_to
from sure_cli.result import Restoration
from sure_cli.runtime.arrays import Array, Shape
from sure_cli.settings import Settings

MOST_CHANNELS = 4
_MOST_PIXELS = 768  # on a side; a larger picture is cropped, since shrinking it would hide the restored detail

CaptionedIndex = tuple[str, tuple[Any, ...]]
"""A view's caption, and the index that cuts it out of the data."""


def views_of(document: Document, spatial: list[int], starts: Shape | None = None) -> list[CaptionedIndex]:
    """The middle plane and time point of the first few channels; and for a stack, a section along its depth too.

    ``spatial`` lists the positions of the spatial axes: one for a signal, two for a picture, three for a stack.
    ``starts`` says where the document lies in a larger input.
    """
    shape, axes = document.values.shape, document.axes
    index: list[Any] = [size // 2 for size in shape]
    for axis in spatial[-2:]:
        start = max(0, shape[axis] - _MOST_PIXELS) // 2
        index[axis] = slice(start, start + _MOST_PIXELS) if len(spatial) > 1 else slice(None)
    if len(spatial) > 1 and "S" in axes:
        index[-1] = slice(None)
    cuts = [index]
    if len(spatial) == 3:
        section = index.copy()
        section[spatial[0]], section[spatial[1]] = slice(None), shape[spatial[1]] // 2
        cuts.append(section)

    def position_labels(cut: list[Any]) -> list[str]:
        fixed = [axis for axis, at in enumerate(cut) if isinstance(at, int) and shape[axis] > 1 and axes[axis] != "C"]
        cropped = bool(starts) or (len(spatial) > 1 and max(shape[axis] for axis in spatial[-2:]) > _MOST_PIXELS)
        places = [f"{axes[axis].lower()} = {cut[axis] + (starts[axis] if starts else 0)}" for axis in fixed]
        return places + ["central part"] * cropped

    names = signal_names(document)
    if "C" not in axes:
        return [(", ".join([*(names or [])[:1], *position_labels(cut)]), tuple(cut)) for cut in cuts]
    at = axes.index("C")
    return [
        (", ".join([label_of(names, channel), *position_labels(cut)]), (*cut[:at], channel, *cut[at + 1 :]))
        for channel in range(min(shape[at], MOST_CHANNELS // len(cuts)))
        for cut in cuts
    ]


def label_of(labels: list[str] | None, channel: int) -> str:
    return labels[channel] if labels and labels[channel:] and labels[channel] else f"channel {channel + 1}"


def arrays_shown(document: Document, settings: Settings, restoration: Restoration) -> tuple[Array, Array, Array]:
    """The input, the result and the residual, with NaN for a code for no data, which would set their ranges."""
    before, after = document.values, restoration.estimate
    if before.shape == after.shape:
        missing = equal_to(before, None if isinstance(settings.nodata, str) else settings.nodata)
        if restoration.error_map is not None:
            missing = missing | np.isnan(restoration.error_map)
        if missing.any():
            before, after = np.where(missing, np.nan, before), np.where(missing & (before == after), np.nan, after)
    return before, after, np.where(np.isnan(before), np.nan, residual_of(document, settings, restoration))


def kernel_shown(restoration: Restoration) -> Array | None:
    """The one that all slices have, or else the first. The cells of a grid are laid side by side."""
    own = next((each for each in (restoration, *restoration.channels) if each.kernel is not None), restoration)
    grid = (own.psf or {}).get("grid")
    return own.kernel if own.kernel is None or not grid else mosaic(own.kernel, grid)


def mosaic(cells: Array, grid: Shape) -> Array:
    """PSFs in reading order, each scaled to its peak, as they lie in the frame. Of 3-D ones, the XZ sections."""
    planes = cells[:, :, cells.shape[2] // 2] if cells.ndim > 3 else cells
    planes = planes / planes.max(axis=(1, 2), keepdims=True)
    return np.vstack([np.hstack(row) for row in planes.reshape(rows_of(grid), -1, *planes.shape[1:])])


def rows_of(grid: Shape) -> int:
    """Those of a map of the cells: the depths if there are several, and else the frame's own."""
    return grid[0] if grid[0] > 1 else grid[-2]


def display_range(values: Array, tail: float) -> tuple[float, float]:
    """Display limits with low < high, which leave out ``tail`` per cent at each end if the rest still varies."""
    finite = values[np.isfinite(values)]
    for percent in (tail, 0.0) if finite.size else ():
        low, high = np.percentile(finite, (percent, 100 - percent))
        if high > low:
            return float(low), float(high)
    level = float(finite[0]) if finite.size else 0.0
    return level - max(1.0, abs(level)), level + max(1.0, abs(level))


def grey_ranges(before: Array, after: Array) -> list[tuple[float, float]]:
    """One for both, unless the light has been gathered so much that the input would look black."""
    own = [display_range(each, 0.05) for each in (before, after)]
    is_gathered = own[1][1] - own[1][0] > 2.5 * (own[0][1] - own[0][0])
    return own if is_gathered else [display_range(np.stack([before, after]), 0.05)] * 2
