"""The extents of the formats of instruments, whose sizes only their libraries can find."""

import math
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

from sure_cli.files.extents.check import DEFLATE, Extent, at_least

_UNDEFINED = 0xFFFFFFFF  # the length of a DICOM element that holds compressed frames
_FRAGMENT = 8  # bytes that each such frame takes at least
_PIXEL_DATA = (0x7FE00010, 0x7FE00008, 0x7FE00009)  # of integers, floats and doubles
_PHOTOSITES_PER_BYTE = 8 * 64  # in a lossy DNG, a bit for each block


def dicom(stream: BinaryIO) -> Iterator[Extent]:
    import pydicom

    from sure_cli.files.formats.decoder_log import captured_log

    with captured_log("pydicom"):
        tags = pydicom.dcmread(stream, defer_size=1024, force=True)
        element: Any = next(tags.get_item(tag, keep_deferred=True) for tag in _PIXEL_DATA if tag in tags)
        frames = int(tags.get("NumberOfFrames") or 1)
        shape = (frames,) * (frames > 1) + (tags.Rows, tags.Columns)
        if tags.file_meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
            yield at_least(0, pydicom.pixels.utils.get_expected_length(tags) / DEFLATE, shape)
        elif element.length == _UNDEFINED:
            yield at_least(element.value_tell, frames * _FRAGMENT, shape)
        else:
            length = pydicom.pixels.utils.get_expected_length(tags)
            yield Extent(element.value_tell, length, shape, element.length - (element.length > length and length % 2))


def lif(stream: BinaryIO) -> Iterator[Extent]:
    """The description, and the block of memory of each image."""
    import liffile

    from sure_cli.files.formats.decoder_log import captured_log

    yield at_least(13, 2 * struct.unpack("<9xI", stream.read(13))[0])
    stream.seek(0)
    with captured_log("liffile"), liffile.LifFile(stream) as file:
        for image in file.images:
            if isinstance(image, liffile.LifImage) and image.memory_block.size:
                yield at_least(0, image.nbytes, image.shape, image.memory_block.size)


def nd2(stream: Any) -> Iterator[Extent]:
    """One frame: an acquisition that was stopped has fewer than it states."""
    from nd2 import ND2File

    # The library closes the stream that it is given.
    with open(stream.name, "rb") as own, ND2File(own) as file:
        stated = file.attributes
    shape = (stated.heightPx, stated.widthPx or 0, stated.componentCount)
    if stated.compressionType != "lossy":
        packing = DEFLATE if stated.compressionType == "lossless" else 1
        yield at_least(0, math.prod(shape) * stated.bitsPerComponentInMemory / 8 / packing, shape)


def czi(stream: BinaryIO) -> Iterator[Extent]:
    """All subblocks that are not compressed."""
    import czifile

    from sure_cli.files.formats.decoder_log import captured_log
    from sure_cli.files.formats.zeiss.blocks import subblocks

    with captured_log("czifile"), czifile.CziFile(stream) as file:
        plain = [block for block in subblocks(file) if not (block.entry.compression or block.entry.file_part)]
    yield at_least(0, sum(math.prod(block.sizes.values()) * block.dtype.itemsize for block in plain))


def camera_raw(stream: BinaryIO) -> Iterator[Extent]:
    import rawpy

    from sure_cli.files.formats.decoder_log import captured_stderr

    with captured_stderr(), rawpy.RawPy() as raw:
        raw.open_buffer(stream)
        shape = (raw.sizes.raw_height, raw.sizes.raw_width)
    yield at_least(0, math.prod(shape) / _PHOTOSITES_PER_BYTE, shape)
