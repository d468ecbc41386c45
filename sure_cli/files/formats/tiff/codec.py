"""TIFF as the registry sees it."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from sure_cli.files.core.chunks import PieceReader, PieceWriter
from sure_cli.files.core.codec import Codec, OpenedInput, PlannedOutput, ReadOptions
from sure_cli.files.core.document import Document, Header
from sure_cli.files.core.samples import float_type, own_type
from sure_cli.files.formats.shapes import image_refusal
from sure_cli.files.formats.tiff import chunks
from sure_cli.files.formats.tiff.reader import read
from sure_cli.files.formats.tiff.writer import write
from sure_cli.files.limits import Limit
from sure_cli.runtime.arrays import Array


class TiffCodec(Codec):
    """Images and stacks of any real type."""

    def load(self, source: OpenedInput, limit: Limit, options: ReadOptions) -> Document:
        return read(source, limit, options.axes)

    def chunk_reader(self, source: OpenedInput, options: ReadOptions) -> PieceReader | None:
        return chunks.open_reader(source, options.axes)

    def default_suffix(self, header: Header) -> str:
        return ".tif"

    def shape_refusal(self, header: Header) -> tuple[str, str] | None:
        return image_refusal(header)

    def default_type(self, header: Header) -> np.dtype[Any]:
        return own_type(header) if header.kind == "image" else float_type(header)

    def save(self, output: PlannedOutput, document: Document, values: Array) -> list[str]:
        with output.open() as stream:
            return write(stream, document, values, output.convert, output.record)

    def chunk_writer(self, output: PlannedOutput, reader: PieceReader) -> AbstractContextManager[PieceWriter]:
        return chunks.open_writer(output, reader)
