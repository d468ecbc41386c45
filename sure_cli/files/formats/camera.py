"""The raw files of cameras, DNG included, developed by LibRaw through rawpy."""

import re

import imagecodecs
import numpy as np
import rawpy

from sure_cli.errors import SureError
from sure_cli.files.core.codec import Codec, OpenedInput, ReadOptions
from sure_cli.files.core.document import Document, Header
from sure_cli.files.core.picture import Picture
from sure_cli.files.formats.decoder_log import captured_stderr
from sure_cli.files.formats.pixels import split_extra
from sure_cli.files.limits import Limit

_DAMAGE = re.compile("data corrupted|Unexpected end of file")
_WHITE = 65535.0
_D65 = (0.3127, 0.329)
_SRGB_PRIMARIES = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_PROFILE_DATE = slice(24, 36)


class RawCodec(Codec):
    """Linear 16-bit sRGB, upright, with the camera's white balance. The sensor's white level becomes 65535."""

    def load(self, source: OpenedInput, limit: Limit, options: ReadOptions) -> Document:
        name = source.name
        with captured_stderr() as remarks, rawpy.RawPy() as raw:
            try:
                raw.open_buffer(source.stream)
                limit.check(name, (raw.sizes.height, raw.sizes.width, 3), 2)
                pixels = raw.postprocess(
                    gamma=(1, 1), no_auto_bright=True, adjust_maximum_thr=0, use_camera_wb=True, output_bps=16
                )
            except rawpy.LibRawFileUnsupportedError:
                raise SureError(
                    f"{name} is a sensor's raw data that LibRaw cannot develop, or is cut short. Convert it to DNG, "
                    "or develop it to a 16-bit TIFF."
                ) from None
            except rawpy.LibRawTooBigError:
                raise SureError(f"{name} is past the limit of LibRaw for a sensor's data. Give another file.") from None
            except rawpy.LibRawError:
                raise EOFError("its sensor data cannot be read to the end") from None
        if any(_DAMAGE.search(remark) for remark in remarks):  # LibRaw only prints this, and goes on
            raise ValueError("its sensor data is corrupt")
        values = split_extra(np.atleast_3d(pixels), 0)[0]
        axes = "YXS"[: values.ndim]
        header = Header(name=name, format=source.format, shape=values.shape, dtype=values.dtype, axes=axes)
        header.saturation, header.picture = _WHITE, Picture(icc=_linear_profile() if "S" in axes else None)
        return Document.of(header, values)


def _linear_profile() -> bytes:
    """Without a profile, viewers would show linear values far too dark."""
    profile = bytearray(imagecodecs.cms_profile("rgb", whitepoint=_D65, primaries=_SRGB_PRIMARIES, gamma=1.0))
    profile[_PROFILE_DATE] = np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes()  # equal calls give equal bytes
    return bytes(profile)
