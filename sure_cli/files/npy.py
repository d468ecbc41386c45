"""NumPy's own format. Only the header is parsed, so nothing is ever unpickled."""

import os
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from sure_cli.errors import SureError
from sure_cli.files.axes import default_axes
from sure_cli.files.document import Document, Header
from sure_cli.files.formats import damaged
from sure_cli.files.limits import Limit
from sure_cli.files.raw import RawArray
from sure_cli.runtime.arrays import Shape

_NOT_REAL = {
    "O": "pickled Python objects, which are never loaded",
    "c": "complex numbers",
    "V": "records with named fields",
}


def read_header(stream: BinaryIO, name: str, limit: Limit) -> tuple[Header, RawArray]:
    """Describe the array and say where it lies."""
    old = npy_format.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0)(stream)
    if dtype.kind not in "biuf":
        held = _NOT_REAL.get(dtype.kind, f"values of type {dtype}")
        raise SureError(f"{name} holds {held}. Save a plain array of real numbers.")
    limit.check(name, shape)
    raw = RawArray(stream.tell(), shape, dtype, fortran)
    size = stream.seek(0, os.SEEK_END)
    if size < raw.end:
        raise damaged(name, f"it has {size:,} bytes where its header needs {raw.end:,}")
    header = Header(name=name, format="NPY", shape=shape, dtype=dtype.newbyteorder("="), axes=default_axes(name, shape))
    return header, raw


def read(stream: BinaryIO, name: str, limit: Limit) -> Document:
    """The whole array."""
    header, raw = read_header(stream, name, limit)
    limit.check(name, header.shape, header.dtype.itemsize)
    return Document.of(header, raw.read(stream, tuple(map(range, header.shape))))


def write_header(stream: BinaryIO, shape: Shape, dtype: np.dtype[Any]) -> RawArray:
    """Start a file, and say where its samples go."""
    fields = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": tuple(map(int, shape))}
    npy_format.write_array_header_1_0(stream, fields)
    return RawArray(stream.tell(), shape, dtype)
