"""Reading an input of any format, whole or in chunks."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from sure_cli.errors import SureError
from sure_cli.files import limits, registry
from sure_cli.files.core.axes import with_axes
from sure_cli.files.core.chunks import PieceReader
from sure_cli.files.core.codec import Codec, OpenedInput, ReadOptions
from sure_cli.files.core.document import Document
from sure_cli.files.core.failures import decoding
from sure_cli.files.location import Location, is_standard_stream
from sure_cli.files.text import plain


def load(
    path: Location,
    *,
    axes: str | None = None,
    columns: Sequence[str | int] = (),
    axis_column: str | int | None = None,
    codes: bool = True,
) -> Document:
    """Read an image, a table or an array; ``-`` is standard input. The keywords are those of `ReadOptions`."""
    options = ReadOptions(axes, columns, axis_column, codes)
    with opened(path) as (codec, source):
        if codec.kind == "table":  # where the axes say how to read the rows, and do not just name the result's axes
            return codec.load(source, limits.TABLE, options)
        if columns or axis_column is not None:
            flag = "--column" if columns else "--axis-column"
            raise SureError(
                f"{flag} is for tables, but {source.name} is in {source.format} format. Leave the flag out."
            )
        return with_axes(codec.load(source, limits.WHOLE, options), axes)


def peek(path: Location, *, axes: str | None = None) -> PieceReader | None:
    """Shape, type and axes from the header alone; None for a file that cannot be read in chunks."""
    if not registry.is_stored(path):
        return None
    with opened(path) as (codec, source):
        reader = codec.chunk_reader(source, ReadOptions(axes))
        return None if reader is None else with_axes(reader, axes)


@contextmanager
def opened(path: Location, role: str = "") -> Iterator[tuple[Codec, OpenedInput]]:
    """An input and the codec for its content. Any failure in the block becomes one line that names `role` and file."""
    piped = is_standard_stream(path)
    name = f"{role} {'standard input' if piped else plain(path)}".lstrip()
    with decoding(name):
        if not piped and (store := registry.store_format(path)):
            yield store.codec(), OpenedInput(path, name, store.name)
            return
        if piped and sys.stdin.isatty():
            raise SureError("The input is -, but nothing is piped in. Pipe a table in, or name a file.")
        with _buffered(sys.stdin.buffer, name) if piped else open(path, "rb") as file:
            stream = file if file.seekable() else _buffered(file, name)
            by_content = registry.file_format(stream, name)
            by_suffix = registry.output_formats().get(os.path.splitext(path)[1].lower(), registry.TABLE)
            try:
                yield by_content.codec(), OpenedInput(path, name, by_content.name, stream)
            except SureError as error:
                # A broken picture has no signature, and a complaint about its rows would mislead.
                if by_content is registry.TABLE and by_suffix is not registry.TABLE:
                    raise SureError(
                        f"{name} is not a {by_suffix.name} file, nor any image, array or table that can be read. "
                        "Copy or export it again."
                    ) from error
                raise


def _buffered(pipe: BinaryIO, name: str) -> BinaryIO:
    """A pipe's bytes in memory, refused as soon as they pass the limit."""
    held = io.BytesIO()
    while chunk := pipe.read(1 << 24):
        held.write(chunk)
        limits.check_table(name, size=held.tell())
    held.seek(0)
    return held
