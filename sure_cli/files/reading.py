"""One door for every input: look at the first bytes, and hand the file to its reader."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from sure_cli.errors import SureError
from sure_cli.files import limits, npy
from sure_cli.files.axes import with_axes
from sure_cli.files.document import Document
from sure_cli.files.formats import SIGNATURE_BYTES, WRITTEN_AS, decoding, identify
from sure_cli.files.text import plain

Location = str | os.PathLike[str]


def load(
    path: Location,
    *,
    axes: str | None = None,
    columns: Sequence[str | int] = (),
    axis_column: str | int | None = None,
) -> Document:
    """Read an image, a table or an array; ``-`` is standard input. The keywords are the flags of the same names."""
    with opened(path) as (stream, name, format_name):
        if format_name == "table":
            from sure_cli.files.tables import reader

            return reader.read(stream, name, axes=axes, columns=columns, axis_column=axis_column)
        if columns or axis_column is not None:
            flag = "--column" if columns else "--axis-column"
            raise SureError(f"{flag} is for tables, but {name} is in {format_name} format. Leave the flag out.")
        return with_axes(read_binary(stream, name, format_name, limits.WHOLE, axes), axes)


@contextmanager
def opened(path: Location, role: str = "") -> Iterator[tuple[BinaryIO, str, str]]:
    """A seekable stream, its name for messages and its format. Any failure inside becomes one line."""
    piped = os.fspath(path) == "-"
    name = f"{role} {'standard input' if piped else plain(path)}".lstrip()
    with decoding(name):
        if piped and sys.stdin.isatty():
            raise SureError("The input is -, but nothing is piped in. Pipe a table in, or name a file.")
        with _buffered(sys.stdin.buffer, name) if piped else open(path, "rb") as source:
            stream = source if source.seekable() else _buffered(source, name)
            format_name = identify(name, stream.read(SIGNATURE_BYTES))
            stream.seek(0)
            promised = WRITTEN_AS.get(os.path.splitext(path)[1].lower(), "table")
            try:
                yield stream, name, format_name
            except SureError as error:
                if format_name == "table" != promised:
                    raise SureError(
                        f"{name} is not a {promised} file, nor any image, array or table that can be read. "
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


def read_binary(
    stream: BinaryIO, name: str, format_name: str, limit: limits.Limit, axes: str | None = None
) -> Document:
    """An array or an image. Each codec is imported only when its format is met."""
    if format_name == "NPY":
        return npy.read(stream, name, limit)
    if format_name == "TIFF":
        from sure_cli.files.images import tiff_reader

        return tiff_reader.read(stream, name, limit, axes)
    if format_name == "PNG":
        from sure_cli.files.images import png

        if not png.is_animated(stream):
            return png.read(stream, name, limit)
    from sure_cli.files.images import pillow

    return pillow.read(stream, name, format_name, limit)
