"""An HDF5 file in an output's stream."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import h5py


@contextmanager
def hdf5_in(stream: BinaryIO, mode: str) -> Iterator[Any]:
    """HDF5 cannot close a file after a write has failed, as on a full disk. So the failure is raised afterwards."""
    patient = _PatientStream(stream)
    try:
        with h5py.File(patient, mode) as file:
            yield file
    finally:
        if patient.failure:
            raise patient.failure


class _PatientStream(io.RawIOBase):
    """Keeps its first failure, and from then on does nothing."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def _tried(self, method: str, *arguments: Any) -> int:
        try:
            return 0 if self.failure else int(getattr(self._stream, method)(*arguments))
        except OSError as error:
            self.failure = error
            return 0

    def readinto(self, buffer: Any) -> int:
        return self._tried("readinto", buffer)

    def write(self, buffer: Any) -> int:
        return self._tried("write", buffer) or len(buffer)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._tried("seek", offset, whence)

    def truncate(self, size: int | None = None) -> int:
        return self._tried("truncate", size)
