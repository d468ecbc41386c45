"""What a file holds: the samples to restore, and all else that must be written back around them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from sure_cli.files.formats import WRITTEN_AS
from sure_cli.runtime.arrays import Array, Shape

if TYPE_CHECKING:
    from sure_cli.files.images.picture import Picture
    from sure_cli.files.tables.table import Table


@dataclass(kw_only=True, eq=False)
class Header:
    """What is known of a file before its samples are read.

    `axes` has a letter for each axis: X, Y and Z are space, T is time, C is separate channels, and S, always last, is
    red, green and blue. `dtype` is the stored type, and `bits` the part of it in use where that is not all.
    """

    name: str
    format: str
    shape: Shape
    dtype: np.dtype[Any]
    axes: str
    bits: int | None = None
    labels: list[str] | None = None
    warnings: list[str] = field(default_factory=list)
    picture: Picture | None = None
    positions: Array | None = None

    @property
    def kind(self) -> str:
        """``image``, ``table`` or ``array``."""
        return {"table": "table", "NPY": "array"}.get(self.format, "image")

    @property
    def data_range(self) -> float | None:
        """The range of the stored integer type. Floats have none."""
        if self.dtype.kind == "f":
            return None
        return 1.0 if self.dtype.kind == "b" else float(2 ** (self.bits or 8 * self.dtype.itemsize) - 1)

    @property
    def default_suffix(self) -> str:
        """The input's own suffix where that names its format and the format loses nothing."""
        own = PurePath(self.name).suffix
        if self.format == "table":
            return own if own and WRITTEN_AS.get(own.lower(), "table") == "table" else ".csv"
        if self.format == WRITTEN_AS.get(own.lower()) and self.format in ("TIFF", "NPY"):
            return own
        if self.format == "NPY":
            return ".npy"
        return ".png" if self.format != "TIFF" and len(self.axes.rstrip("S")) == 2 else ".tif"

    def describe(self) -> dict[str, Any]:
        """How the file was understood, ready for JSON."""
        return {
            "kind": self.kind,
            "shape": list(self.shape),
            "axes": self.axes,
            "dtype": self.dtype.name,
            "labels": self.labels,
        }


@dataclass(kw_only=True, eq=False)
class Document(Header):
    """A file in memory. `values` is what is to be restored, as a viewer shows it, with NaN for what is missing."""

    values: Array
    alpha: Array | None = None
    table: Table | None = None

    @classmethod
    def of(cls, header: Header, values: Array, alpha: Array | None = None) -> Document:
        """The header's file, with its samples."""
        return cls(**vars(header), values=values, alpha=alpha)

    @property
    def rows(self) -> Array | None:
        """Where the file's own rows lie in `values`, if missing rows were put into gaps of a table's axis."""
        return self.table.places if self.table else None

    def over_gaps(self, levels: Array) -> Array:
        """Stretch one value for each of the file's rows to one for each row of `values`. Other lengths pass."""
        if self.rows is None or len(levels) != len(self.rows):
            return levels
        return np.asarray(levels[np.searchsorted(self.rows, np.arange(len(self.values)))])

    def without_gaps(self) -> Document:
        """Only the file's own rows, as a matrix or a covariance with one row for each of them needs."""
        if self.table is None or self.rows is None:
            return self
        values, table = self.values[self.rows], replace(self.table, places=None)
        positions = None if self.positions is None else self.positions[self.rows]
        return replace(self, values=values, shape=values.shape, positions=positions, table=table)

    def describe(self) -> dict[str, Any]:
        """For a table, also which columns were taken as axis and as signal."""
        return super().describe() | (self.table.describe() if self.table else {})


@dataclass(frozen=True)
class Saved:
    """The share of samples clipped to fit an integer type, and what the format could not keep."""

    clipped: float
    warnings: list[str]
