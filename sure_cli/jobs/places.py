"""What messages and plots call a column, a channel and a place in a file."""

import re
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from sure_cli.files import Document, Header
from sure_cli.files.tables.cells import DATE, PADDING
from sure_cli.files.tables.dates import compact_dates
from sure_cli.files.tables.table import Table
from sure_cli.files.text import quoted
from sure_cli.runtime.arrays import Shape

Calendar = Literal["date", "utc", "clock"]

_COLOURS = ("red", "green", "blue")
_ZONE = re.compile(r"(?i):\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)$")


def calendar_of(header: Header) -> Calendar | None:
    """Whether the positions are seconds that stand for dates, for dates with a time zone, or for times of day."""
    table = header.native
    if not isinstance(table, Table) or table.axis is None or header.positions is None:
        return None
    cells = next(chunk for chunk in table.sheet.chunks() if chunk.places).column(table.axis)
    first = next(filter(None, (cell.strip(PADDING) for cell in cells if re.search(r"\d", cell))), "")
    if table.sheet.kinds[table.axis] == DATE:
        return "clock" if re.match(r"\d+:", first) else "utc" if _ZONE.search(first) else "date"
    seconds = compact_dates(np.array([float(first)]))[0] if first.isdecimal() else None
    return "date" if seconds is not None and seconds != float(first) and seconds in header.positions else None


def axis_name(header: Header) -> str:
    """That of a signal's axis."""
    return "sample" if header.positions is None else header.describe().get("axis_column") or "position"


def signal_names(header: Header) -> list[str] | None:
    """The names of the channels or signals. A table's columns have their numbers if they have no names."""
    return header.labels or (header.describe().get("columns") if "Y" not in header.axes else None)


def channel_at(header: Header, index: Shape) -> str:
    """Such as ``column "ph"`` or ``channel 2``; empty for a single channel without a name."""
    at = dict(zip(header.axes, index, strict=True))
    names, number, words = signal_names(header) or [], at.get("C", 0), []
    if name := "".join(names[number : number + 1]):
        words.append(f"{'column' if header.kind == 'table' else 'channel'} {quoted(name)}" if header.labels else name)
    elif "C" in at:
        words.append(f"channel {number + 1}")
    return ", ".join([*words, f"the {_COLOURS[at['S']]} channel"] if "S" in at else words)


def place_at(header: Header, index: Shape) -> str:
    """A table's data row, from 1, with its value on the axis; or the coordinates of a sample or pixel, from 0."""
    at = {letter: position for letter, position in zip(header.axes, index, strict=True) if letter not in "CS"}
    if len(at) > 1:
        return "pixel " + ", ".join(f"{letter.lower()} = {at[letter]}" for letter in "XYZT" if letter in at)
    (sample,) = at.values()
    row = np.searchsorted(header.rows, sample) if isinstance(header, Document) and header.rows is not None else sample
    place = f"data row {row + 1}" if header.kind == "table" else f"sample {sample}"
    return place if header.positions is None else f"{place} ({axis_name(header)} = {position_at(header, sample)})"


def position_at(header: Header, sample: int) -> str:
    """The value on the axis, with a date as a date."""
    assert header.positions is not None
    position, calendar = float(header.positions[sample]), calendar_of(header)
    if calendar is None:
        return f"{position:.12g}"
    if calendar == "clock":
        return str(timedelta(seconds=position))
    moment = datetime(1970, 1, 1) + timedelta(seconds=position)
    return f"{moment} UTC" if calendar == "utc" else str(moment).removesuffix(" 00:00:00")
