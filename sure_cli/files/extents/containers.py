"""The extents of the files that hold several arrays or sheets."""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

from sure_cli.files import sniffing
from sure_cli.files.extents import arrays
from sure_cli.files.extents.check import DEFLATE, Extent, at_least

MAT_HEADER = 128


def archive(stream: BinaryIO) -> Iterator[Extent]:
    """Each member of a ZIP archive, and the array in one that is NPY."""
    import zipfile

    packings = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: DEFLATE}
    with zipfile.ZipFile(stream) as file:
        for member in file.infolist():
            if packing := packings.get(member.compress_type):
                yield at_least(member.header_offset, member.file_size / packing, room=member.compress_size)
            if packing and member.filename.endswith(".npy"):
                inner: Any = file.open(member)
                for each in arrays.npy(inner):
                    # Under compression, its bytes count as their share of the member's.
                    share = member.compress_size * (each.start + each.length) / member.file_size
                    yield at_least(member.header_offset, share, each.shape, member.compress_size)


def mat(stream: BinaryIO) -> Iterator[Extent]:
    """Each variable of a file before version 7.3."""
    order, place = mat_order(stream.read(MAT_HEADER)), MAT_HEADER
    while len(tag := stream.read(8)) == 8:
        length = struct.unpack(order + "4xI", tag)[0]
        yield at_least(place + 8, length)
        place = stream.seek(place + 8 + length)


def mat_order(head: bytes) -> str:
    return "<" if head[MAT_HEADER - 2 : MAT_HEADER] == b"IM" else ">"


def hdf5(stream: BinaryIO) -> Iterator[Extent]:
    """All of it, up to the end that its superblock states."""
    stream.seek(sniffing.hdf5_start(stream) or 0)
    head = stream.read(128)
    version = head[8]
    width, base = (head[13], 24 + 4 * version) if version < 2 else (head[9], 12)
    yield at_least(0, int.from_bytes(head[base + 2 * width :][:width], "little"))
