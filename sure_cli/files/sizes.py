"""How large a file will be in memory, before any of its samples are decoded."""

import math
import os
import re
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from sure_cli.errors import SureError
from sure_cli.files import limits
from sure_cli.files.axes import default_axes
from sure_cli.files.document import Header
from sure_cli.files.reading import Location, opened, read_binary
from sure_cli.runtime.arrays import Shape

_GLIMPSE = 1 << 16
_NUMBER = re.compile(rb"\d[\d.eE+-]*")
_COPIES = 4  # of a picture: coded, decoded, turned upright and split from its alpha
_TEXT_COPIES, _PER_CELL = 3, 40


@dataclass(kw_only=True, eq=False)
class Outline(Header):
    """A guess at a file's header, and at the bytes that it takes to read the file whole."""

    reading: int


class _Seen(SureError):
    """Carries what a reader was about to decode."""


class _Halt(limits.Limit):
    """Every reader checks its header against a limit before it decodes. This one stops it there."""

    def check(self, name: str, shape: Shape, bytes_per_sample: int = 0) -> None:
        limits.PIECES.check(name, shape)
        raise _Seen(shape, bytes_per_sample)


def outline(path: Location) -> Outline | None:
    """None for a pipe, which can be read only once, and for a file that will be refused when it is read."""
    if not os.path.isfile(path):
        return None
    try:
        with opened(path) as (stream, name, format_name):
            shape, reading = _table(stream) if format_name == "table" else _binary(stream, name, format_name)
        axes = default_axes(name, shape)
    except SureError:
        return None
    return Outline(name=name, format=format_name, shape=shape, dtype=np.dtype(float), axes=axes, reading=reading)


def _binary(stream: BinaryIO, name: str, format_name: str) -> tuple[Shape, int]:
    try:
        values = read_binary(stream, name, format_name, _Halt(0, "", "")).values
        shape, size = values.shape, values.itemsize
    except _Seen as seen:
        shape, size = seen.args
    return shape, math.prod(shape) * size * (1 if format_name == "NPY" else _COPIES)


def _table(stream: BinaryIO) -> tuple[Shape, int]:
    """As one signal, with as many numbers to a byte as the middle of the text has."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(max(size - _GLIMPSE, 0) // 2)
    text = stream.read(_GLIMPSE)
    cells = max(1, len(_NUMBER.findall(text.replace(b"\0", b""))) * size // len(text))
    return (cells,), _TEXT_COPIES * size + _PER_CELL * cells
