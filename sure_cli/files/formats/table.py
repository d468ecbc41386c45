"""Delimited text as the registry sees it. The parsing is in `sure_cli.files.tables`."""

import os
import re
from pathlib import PurePath
from typing import Any

import numpy as np

from sure_cli.files.core.codec import Codec, OpenedInput, PlannedOutput, ReadOptions
from sure_cli.files.core.document import Document, Header
from sure_cli.files.limits import Limit
from sure_cli.files.tables import reader, writer
from sure_cli.runtime.arrays import Array, Shape

_SAMPLE_BYTES = 1 << 16
_NUMBER = re.compile(rb"\d[\d.eE+-]*")
# The memory that reading takes.
_TEXT_COPIES, _BYTES_PER_CELL = 3, 40


class TableCodec(Codec):
    """Signals, or a grid of numbers. Its limits are checked once the text is parsed, as it has no header."""

    kind = "table"

    def load(self, source: OpenedInput, limit: Limit, options: ReadOptions) -> Document:
        return reader.read(
            source.stream,
            source.name,
            limit,
            axes=options.axes,
            columns=options.columns,
            axis_column=options.axis_column,
            codes=options.codes,
        )

    def load_auxiliary(self, source: OpenedInput, limit: Limit, per_sample: bool) -> Array | Document:
        if per_sample:
            return reader.read_per_sample(source.stream, source.name)
        return reader.read_grid(source.stream, source.name, limit)

    def outline(self, source: OpenedInput) -> tuple[Shape, int]:
        """As one signal, whose length is extrapolated from the numbers in the middle of the text."""
        size = source.stream.seek(0, os.SEEK_END)
        source.stream.seek(max(size - _SAMPLE_BYTES, 0) // 2)
        text = source.stream.read(_SAMPLE_BYTES)
        # Without its zero bytes, UTF-16 or UTF-32 has the digits of ASCII.
        cells = max(1, len(_NUMBER.findall(text.replace(b"\0", b""))) * size // len(text))
        return (cells,), _TEXT_COPIES * size + _BYTES_PER_CELL * cells

    def default_suffix(self, header: Header) -> str:
        return ".csv"

    def shape_refusal(self, header: Header) -> tuple[str, str] | None:
        return ("takes a table, but", "Write a .tif or .npy file.") if len(header.shape) > 2 else None

    def default_type(self, header: Header) -> np.dtype[Any]:
        return np.dtype("float64")

    def save(self, output: PlannedOutput, document: Document, values: Array) -> list[str]:
        separator = "\t" if PurePath(output.path).suffix.lower() == ".tsv" else ","
        with output.open() as stream:
            notes = writer.write(stream, document, values, output.convert, separator)
        return notes + document.loss_warnings("A table")
