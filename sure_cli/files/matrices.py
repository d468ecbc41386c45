"""The file of ``--matrix``: SciPy's sparse NPZ, Matrix Market, or the numbers in any other format."""

import gzip
import os
import zipfile
from typing import Any

from sure_cli.files import limits, registry
from sure_cli.files.auxiliary import load_array
from sure_cli.files.core.failures import decoding
from sure_cli.files.location import Location
from sure_cli.files.text import plain

_BANNER = b"%%matrixmarket"
_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}


def load_matrix(path: Location) -> Any:
    """An array, or a sparse array if the file holds one."""
    name = f"matrix {plain(path)}"
    with decoding(name):
        found = _load_sparse(path, name) if registry.is_stored(path) and not registry.store_format(path) else None
    return load_array(path, "matrix") if found is None else found


def _load_sparse(path: Location, name: str) -> Any:
    from scipy import io, sparse

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if not set(archive.namelist()) >= _SPARSE_MEMBERS:
                return None
        matrix = sparse.load_npz(path)
    else:
        location = os.fspath(path)  # SciPy's reader aborts the process on some open files
        with (gzip.open if location.endswith(".gz") else open)(location, "rb") as stream:
            if stream.read(len(_BANNER)).lower() != _BANNER:
                return None
        limits.MATRIX.check(name, (io.mminfo(location)[2],))
        matrix = io.mmread(location)
    limits.MATRIX.check(name, (max(matrix.shape),))
    if hasattr(matrix, "check_format"):  # an index beyond the shape would crash the product
        matrix.check_format()
    return matrix
