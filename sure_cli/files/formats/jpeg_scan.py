"""Whether the scan of a JPEG holds as many blocks as its header states.

libjpeg makes missing blocks grey and passes over spare ones, and Pillow does not pass its warnings on. So the picture
is decoded with another end to its scan: more data must change nothing, and less must change something.
"""

import io
import struct

from PIL import Image

from sure_cli.files.formats.pillow import without_pillows_limit

_SCAN, _END = b"\xff\xda", b"\xff\xd9"
_FILLER = bytes(range(1, 255))
# The end that is cut off is far longer than the blocks beyond the picture's edge, which no viewer shows.
_CUT_SHARE, _LEAST_CUT = 16, 256
_LONG_SCAN = 1 << 16  # bytes, from which the means of the blocks show any change


def scan_surplus(data: bytes) -> bool:
    """Whether a picture of a single scan leaves data over. Raises if it has too little."""
    start = 2
    while data[start] == 0xFF and not data.startswith(_SCAN, start):
        start += 1 if data[start + 1] == 0xFF else 2 + struct.unpack_from(">H", data, start + 2)[0]
    end = data.find(_END, start)
    if not data.startswith(_SCAN, start) or end < 0 or data.find(_SCAN, start + 2, end) > 0:
        return False
    body = data[:end].rstrip(b"\0\xff")  # webcams fill their frames up
    is_long, cut = end - start > _LONG_SCAN, max((len(body) - start) // _CUT_SHARE, _LEAST_CUT)
    whole = _decoded(data[:end], is_long)
    if set(whole[-1:]) <= {127, 128}:  # it ends in grey, which needs next to no data
        if _decoded(data[:end] + _FILLER, is_long) != whole:
            raise EOFError("it ends before the last of the pixels that its header states")
        return False
    return len(body) - start > 2 * cut and _decoded(body[:-cut].rstrip(b"\xff"), is_long) == whole


def _decoded(data: bytes, in_blocks: bool) -> bytes:
    with without_pillows_limit(), Image.open(io.BytesIO(data + _END), formats=["JPEG"]) as image:
        if in_blocks:
            image.draft(None, (1, 1))
        return image.tobytes()
