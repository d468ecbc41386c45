"""How large an input may be. Each check needs only a header, so a refusal is immediate and allocates nothing."""

import math
import os
import sys
from dataclasses import dataclass

from sure_cli.errors import SureError, dimensions


@dataclass(frozen=True)
class Limit:
    """The most samples that one kind of file may hold."""

    samples: int
    applies_to: str
    remedy: str

    def check(self, name: str, shape: tuple[int, ...], bytes_per_sample: int = 0) -> None:
        """Refuse a shape that is empty, past the limit, or past the memory that this process may use."""
        count = math.prod(shape)
        if not shape or min(shape) < 1:
            raise SureError(f"{name} is {dimensions(shape)}, so it holds no samples to work on. Give another file.")
        if count > self.samples:
            raise SureError(
                f"{name} is {dimensions(shape)}, past the limit of {self.samples:,} samples for {self.applies_to}. "
                f"{self.remedy}"
            )
        check_memory(name, count * bytes_per_sample)


WHOLE = Limit(
    2**30, "an input read whole", "Crop it, or store it as TIFF, NPY, FITS, MRC, HDF5 or Zarr to read in pieces."
)
CHUNKED = Limit(2**34, "an input read in pieces", "Crop it or split it.")
PSF = Limit(2**28, "a PSF or kernel", "Crop it around its centre.")
MATRIX = Limit(10**8, "a matrix", "Split the problem, or give --kernel if it is a convolution.")
TABLE = Limit(2 * 10**8, "a table", "Split it, or store it as NPY.")
TABLE_ROWS = 5 * 10**7
TABLE_BYTES = 2**32


def check_table(name: str, *, size: int = 0, rows: int = 0) -> None:
    """Refuse a text file of too many bytes or lines."""
    for found, most, unit in ((size, TABLE_BYTES, "bytes"), (rows, TABLE_ROWS, "rows")):
        if found > most:
            raise SureError(f"{name} has {found:,} {unit}, past the limit of {most:,} for a table. {TABLE.remedy}")
    # The bytes and the decoded text are both held for a moment.
    check_memory(name, 2 * size)


def check_piped(name: str, size: int) -> None:
    """Refuse more piped bytes than an input that is read whole can have."""
    if size > 8 * WHOLE.samples + 2**28:
        raise SureError(f"{name} has over {size:,} bytes, past the limit for {WHOLE.applies_to}. Give it as a file.")
    check_memory(name, size)


def check_memory(name: str, needed: int) -> None:
    """Refuse to read what cannot fit the machine's memory or the cap on this process's address space."""
    if sys.platform == "win32":
        return
    import resource

    allowed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        allowed = min(allowed, cap)
    if needed > allowed:
        raise SureError(
            f"{name} needs {needed / 1e9:.1f} GB to be read, past the memory limit of {allowed / 1e9:.1f} GB here. "
            "Crop it, or allow more memory."
        )
