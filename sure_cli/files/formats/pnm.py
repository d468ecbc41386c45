"""PBM, PGM and PPM. Cameras write 10 to 16 bits in the last two, which Pillow would rescale, so they are read here."""

import re
from typing import BinaryIO

import numpy as np

from sure_cli.files.core.codec import Codec, OpenedInput, ReadOptions
from sure_cli.files.core.document import Document
from sure_cli.files.formats import pillow
from sure_cli.files.formats.extents.pictures import PNM_HEADER
from sure_cli.files.limits import Limit


class PnmCodec(Codec):
    """Grey and colour pictures keep their stored values. Bitmaps go through Pillow."""

    def load(self, source: OpenedInput, limit: Limit, options: ReadOptions) -> Document:
        fields = PNM_HEADER.match(source.stream.read(4096))
        return _read(source.stream, source.name, fields, limit) if fields else pillow.read(source, limit)


def _read(stream: BinaryIO, name: str, fields: re.Match[bytes], limit: Limit) -> Document:
    kind, width, height, highest = map(int, fields.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype = np.dtype("uint8" if highest < 256 else "uint16")
    limit.check(name, shape, 2 * dtype.itemsize)
    stream.seek(fields.end())
    count = int(np.prod(shape))
    if kind in (2, 3):
        numbers = re.findall(rb"[^\s\x1a]+", re.sub(rb"#.*", b"", stream.read()))
        if len(numbers) != count:
            raise ValueError(f"it has {len(numbers):,} samples where its header states {count:,}")
        values = np.fromiter(map(int, numbers), dtype, count).reshape(shape)
    else:
        values = np.frombuffer(stream.read(), dtype.newbyteorder(">"), count).reshape(shape).astype(dtype)
    bits = highest.bit_length() if highest.bit_length() < 8 * dtype.itemsize else None
    return Document(
        name=name, format="PPM", shape=shape, dtype=dtype, axes="YXS"[: len(shape)], bits=bits, values=values
    )
