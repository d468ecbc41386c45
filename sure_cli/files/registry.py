"""The list of formats, and which of them a path has: by its content when reading, by its suffix when writing.

An entry holds only what must be known before the format's module is imported, so this module needs no NumPy.
"""

from __future__ import annotations

import os
import pkgutil
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO, Literal

from sure_cli.errors import SureError
from sure_cli.files.location import Location

if TYPE_CHECKING:
    from sure_cli.files.core.codec import Codec

_SIGNATURE_BYTES = 32


@dataclass(frozen=True)
class Format:
    """How a format is recognised, whether it is written, and where its codec is."""

    name: str
    codec_path: str
    """``module:Class``. A module that starts with a dot is in `sure_cli.files.formats`."""
    suffixes: tuple[str, ...]
    """In lower case. A folder scan takes files with these, and they select the format of an output."""
    signature: bytes | None = None
    """A regular expression for the 32 bytes at `signature_offset`."""
    signature_offset: int = 0
    markers: tuple[str, ...] = ()
    """For a store, which is a folder that holds one array: file names, any of which marks a folder as one."""
    writes: Literal["whole", "chunks"] | None = None
    """None for a format that is only read; ``chunks`` for one that can be written both whole and in chunks."""
    restored_as: str | None = None
    """The suffix of the default output, if that is always another format's, as it should be for a lossy one."""

    def codec(self) -> Codec:
        """The code that reads and writes this format. The first call imports it, with its libraries."""
        package = "sure_cli.files.formats" if self.codec_path.startswith(".") else ""
        codec: Codec = pkgutil.resolve_name(package + self.codec_path)()
        return codec


TABLE = Format("table", ".table:TableCodec", (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".xy"), writes="whole")
"""Text has no signature, so a file that matches none is tried as a table."""

# The first match wins.
FORMATS = (
    Format("PNG", ".png:PngCodec", (".png",), rb"\x89PNG", writes="whole"),
    Format("TIFF", ".tiff.codec:TiffCodec", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", writes="chunks"),
    Format("JPEG", ".jpeg:JpegCodec", (".jpg", ".jpeg"), rb"\xff\xd8\xff", writes="whole", restored_as=".png"),
    Format("NPY", ".npy:NpyCodec", (".npy",), rb"\x93NUMPY", writes="chunks"),
    TABLE,
    Format("BMP", ".pillow:PillowCodec", (".bmp",), rb"BM.{4}\0{4}"),
    Format("GIF", ".pillow:PillowCodec", (".gif",), rb"GIF8[79]a"),
    Format("WEBP", ".pillow:PillowCodec", (".webp",), rb"RIFF.{4}WEBP"),
    Format("PPM", ".pnm:PnmCodec", (".pbm", ".pgm", ".ppm"), rb"P[1-6]\s+(#|\d+\s+\d+\s)"),
)
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)

# Tried after FORMATS, so that a refusal can say what the file is.
_UNSUPPORTED = {
    "a ZIP archive, such as an Excel workbook or an NPZ": rb"PK\x03\x04",
    "an old Office document, such as an Excel workbook": rb"\xd0\xcf\x11\xe0",
    "a gzip archive": rb"\x1f\x8b",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a FITS file": rb"SIMPLE  = ",
    "a JPEG 2000 picture": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "a PDF": rb"%PDF-",
    "a Python pickle": rb"\x80[\x02-\x05][\x95c}\](]",
    "a HEIF or AVIF picture, or a video": rb"\0.{3}ftyp",
    "a WAV or AVI file": rb"RIFF.{4}(WAVE|AVI )",
    "a web page or a drawing": rb"(?i)\s*<(!doctype html|html|svg)",
    "JSON": rb"\s*\[\s*(\[|\{|-?[\d.]+\s*,)",
    "a Git LFS pointer, without the data": rb"version https://git-lfs",
}


def file_format(stream: BinaryIO, name: str) -> Format:
    """The format whose signature a seekable stream has. An empty file or a known unsupported kind is refused."""
    head = stream.read(max(each.signature_offset for each in FORMATS) + _SIGNATURE_BYTES)
    stream.seek(0)
    if not head:
        raise SureError(f"{name} is empty. Give a file with data in it.")
    for each in FORMATS:
        if each.signature and _matches(each.signature, head[each.signature_offset :]):
            return each
    for description, signature in _UNSUPPORTED.items():
        if _matches(signature, head):
            raise SureError(f"{name} is {description}. Give the data as PNG, TIFF, JPEG, NPY or CSV.")
    return TABLE


def _matches(signature: bytes, data: bytes) -> bool:
    return re.match(signature, data[:_SIGNATURE_BYTES], re.DOTALL) is not None


def store_format(path: Location) -> Format | None:
    """The format of a folder that is a store; None for any other path."""
    for each in FORMATS:
        if any(os.path.isfile(os.path.join(path, marker)) for marker in each.markers):
            return each
    return None


def output_formats() -> dict[str, Format]:
    """The format that each suffix of an output selects."""
    return {suffix: each for each in FORMATS if each.writes for suffix in each.suffixes}


def is_known_suffix(suffix: str) -> bool:
    """Whether a suffix, in either case, is that of a format that can be read."""
    return any(suffix.lower() in each.suffixes for each in FORMATS)


def is_plain_folder(path: Location) -> bool:
    """Whether a path is a folder that holds inputs or outputs. A store is itself one input or output."""
    return os.path.isdir(path) and store_format(path) is None


def is_stored(path: Location) -> bool:
    """Whether a path is a regular file or a store, which unlike a pipe can be read more than once."""
    return os.path.isfile(path) or store_format(path) is not None
