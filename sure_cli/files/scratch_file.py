"""An array of floats in a temporary file, for a result that is larger than memory."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sure_cli.files.core.raw import RawArray, box_of
from sure_cli.files.location import Location
from sure_cli.runtime.arrays import Array, Shape


@dataclass(frozen=True)
class Scratch:
    """Floats in a file, sliced like an array."""

    shape: Shape
    _stream: BinaryIO
    _raw: RawArray

    def __getitem__(self, slices: Sequence[slice]) -> Array:
        return self._raw.read(self._stream, box_of(slices, self.shape))

    def __setitem__(self, slices: Sequence[slice], values: Array) -> None:
        self._raw.write(self._stream, box_of(slices, self.shape), values)


@contextmanager
def scratch(shape: Shape, beside: Location) -> Iterator[Scratch]:
    """An array of zeros in the folder of `beside`, since the system's temporary folder may itself be in memory.

    The file has no name, so not even a kill leaves it behind.
    """
    folder, raw = Path(os.path.realpath(beside)).parent, RawArray(0, shape, np.dtype(np.float64))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as stream:
        stream.truncate(raw.end)
        yield Scratch(shape, stream, raw)
