"""``--plot``: before, after, what the result leaves unexplained, and the choice that was made."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sure_cli.cli.report import method_line, noise_line, number, part_names
from sure_cli.evaluation.degrade import degrade
from sure_cli.files import Document, atomic_write, plain
from sure_cli.pipeline.axes import slicing_for
from sure_cli.result import Restoration
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_MOST_CHANNELS = 4
_MOST_PIXELS = 768  # on a side: shrinking a larger picture would hide the very detail that was restored
_MOST_POINTS = 20_000
_WHOLLY_SEEN = 0.995  # of the kernel's weight
_CRITERIA = {"sure": "SURE", "sure-exact": "SURE as printed", "gcv": "GCV", "oracle": "true MSE"}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

View = tuple[str, tuple[Any, ...]]
"""A caption, and the index that cuts that view out of the data."""


def draw(document: Document, settings: Settings, restoration: Restoration, path: Path) -> None:
    """Write the figure for one restoration, in the format of the path's suffix."""
    save_figure(figure_of(document, settings, restoration), path)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format of the path's suffix. Equal figures give equal bytes."""
    kind = path.suffix[1:].lower()
    with atomic_write(path) as stream, rc_context({"svg.hashsalt": "sure"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=kind, dpi=110, metadata=_UNDATED.get(kind))


def figure_of(document: Document, settings: Settings, restoration: Restoration) -> Figure:
    """The data on the left, and the choice on the right."""
    before, after = document.values, restoration.estimate
    arrays = (before, after, before - _fitted(document, settings, restoration))
    spatial = [axis for axis, letter in enumerate(document.axes) if letter in "XYZ" and before.shape[axis] > 1]
    figure = Figure(layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(3.3, 1))
    data, choice = (figure.add_subfigure(halves[side]) for side in range(2))
    residual = "residual: before − after" + ("" if settings.task == "denoise" else " blurred again")
    if len(spatial) > 1:
        height = _images(data, arrays, _views(document, spatial), residual)
    else:
        height = _signals(data, arrays, _views(document, spatial or [0]), residual, document)
    _choice(choice.subplots(), restoration, document.describe())
    report = restoration.report()
    title = f"{document.name}\n{method_line(report)}\nnoise: {noise_line(report['noise'])}"
    figure.suptitle("\n".join(map(plain, title.split("\n"))), fontsize="medium", parse_math=False)
    figure.set_size_inches(16, height + 1.2)
    return figure


def _fitted(document: Document, settings: Settings, restoration: Restoration) -> Array:
    """What the result would look like through the blur."""
    if settings.task == "denoise":
        return restoration.estimate
    if not settings.estimates_blur:
        return _blurred(restoration.estimate, settings, document.axes)
    fitted = restoration.estimate.copy()
    layout = slicing_for(fitted.shape, document.axes, replace(settings, method=restoration.method))
    for index, part in zip(layout.indices(), restoration.channels or [restoration], strict=True):
        if part.psf and part.psf["std"]:
            fitted[index] = _blurred(fitted[index], replace(settings, blur=f"gaussian:{part.psf['std']}"), None)
    return fitted


def _blurred(estimate: Array, settings: Settings, axes: str | None) -> Array:
    """NaN on the rim that an unknown scene beyond the frame has lit too, where a residual would be false."""
    blurred = degrade(estimate, settings, axes=axes)
    layout = slicing_for(estimate.shape, axes, settings)
    if layout.kernel is None or settings.boundary not in (None, "unknown"):
        return blurred
    weights = np.abs(layout.kernel.taps)
    seen = replace(settings, blur=weights / weights.sum(), origin=layout.kernel.origin, boundary="zero")
    return np.where(degrade(np.ones(estimate.shape), seen, axes=axes) < _WHOLLY_SEEN, np.nan, blurred)


def _views(document: Document, spatial: list[int]) -> list[View]:
    """The middle plane and time point of the first few channels; and for a stack, a section along its depth too."""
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

    def place(cut: list[Any]) -> list[str]:
        fixed = [axis for axis, at in enumerate(cut) if isinstance(at, int) and shape[axis] > 1 and axes[axis] != "C"]
        cropped = len(spatial) > 1 and max(shape[axis] for axis in spatial[-2:]) > _MOST_PIXELS
        return [f"{axes[axis].lower()} = {cut[axis]}" for axis in fixed] + ["central part"] * cropped

    if "C" not in axes:
        return [(", ".join([*(document.labels or [])[:1], *place(cut)]), tuple(cut)) for cut in cuts]
    at = axes.index("C")
    return [
        (", ".join([_label(document.labels, channel), *place(cut)]), (*cut[:at], channel, *cut[at + 1 :]))
        for channel in range(min(shape[at], _MOST_CHANNELS // len(cuts)))
        for cut in cuts
    ]


def _label(labels: list[str] | None, channel: int) -> str:
    return labels[channel] if labels and labels[channel] else f"channel {channel + 1}"


def _images(figure: Any, arrays: tuple[Array, ...], views: list[View], residual_title: str) -> float:
    """A row of three pictures for each view, of which the first two share a grey scale. Returns the height wanted."""
    shapes = [arrays[0][index].shape for _, index in views]
    heights = [float(np.clip(3.8 * shape[0] / shape[1], 1.5, 5.0)) for shape in shapes]
    grid = figure.subplots(len(views), 3, squeeze=False, height_ratios=heights)
    for panels, (caption, index) in zip(grid, views, strict=True):
        before, after, residual = (np.asarray(array[index], dtype=float) for array in arrays)
        low, high = _span(np.stack([before, after]), 0.05)
        aspect = "equal" if 0.1 < before.shape[0] / before.shape[1] < 10 else "auto"
        for panel, picture in zip(panels, (before, after), strict=False):
            panel.imshow(np.clip((picture - low) / (high - low), 0, 1), cmap="gray", vmin=0, vmax=1, aspect=aspect)
        residual = residual.mean(axis=-1) if residual.ndim == 3 else residual
        limit = _span(np.abs(residual), 0.5)[1]
        shown = panels[2].imshow(residual, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect=aspect)
        figure.colorbar(shown, cax=panels[2].inset_axes((1.03, 0, 0.04, 1)))
        panels[0].set_ylabel(plain(caption), parse_math=False)
        for panel in panels:
            panel.set(xticks=[], yticks=[])
    for panel, title in zip(grid[0], ("before", "after", residual_title), strict=True):
        panel.set_title(title)
    return max(sum(heights), 3.0)


def _span(values: Array, tail: float) -> tuple[float, float]:
    """A range that is never empty, and leaves out ``tail`` per cent at each end unless nothing would be left."""
    finite = values[np.isfinite(values)]
    for share in (tail, 0.0) if finite.size else ():
        low, high = np.percentile(finite, (share, 100 - share))
        if high > low:
            return float(low), float(high)
    level = float(finite[0]) if finite.size else 0.0
    return level - max(1.0, abs(level)), level + max(1.0, abs(level))


def _signals(
    figure: Any, arrays: tuple[Array, ...], views: list[View], residual_title: str, document: Document
) -> float:
    """For each view, the result over the data, and the residual below. Returns the height wanted."""
    # Under a matrix that is not square, the result has an axis of its own.
    positions, overlaid = document.positions, arrays[0].shape == arrays[1].shape
    ratios = (3, 1) if overlaid else (2, 2, 1)
    grid = figure.subplots(len(ratios) * len(views), 1, sharex=overlaid, height_ratios=ratios * len(views))
    for panels, (caption, index) in zip(grid.reshape(len(views), -1), views, strict=True):
        before, after, residual = (np.atleast_1d(array[index]) for array in arrays)
        _line(panels[0], positions, before, color="0.65", label="before")
        _line(panels[-2], positions if overlaid else None, after, color="C0", label="after")
        _line(panels[-1], positions, residual, color="C3", label=residual_title)
        panels[0].set_ylabel(plain(caption), parse_math=False)
    for panel in grid[: len(ratios)]:
        panel.legend(loc="upper right", fontsize="small")
    axis_name = "sample" if positions is None else document.describe().get("axis_column")
    grid[-1].set_xlabel(plain(axis_name or "position"), parse_math=False)
    return 1.8 + 2.8 * len(views)


def _line(panel: Axes, positions: Array | None, values: Array, **style: Any) -> None:
    x = np.arange(len(values)) if positions is None else positions
    if len(values) > _MOST_POINTS:  # each stretch becomes its least and greatest value, so that no peak is lost
        starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = [extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)]
        x, values = np.repeat(x[starts], 2), np.column_stack(extremes).ravel()
    panel.plot(x, values, linewidth=0.9, **style)
    panel.margins(x=0)


def _choice(panel: Axes, restoration: Restoration, read_as: dict[str, Any]) -> None:
    """The weights of a blend, or the criterion against λ, for the first few channels."""
    parts = restoration.channels or (restoration,)
    names = list(map(plain, part_names(read_as, len(parts)))) if len(parts) > 1 else [""]
    shown = list(zip(names, parts, strict=True))[:_MOST_CHANNELS]
    if any(part.weights for _, part in shown):
        _weights(panel, [(name, part.weights or {}) for name, part in shown])
    elif any(part.curve for _, part in shown):
        _criterion(panel, shown, str(restoration.selector))
    else:
        note = "λ was fixed, not chosen" if restoration.selector is None else "no single λ was searched for"
        panel.text(0.5, 0.5, note, ha="center", color="0.4")
        panel.set_axis_off()
    if panel.get_legend_handles_labels()[1]:
        for text in panel.legend(fontsize="small").get_texts():
            text.set_parse_math(False)


def _weights(panel: Axes, blends: list[tuple[str, dict[str, float]]]) -> None:
    candidates = list(dict.fromkeys(candidate for _, blend in blends for candidate in blend))
    rows, thickness = np.arange(len(candidates)), 0.8 / len(blends)
    for position, (name, blend) in enumerate(blends):
        shift = (position - (len(blends) - 1) / 2) * thickness
        panel.barh(rows + shift, [blend.get(candidate, 0.0) for candidate in candidates], thickness, label=name)
    panel.axvline(0, color="0.2", linewidth=0.8)
    panel.set_yticks(rows, candidates)
    panel.set(title="the blend", xlabel="weight", ylim=(max(len(candidates), 6) - 0.4, -0.6))


def _criterion(panel: Axes, parts: list[tuple[str, Restoration]], selector: str) -> None:
    """Three decades of λ to each side of the choice, on the scale of the nearest one and a half."""
    nearby = []
    for name, part in parts:
        if part.curve is None or not part.lambda_:
            continue
        lambdas, values = part.curve
        decades = np.abs(np.log10(lambdas / part.lambda_))
        (line,) = panel.plot(lambdas[decades <= 3], values[decades <= 3], marker=".", markersize=4)
        label = f"{name and name + ': '}λ = {number(part.lambda_)}"
        panel.axvline(part.lambda_, color=line.get_color(), linestyle="--", linewidth=1, label=label)
        nearby += list(values[(decades <= 1.5) & np.isfinite(values)])
    if nearby and (height := max(nearby) - min(nearby)) > 0:  # far from the choice, a criterion can explode
        panel.set_ylim(min(nearby) - 0.1 * height, max(nearby) + 0.3 * height)
    panel.set(xscale="log", xlabel="λ", title=f"{_CRITERIA.get(selector, selector)} against λ")
