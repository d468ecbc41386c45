"""Which format a file is: by content when reading, by suffix when writing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sure_cli.errors import SureError
from sure_cli.files.text import plain

SIGNATURE_BYTES = 32

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".xy")
WRITTEN_AS = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".npy": "NPY",
} | dict.fromkeys(_TABLE_SUFFIXES, "table")
SUFFIXES = (*WRITTEN_AS, ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm")

_READABLE = {
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "JPEG": rb"\xff\xd8\xff",
    "NPY": rb"\x93NUMPY",
    "BMP": rb"BM.{4}\0{4}",
    "GIF": rb"GIF8[79]a",
    "WEBP": rb"RIFF.{4}WEBP",
    "PPM": rb"P[1-6]\s+(#|\d+\s+\d+\s)",
}
_FOREIGN = {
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


def identify(name: str, start: bytes) -> str:
    """The format that a file's first bytes announce. What announces none is tried as a table."""
    if not start:
        raise SureError(f"{name} is empty. Give a file with data in it.")
    for format_name, signature in _READABLE.items():
        if re.match(signature, start, re.DOTALL):
            return format_name
    for description, signature in _FOREIGN.items():
        if re.match(signature, start, re.DOTALL):
            raise SureError(f"{name} is {description}. Give the data as PNG, TIFF, JPEG, NPY or CSV.")
    return "table"


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn whatever a decoder raises on a bad file into one line that names the file."""
    try:
        yield
    except SureError:
        raise
    except MemoryError as error:
        raise SureError(f"{name} does not fit in memory. Crop it, or allow more memory.") from error
    except ImportError as error:
        raise SureError(
            f"{name} needs a library that cannot be loaded: {plain(str(error)[:150]).rstrip('.')}. Install sure again."
        ) from error
    except FileNotFoundError as error:
        raise SureError(f"{name} does not exist. Check the name and the folder.") from error
    except (PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise SureError(f"{name} cannot be opened: {error.strerror}. Give a file that you may read.") from error
    # Decoders answer damaged bytes with every kind of exception, from IndexError to struct.error.
    except Exception as error:
        raise damaged(name, str(error) or type(error).__name__) from error


def damaged(name: str, cause: str) -> SureError:
    """The error for a file that starts as a known format and does not go on as one."""
    return SureError(f"{name} is truncated or damaged: {plain(cause[:150]).rstrip('.')}. Copy or export it again.")
