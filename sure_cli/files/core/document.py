"""What a file holds: the samples to restore, and all else that must be written back around them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from sure_cli.files.core import calibration
from sure_cli.files.core.picture import Picture
from sure_cli.model.acquisition import Acquisition
from sure_cli.runtime.arrays import Array, Shape

FileKind = Literal["image", "table", "array", "signal"]


class NativeData:
    """What only the input's own format can write back, such as TIFF tags or a table's text. A format subclasses it."""

    def contents(self) -> list[str]:
        """What another format would lose, by the names that the warning uses."""
        return []

    def describe(self) -> dict[str, Any]:
        """Further entries for `Header.describe`."""
        return {}

    def of_channel(self, axis: int, index: int) -> NativeData:
        """What stays true when only this position on the axis of channels is kept, and that axis is dropped."""
        return self


@dataclass(kw_only=True, eq=False)
class Header:
    """What is known of a file before its samples are read."""

    name: str
    """The file as messages name it."""
    format: str
    kind: FileKind = "image"
    shape: Shape
    dtype: np.dtype[Any]
    """The stored type."""
    axes: str
    """A letter for each axis: X, Y and Z are space, T is time, C is channels, and S, always last, is RGB."""
    bits: int | None = None
    """The bits in use, where they are fewer than `dtype` has."""
    nodata: float | None = None
    """The value that marks a missing sample, where the file states one."""
    saturation: float | None = None
    """The value at which the detector saturates, where the file states one."""
    labels: list[str] | None = None
    """The names of the channels, or of a table's signals."""
    positions: Array | None = None
    """The position of each row on a table's axis."""
    acquisition: Acquisition | None = None
    scene: int | None = None
    """Which of the file's scenes this is, from 1, if it has several."""
    channel: int | None = None
    """Which of the file's channels this is, from 1, if one was picked."""
    warnings: list[str] = field(default_factory=list)
    picture: Picture | None = None
    native: NativeData | None = None

    @property
    def data_range(self) -> float | None:
        """The range of the stored integer type. Floats have none."""
        if self.dtype.kind == "f":
            return None
        return 1.0 if self.dtype.kind == "b" else float(2 ** (self.bits or 8 * self.dtype.itemsize) - 1)

    def describe(self) -> dict[str, Any]:
        """How the file was understood, ready for JSON."""
        acquisition = self.acquisition and calibration.as_json(self.acquisition)
        optional = {"scene": self.scene, "channel": self.channel, "acquisition": acquisition}
        return {
            "kind": self.kind,
            "shape": list(self.shape),
            "axes": self.axes,
            "dtype": self.dtype.name,
            "labels": self.labels,
            **{key: value for key, value in optional.items() if value},
            **(self.native.describe() if self.native else {}),
        }

    def set_acquisition(self, acquisition: Acquisition) -> None:
        """Take what the file states, as far as it fits the axes, and the names of the channels from it."""
        count = self.shape[self.axes.index("C")] if "C" in self.axes else 1
        self.acquisition = calibration.stated(acquisition, count)
        names = [channel.name or "" for channel in self.acquisition.channels] if self.acquisition else []
        self.labels = names if "C" in self.axes and names and all(names) else None

    def loss_warnings(self, target: str, kept: Collection[str] = ()) -> list[str]:
        """A warning that lists the file's metadata, if there is any besides what the format `target` has `kept`."""
        contents = [thing for holder in (self.picture, self.native) if holder for thing in holder.contents()]
        contents += calibration.contents(self.acquisition) if self.acquisition else []
        lost = [thing for thing in contents if thing not in kept]
        return [f"{target} does not keep the input's {', '.join(lost)}."] if lost else []


@dataclass(kw_only=True, eq=False)
class Document(Header):
    """A file in memory."""

    values: Array
    """What is to be restored, as a viewer shows it, with NaN for what is missing."""
    alpha: Array | None = None
    """The samples that `picture.extra` lists, along a last axis."""
    rows: Array | None = None
    """The index in `values` of each of the file's own rows, if rows of NaN were put into gaps of a table's axis."""
    has_other_columns: bool = False
    """Whether a table has an axis or text besides its signals."""

    @classmethod
    def of(cls, header: Header, values: Array, alpha: Array | None = None) -> Document:
        """The document with this header and these samples."""
        return cls(**vars(header), values=values, alpha=alpha)

    def over_gaps(self, levels: Array) -> Array:
        """Stretch one value for each of the file's rows to one for each row of `values`.

        A row in a gap takes the value of the next row of the file. An array of another length is returned as it is.
        """
        if self.rows is None or len(levels) != len(self.rows):
            return levels
        return np.asarray(levels[np.searchsorted(self.rows, np.arange(len(self.values)))])

    def without_gaps(self) -> Document:
        """The document with only the file's own rows, which are those that a matrix or a covariance refers to."""
        if self.rows is None:
            return self
        values = self.values[self.rows]
        positions = None if self.positions is None else self.positions[self.rows]
        return replace(self, values=values, shape=values.shape, positions=positions, rows=None)
