"""Reading and writing a TIFF stack in chunks."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sure_cli.files import limits
from sure_cli.files.core.chunks import PieceReader, PieceWriter
from sure_cli.files.core.codec import OpenedInput, PlannedOutput, ReadOptions
from sure_cli.files.core.failures import decoding
from sure_cli.files.core.raw import Box, RawArray
from sure_cli.files.formats.tiff.reader import chosen_stacks, needs_pillow
from sure_cli.files.formats.tiff.stack import open_stacks
from sure_cli.files.formats.tiff.view import StackView
from sure_cli.files.formats.tiff.writer import TiffStorage, is_named_ome, write_frame
from sure_cli.runtime.arrays import Array


@dataclass(kw_only=True, eq=False)
class _TiffChunkReader(PieceReader):
    view: StackView
    raw: RawArray | None
    """Where the samples lie, if they can be read without parsing the file again."""

    def read_box(self, box: Box) -> Array:
        # Only whole, neighbouring pixels can be decoded, so steps and single colours are picked out afterwards.
        values, _ = self._shown(tuple(range(side.start, side[-1] + 1) for side in box))
        steps = [slice(None, None, side.step) for side in box]
        if self.view.appearance.channels == 3:
            steps[-1] = slice(box[-1].start, box[-1].stop, box[-1].step)
        return np.ascontiguousarray(values[tuple(steps)])

    def read_alpha(self, box: Box) -> Array | None:
        return self._shown(box)[1]

    def _shown(self, box: Box) -> tuple[Array, Array | None]:
        return self.view.show(self._stored(self.view.stored_box(box)))

    def _stored(self, box: Box) -> Array:
        with decoding(self.name), open(self.path, "rb") as stream:
            if self.raw:
                return self.raw.read(stream, box)
            with open_stacks(stream, self.name) as (_, stacks, _):
                return stacks[(self.scene or 1) - 1].read(box)


def open_reader(source: OpenedInput, options: ReadOptions) -> PieceReader | None:
    """A reader for a file that is one stack, or for one scene; None if the file can only be read whole."""
    name = source.name
    with open_stacks(source.stream, name) as (tiff, stacks, notes):
        (stack, header, view), *others = chosen_stacks(tiff, stacks, name, options)
        if others or needs_pillow(stack) or not stack.is_chunkable:
            return None
        limits.CHUNKED.check(name, header.shape)
        header.warnings += notes + stack.check_complete(name)
        # A strip or tile is held three times: coded, decoded, and copied for the predictor or the byte order.
        overhead = 0 if stack.key.is_final else 3 * math.prod(stack.key.chunks) * stack.key.dtype.itemsize
        path = os.path.abspath(source.path)
        return _TiffChunkReader(**vars(header), path=path, overhead=overhead, view=view, raw=stack.raw)


@contextmanager
def open_writer(output: PlannedOutput, reader: PieceReader) -> Iterator[PieceWriter]:
    """A writer into an uncompressed file. It copies each chunk's alpha from `reader`."""
    with output.open() as stream:
        storage = TiffStorage(reader, output.convert.dtype, is_named_ome(output.path))
        raw, notes = write_frame(stream, storage, output.record)

        def write_box(box: Box, values: Array) -> None:
            if storage.has_samples and (any(side.step > 1 for side in box) or (storage.colour and len(box[-1]) < 3)):
                raise ValueError("a piece with colour or alpha must hold whole, neighbouring pixels")
            alpha = reader.read_alpha(box) if storage.picture.extra else None
            raw.write(stream, storage.stored_box(box), storage.stored(values, alpha))

        yield PieceWriter(reader.shape, write_box, output.convert, notes)
