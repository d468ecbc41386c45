"""TIFF and NPY files larger than memory, read and written one box at a time."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from sure_cli.errors import SureError
from sure_cli.files import limits, npy
from sure_cli.files.atomic import atomic_write
from sure_cli.files.axes import with_axes
from sure_cli.files.document import Header
from sure_cli.files.formats import WRITTEN_AS, decoding
from sure_cli.files.raw import Box, RawArray
from sure_cli.files.reading import Location, opened
from sure_cli.files.samples import Converter
from sure_cli.files.text import plain
from sure_cli.files.writing import Record, lost_metadata, plan
from sure_cli.runtime.arrays import Array, Shape

if TYPE_CHECKING:
    from sure_cli.files.images.tiff_reader import View
    from sure_cli.files.images.tiff_writer import Layout


@dataclass(kw_only=True, eq=False)
class PieceReader(Header):
    """Reads boxes of the values that `load` would give. It holds no open file, and can be sent to another process.

    `overhead` is the memory in bytes that decoding takes beside the piece: that of one strip or tile.
    """

    path: str
    raw: RawArray | None
    view: View | None = None
    overhead: int = 0

    def read(self, slices: Sequence[slice]) -> Array:
        """``values[slices]``."""
        box = _box(slices, self.shape)
        if min(map(len, box)) == 0:
            return np.empty([len(side) for side in box], self.dtype)
        if self.view is None:
            return self._stored(box)
        values, _ = self.read_with_alpha(tuple(range(side.start, side[-1] + 1) for side in box))
        steps = [slice(None, None, side.step) for side in box]
        if self.view.look.channels == 3:
            steps[-1] = slice(box[-1].start, box[-1].stop, box[-1].step)
        return np.ascontiguousarray(values[tuple(steps)])

    __getitem__ = read

    def read_with_alpha(self, box: Box) -> tuple[Array, Array | None]:
        """Whole pixels in a box of unit steps, and their alpha."""
        return self.view.show(self._stored(self.view.stored_box(box))) if self.view else (self._stored(box), None)

    def _stored(self, box: Box) -> Array:
        with decoding(self.name), open(self.path, "rb") as stream:
            if self.raw:
                return self.raw.read(stream, box)
            from sure_cli.files.images.tiff_stack import open_stacks

            with open_stacks(stream, self.name) as (_, stacks, _):
                return stacks[0].read(box)


def _box(slices: Sequence[slice], shape: Shape) -> Box:
    padded = (*slices, *[slice(None)] * (len(shape) - len(slices)))
    box = tuple(range(size)[part] for part, size in zip(padded, shape, strict=True))
    if any(side.step < 1 for side in box):
        raise ValueError("slices of a file must run forwards")
    return box


def peek(path: Location, *, axes: str | None = None) -> PieceReader | None:
    """Shape, type and axes from the header alone; None for a file that cannot be read in pieces."""
    if not os.path.isfile(path):
        return None
    with opened(path) as (stream, name, format_name):
        if format_name == "NPY":
            header, raw = npy.read_header(stream, name, limits.PIECES)
            return PieceReader(**vars(with_axes(header, axes)), path=os.path.abspath(path), raw=raw)
        return _peek_tiff(stream, name, os.path.abspath(path), axes) if format_name == "TIFF" else None


def _peek_tiff(stream: BinaryIO, name: str, path: str, axes: str | None) -> PieceReader | None:
    from sure_cli.files.images.tiff_reader import describe, needs_pillow
    from sure_cli.files.images.tiff_stack import open_stacks

    with open_stacks(stream, name) as (tiff, stacks, notes):
        stack = stacks[0]
        if len(stacks) > 1 or needs_pillow(stack) or not stack.is_divisible:
            return None
        header, view = describe(tiff, stack, name, axes=axes)
        limits.PIECES.check(name, header.shape)
        stack.check_complete(name)
        header.warnings += notes
        # The coded bytes, the decoded ones, and a copy for the predictor or the byte order.
        overhead = 0 if stack.key.is_final else 3 * math.prod(stack.key.chunks) * stack.key.dtype.itemsize
        return PieceReader(**vars(with_axes(header, axes)), path=path, raw=stack.raw, view=view, overhead=overhead)


@dataclass
class PieceWriter:
    """Writes boxes of the result, each once and from one thread."""

    _reader: PieceReader
    _stream: BinaryIO
    _raw: RawArray
    _convert: Converter
    _layout: Layout | None = None
    _notes: list[str] = field(default_factory=list)

    @property
    def clipped(self) -> float:
        """The share of the samples so far that were clipped to fit an integer type."""
        return self._convert.clipped

    @property
    def warnings(self) -> list[str]:
        """What the output could not keep."""
        return [*self._notes, *self._convert.warnings]

    def write(self, slices: Sequence[slice], values: Array) -> None:
        """``result[slices] = values``."""
        box, layout = _box(slices, self._reader.shape), self._layout
        if values.shape != tuple(map(len, box)):
            raise ValueError(f"values of shape {values.shape} do not fill {box}")
        if layout is None or not layout.has_samples:
            self._raw.write(self._stream, box, self._convert(values))
            return
        if any(side.step > 1 for side in box) or (layout.colour and len(box[-1]) < 3):
            raise ValueError("a piece with colour or alpha must hold whole, neighbouring pixels")
        alpha = self._reader.read_with_alpha(box)[1] if layout.picture.extra else None
        self._raw.write(self._stream, layout.stored_box(box), layout.stored(self._convert(values), alpha))


def takes_pieces(path: Location) -> bool:
    """Whether an output can be written in pieces: a TIFF or an NPY, and not a pipe."""
    is_file = os.path.isfile(path) or not os.path.exists(path)
    return is_file and WRITTEN_AS.get(Path(path).suffix.lower()) in ("TIFF", "NPY")


@dataclass(frozen=True)
class Scratch:
    """Floats in a file, sliced like an array."""

    shape: Shape
    _stream: BinaryIO
    _raw: RawArray

    def __getitem__(self, slices: Sequence[slice]) -> Array:
        return self._raw.read(self._stream, _box(slices, self.shape))

    def __setitem__(self, slices: Sequence[slice], values: Array) -> None:
        self._raw.write(self._stream, _box(slices, self.shape), values)


@contextmanager
def scratch(shape: Shape, beside: Location) -> Iterator[Scratch]:
    """A file without a name, so that not even a kill leaves it. The usual temporary folder may itself be memory."""
    folder, raw = Path(os.path.realpath(beside)).parent, RawArray(0, shape, np.dtype(np.float64))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as stream:
        stream.truncate(raw.end)
        yield Scratch(shape, stream, raw)


@contextmanager
def create_pieces(
    reader: PieceReader, path: Location, *, dtype: DTypeLike | None = None, record: Record = None
) -> Iterator[PieceWriter]:
    """A writer for the result of `reader`'s file. The output appears, whole, when the block ends without an error."""
    target, convert = plan(reader, path, dtype)
    if target not in ("TIFF", "NPY"):
        raise SureError(f"{plain(path)} cannot be written in pieces. Write a .tif or .npy, or raise --max-memory.")
    with atomic_write(path) as stream:
        if target == "NPY":
            raw = npy.write_header(stream, reader.shape, convert.dtype)
            stream.truncate(raw.end)
            yield PieceWriter(reader, stream, raw, convert, None, lost_metadata(reader, "NPY"))
        else:
            from sure_cli.files.images.tiff_writer import Layout, write_frame

            layout = Layout(reader, convert.dtype)
            raw, notes = write_frame(stream, layout, record)
            yield PieceWriter(reader, stream, raw, convert, layout, notes)
