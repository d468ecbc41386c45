"""What the chart shows of one signal: its lines, at common positions."""

import base64
import math
from typing import Any, NamedTuple

import numpy as np

from sure_cli.jobs.places import axis_name, calendar_of
from sure_cli.report.html.layout import Layout
from sure_cli.report.views import display_range
from sure_cli.runtime.arrays import Array

_POINTS, _LEAST_POINTS = 90_000, 3000  # of one line of the whole page, and of one view


class Line(NamedTuple):
    name: str
    values: Array
    colour: str
    below: bool = False
    """Whether it goes in the lower panel."""
    advice: str = ""
    """How to read it."""


class Axis(NamedTuple):
    name: str
    positions: Array
    calendar: str | None = None
    logarithmic: bool = False

    @classmethod
    def of(cls, layout: Layout, channel: int) -> "Axis":
        document, (axis,) = layout.document, layout.kept
        positions, count = document.positions_of(channel), document.shape[axis]
        if positions is None or len(positions) != count:
            return cls("sample", np.arange(count) + layout.start(axis))
        return cls(axis_name(document), positions, calendar_of(document))


def trace_name(layout: Layout, channel: int, plane: int) -> str:
    places = layout.places
    return layout.name(channel) + f", {places[plane]} (one of {len(places)})" * (len(places) > 1)


def trace_view(name: str, axis: Axis, lines: list[Line], share: int) -> dict[str, Any]:
    """One of ``share`` views on the page."""
    count = len(axis.positions)
    kept = _extremes([line.values for line in lines], max(_POINTS // share, _LEAST_POINTS))
    low, high = display_range(lines[0].values[kept], 0.0)
    return {
        "name": name,
        "axis": axis.name,
        "calendar": axis.calendar,
        "logarithmic": axis.logarithmic,
        "positions": _encoded((np.log10(axis.positions) if axis.logarithmic else axis.positions)[kept]),
        "digits": min(5 + max(math.floor(math.log10(max(-low, high) / (high - low))), 0), 15),
        "thinned": f"{len(kept)} of {count} samples are drawn, with the peaks among them" * (len(kept) < count),
        "lines": [line._asdict() | {"values": _encoded(line.values[kept])} for line in lines],
    }


def _extremes(lines: list[Array], most: int) -> Array:
    """At most about so many indices: the two ends, and where each line is least and greatest in each chunk."""
    if (count := len(lines[0])) <= most:
        return np.arange(count)
    width = math.ceil(2 * len(lines) * count / most)
    found = [np.array([0, count - 1])]
    for values in lines:
        chunks = np.pad(values, (0, -count % width), constant_values=np.nan).reshape(-1, width)
        for sign in (1, -1):
            found.append(np.arange(0, count, width) + np.where(np.isnan(chunks), -np.inf, sign * chunks).argmax(axis=1))
    return np.unique(np.concatenate(found))


def _encoded(values: Array) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()
