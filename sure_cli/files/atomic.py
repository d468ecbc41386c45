"""Writes that leave the old file or the whole new one, whatever happens on the way."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sure_cli.errors import SureError
from sure_cli.files.location import Location
from sure_cli.files.text import plain


@contextmanager
def atomic_write(path: Location) -> Iterator[BinaryIO]:
    """Give a binary file that takes the place of `path` only once the block has ended and the bytes are on disk.

    Missing folders are made. A link is written through, and a file that is replaced keeps its permissions.
    """
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device must not be replaced by a file.
            with open(path, "wb") as stream:
                yield stream
        else:
            with _replacement(Path(os.path.realpath(path))) as stream:
                yield stream
    except OSError as error:
        raise SureError(
            f"{plain(path)} could not be written: {plain(error.strerror or error)}. "
            "Check the free space and the folder's permissions, or choose another output."
        ) from error


class _FileWithoutDescriptor(io.BufferedRandom):
    """Given a descriptor, Pillow and NumPy write to it directly, and can then miss that the disk is full."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def _replacement(target: Path) -> Iterator[BinaryIO]:
    target.parent.mkdir(parents=True, exist_ok=True)
    # Hidden and of no known suffix, so that a folder scan never takes what a kill has left for an input.
    partial = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")
    try:
        with _FileWithoutDescriptor(io.FileIO(partial, "x+")) as stream:
            with suppress(OSError):
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.raw.fileno())
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()
