"""JPEG, and the other display formats that Pillow reads: BMP, GIF, WebP, PNM, animated PNG, Lab and YCbCr TIFF."""

import re
import warnings
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from sure_cli.files.document import Document, Header
from sure_cli.files.images import picture as pictures
from sure_cli.files.images.picture import INCH, NO_UNIT, Picture, Resolution
from sure_cli.files.limits import Limit
from sure_cli.files.samples import Converter
from sure_cli.runtime.arrays import Array

# The stated limits apply in place of Pillow's own, which is below the size of a large scan.
Image.MAX_IMAGE_PIXELS = None

_LARGEST_EXIF = 65_000
_PNM = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\n]*\n)+(\d+)" + rb"\s")


def read(stream: BinaryIO, name: str, format_name: str, limit: Limit) -> Document:
    """The picture as shown. The frames of an animation lie along T."""
    stream.seek(0)
    if pnm := _PNM.match(stream.read(4096)):
        return _read_pnm(stream, name, pnm, limit)
    stream.seek(0)
    with warnings.catch_warnings(action="ignore"), _open(stream, format_name) as image:
        # The further pictures of a camera's JPEG are previews and depth maps.
        count = 1 if format_name == "JPEG" else getattr(image, "n_frames", 1)
        colour = Image.getmodebase(image.mode) != "L"
        limit.check(name, (count,) * (count > 1) + (image.height, image.width) + (3,) * colour, 2)
        info, mode = dict(image.info), _shown_mode(image)
        frames = ImageSequence.Iterator(image) if count > 1 else [image]
        pixels = np.stack([np.atleast_3d(np.asarray(frame.convert(mode))) for frame in frames])
        icc, paletted = info.get("icc_profile"), image.mode == "P" or format_name == "GIF"
    if mode == "CMYK":
        pixels, icc = pictures.cmyk_to_rgb(pixels, icc), None
    elif mode == "I":
        pixels = pixels.astype(np.uint16)
    elif paletted and pixels.shape[-1] > 2 and pictures.is_grey(pixels) and not icc:
        pixels = pixels[..., ::3]
    orientation, exif = pictures.upright_exif(info.get("exif"))
    upright = orientation.upright(pixels if count > 1 else pixels[0])
    values, alpha = pictures.split_extra(upright, 1 - pixels.shape[-1] % 2)
    picture = Picture(extra=() if alpha is None else (2,), icc=icc, exif=exif)
    if min(info.get("dpi", [0])) > 1:
        picture.resolution = Resolution(float(info["dpi"][0]), float(info["dpi"][1]), INCH).turned(orientation)
    axes = "T" * (count > 1) + "YX" + "S" * (pixels.shape[-1] > 2)
    header = Header(name=name, format=format_name, shape=values.shape, dtype=values.dtype, axes=axes, picture=picture)
    return Document.of(header, values, alpha)


def _open(stream: BinaryIO, format_name: str) -> Image.Image:
    try:
        return Image.open(stream, formats=[format_name])
    except Image.UnidentifiedImageError:
        raise ValueError(f"its {format_name} header is broken, or of an unusual kind") from None


def _shown_mode(image: Image.Image) -> str:
    if image.mode.startswith("I"):
        return "I"
    if image.mode == "CMYK":
        return image.mode
    return ("L" if Image.getmodebase(image.mode) == "L" else "RGB") + "A" * image.has_transparency_data


def _read_pnm(stream: BinaryIO, name: str, fields: re.Match[bytes], limit: Limit) -> Document:
    """Camera software writes 10 to 16 bits as PGM or PPM, and Pillow would rescale them."""
    kind, width, height, highest = map(int, fields.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype = np.dtype("uint8" if highest < 256 else "uint16")
    limit.check(name, shape, 2 * dtype.itemsize)
    stream.seek(fields.end())
    count = int(np.prod(shape))
    if kind in (2, 3):
        values = np.fromiter(map(int, re.sub(rb"#.*", b"", stream.read()).split()), dtype, count).reshape(shape)
    else:
        values = np.frombuffer(stream.read(), dtype.newbyteorder(">"), count).reshape(shape).astype(dtype)
    bits = highest.bit_length() if highest.bit_length() < 8 * dtype.itemsize else None
    return Document(
        name=name, format="PPM", shape=shape, dtype=dtype, axes="YXS"[: len(shape)], bits=bits, values=values
    )


def write(
    stream: BinaryIO, document: Document, values: Array, convert: Converter, record: dict[str, Any] | None
) -> list[str]:
    """Write a JPEG, with the record as its comment. Returns what could not be kept."""
    picture = document.picture or Picture()
    shown, _ = pictures.for_display(convert(values), document.alpha, picture)
    options: dict[str, Any] = {"icc_profile": pictures.fitting_profile(picture.icc, colour=shown.ndim == 3)}
    kept = ["colour profile"]
    if picture.exif and len(picture.exif) < _LARGEST_EXIF:
        options["exif"] = b"Exif\0\0" + picture.exif
        kept.append("EXIF data")
    if picture.resolution and picture.resolution.unit != NO_UNIT:
        dpi = [round(0.0254 * each) for each in picture.resolution.per_metre()]
        if max(dpi) < 2**16:
            options["dpi"] = dpi
            kept.append("resolution")
    if record:
        options["comment"] = pictures.record_text(record)
    Image.fromarray(shown).save(stream, "JPEG", quality=95, subsampling=0, **options)
    return ["JPEG compression adds errors of its own. Write a .png to avoid them.", *picture.lost("JPEG", kept)]
