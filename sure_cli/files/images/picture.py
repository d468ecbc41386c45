"""What an image file holds besides its samples, and the steps from stored samples to what a viewer shows."""

from __future__ import annotations

import io
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sure_cli.runtime.arrays import Array

if TYPE_CHECKING:
    from sure_cli.files.document import Document
    from sure_cli.files.images.tiff_metadata import TiffMetadata

ORIENTATION_TAG = 274
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
"""TIFF's codes for the unit of a resolution."""


@dataclass(frozen=True)
class Orientation:
    """An EXIF orientation from 1 to 8: mirror the stored rows and columns, then swap them."""

    code: int = 1

    @property
    def swaps(self) -> bool:
        """Whether stored rows are shown as columns."""
        return self.code in (5, 6, 7, 8)

    @property
    def mirrors(self) -> tuple[bool, bool]:
        """Whether the stored rows, and the stored columns, run backwards."""
        return self.code in (3, 4, 6, 7), self.code in (2, 3, 7, 8)

    def upright(self, stored: Array) -> Array:
        """Turn an array that ends in rows, columns and samples."""
        rows, columns = (slice(None, None, -1 if mirrored else 1) for mirrored in self.mirrors)
        turned = stored[..., rows, columns, :]
        return turned.swapaxes(-3, -2) if self.swaps else turned


@dataclass(frozen=True)
class Resolution:
    """Pixels to the unit, across and down."""

    x: float
    y: float
    unit: int

    def turned(self, orientation: Orientation) -> Resolution:
        """The resolution of the upright picture."""
        return Resolution(self.y, self.x, self.unit) if orientation.swaps else self

    def per_metre(self) -> tuple[float, float]:
        """Pixels to the metre; without a unit, only their ratio means anything."""
        factor = {INCH: 1 / 0.0254, CENTIMETRE: 100.0}.get(self.unit, 1.0)
        return self.x * factor, self.y * factor


@dataclass(frozen=True)
class Part:
    """One of several images in a TIFF file, and where it lies in the joined values. Without a place it is copied."""

    document: Document
    place: tuple[slice, ...] | None


@dataclass
class Picture:
    """All that is carried from an input image to its output.

    `extra` has TIFF's code for each sample that is passed through: 0 unspecified, 1 premultiplied alpha, 2 alpha.
    `lookup` is a display table, 256 rows of red, green and blue, over samples that are measurements.
    """

    extra: tuple[int, ...] = ()
    icc: bytes | None = None
    resolution: Resolution | None = None
    exif: bytes | None = None
    lookup: Array | None = None
    png_chunks: list[tuple[bytes, bytes]] = field(default_factory=list)
    tiff: TiffMetadata | None = None
    parts: list[Part] = field(default_factory=list)

    def lost(self, target: str, kept: Collection[str]) -> list[str]:
        """A warning that lists what this picture has and `target` cannot keep."""
        chunks = {kind for kind, _ in self.png_chunks}
        present = {
            "alpha channel": self.extra,
            "colour profile": self.icc,
            "resolution": self.resolution and self.resolution.unit != NO_UNIT,
            "EXIF data": self.exif,
            "camera tags": self.tiff and self.tiff.has_exif,
            "lookup table": self.lookup is not None,
            "gamma and primaries": chunks & {b"gAMA", b"cHRM", b"cICP"} and not (self.icc or b"sRGB" in chunks),
            "text notes": chunks & {b"tEXt", b"zTXt", b"iTXt"},
            "axes and calibration": self.tiff and self.tiff.flavour in ("imagej", "ome"),
            "other pages": any(part.place is None for part in self.parts),
        }
        missing = [thing for thing, there in present.items() if there and thing not in kept]
        return [f"{target} does not keep the input's {', '.join(missing)}."] if missing else []


def split_extra(pixels: Array, count: int) -> tuple[Array, Array | None]:
    """Take the last `count` samples off; a single remaining sample needs no axis."""
    main = pixels[..., : pixels.shape[-1] - count]
    values = np.ascontiguousarray(main[..., 0] if main.shape[-1] == 1 else main)
    return values, pixels[..., -count:].copy() if count else None


def join_extra(values: Array, extra: Array | None) -> Array:
    """Append the samples that were passed through. They keep their numbers, unless the type of `values` is narrower."""
    if extra is None:
        return values
    if extra.dtype != values.dtype and values.dtype.kind != "f":
        share = 1 if extra.dtype.kind == "f" else min(1, _opaque(values.dtype) / _opaque(extra.dtype))
        extra = np.rint(np.clip(extra * float(share), 0, _opaque(values.dtype)))
    return np.concatenate([values.reshape(*extra.shape[:-1], -1), extra.astype(values.dtype)], axis=-1)


def _opaque(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def for_display(values: Array, extra: Array | None, picture: Picture) -> tuple[Array, Array | None]:
    """Samples for a format that has no lookup tables, and only one alpha, which is not premultiplied."""
    if picture.lookup is not None and values.dtype == np.uint8:
        values = split_extra(simplest_palette(picture.lookup)[values], 0)[0]
    if extra is None or picture.extra[0] == 0:
        return values, None
    alpha = extra[..., :1]
    if picture.extra[0] == 1:
        cover = (alpha if values.ndim == alpha.ndim else alpha[..., 0]) / _opaque(alpha.dtype)
        straight = np.divide(values, cover, out=np.zeros(values.shape), where=cover > 0)
        values = np.rint(np.minimum(straight, _opaque(values.dtype))).astype(values.dtype)
    return values, alpha


def is_grey(colours: Array) -> bool:
    """Whether red, green and blue agree everywhere."""
    return bool((colours[..., 1:3] == colours[..., :1]).all())


def simplest_palette(colours: Array) -> Array:
    """One column for a palette of greys: three equal channels would pass for three independent measurements."""
    return colours[:, :1] if is_grey(colours) else colours


def cmyk_to_rgb(inks: Array, icc: bytes | None) -> Array:
    """sRGB through the file's profile. Without a usable one, each ink takes its share of the light."""
    if icc and inks.dtype == np.uint8:
        from PIL import Image, ImageCms

        try:
            flat = Image.frombytes("CMYK", (inks.size // 4, 1), inks.tobytes())
            shown = ImageCms.profileToProfile(flat, io.BytesIO(icc), ImageCms.createProfile("sRGB"), outputMode="RGB")
            return np.asarray(shown).reshape(*inks.shape[:-1], 3)
        except ImageCms.PyCMSError:
            pass
    full = np.float32(_opaque(inks.dtype))
    light = (full - inks[..., :3]) * (1 - inks[..., 3:] / full)
    return (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)


def fitting_profile(icc: bytes | None, colour: bool) -> bytes | None:
    """The ICC profile, if it is one for this kind of picture."""
    return icc if icc and icc[16:20] == (b"RGB " if colour else b"GRAY") else None


def upright_exif(block: bytes | None) -> tuple[Orientation, bytes | None]:
    """The orientation in an EXIF block, and the block for the upright picture: no orientation, no stale thumbnail."""
    if not block:
        return Orientation(), None
    import warnings

    from PIL import Image

    exif, orientation = Image.Exif(), Orientation()
    with warnings.catch_warnings(action="ignore"):
        try:
            exif.load(block)
            orientation = Orientation(exif.pop(ORIENTATION_TAG, 1))
            return orientation, exif.tobytes().removeprefix(b"Exif\0\0") if len(exif) else None
        # Cameras write faulty EXIF blocks, which viewers pass over.
        except Exception:
            return orientation, None


def record_text(record: dict[str, Any]) -> str:
    """The record of a run as a file's Software field holds it: the program's name, then JSON in ASCII."""
    return "sure " + json.dumps(record, sort_keys=True)
