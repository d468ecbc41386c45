"""JPEG, through Pillow."""

from typing import Any, BinaryIO

from PIL import Image

from sure_cli.files.core.codec import OpenedInput, PlannedOutput, ReadOptions, Record
from sure_cli.files.core.document import Document, Header
from sure_cli.files.core.extents import surplus_warning
from sure_cli.files.core.picture import NO_UNIT, Picture
from sure_cli.files.formats.embedded import fitting_profile, record_text
from sure_cli.files.formats.jpeg_scan import scan_surplus
from sure_cli.files.formats.pillow import PillowCodec
from sure_cli.files.formats.pixels import for_display
from sure_cli.files.formats.shapes import single_picture_refusal
from sure_cli.files.limits import Limit
from sure_cli.runtime.arrays import Array

_LARGEST_EXIF = 65_000  # a JPEG segment holds 64 KiB


class JpegCodec(PillowCodec):
    """One picture of 8 bits, written at high quality."""

    sample_types = ("uint8",)

    def load(self, source: OpenedInput, limit: Limit, options: ReadOptions) -> Document:
        document = super().load(source, limit, options)
        source.stream.seek(0)
        if scan_surplus(source.stream.read()):
            document.warnings.append(surplus_warning(source.name, "some of its pixels"))
        return document

    def shape_refusal(self, header: Header) -> tuple[str, str] | None:
        return single_picture_refusal(header, longest_side=65_500)

    def save(self, output: PlannedOutput, document: Document, values: Array) -> list[str]:
        with output.open() as stream:
            return _write(stream, document, output.convert(values), output.record)


def _write(stream: BinaryIO, document: Document, values: Array, record: Record) -> list[str]:
    """Write a JPEG, with the record as its comment. Returns what could not be kept."""
    picture = document.picture or Picture()
    shown, _ = for_display(values, document.alpha, picture)
    options: dict[str, Any] = {"icc_profile": fitting_profile(picture.icc, colour=shown.ndim == 3)}
    kept = ["colour profile"]
    if picture.exif and len(picture.exif) < _LARGEST_EXIF:
        options["exif"] = b"Exif\0\0" + picture.exif
        kept.append("EXIF data")
    if picture.resolution and picture.resolution.unit != NO_UNIT:
        dpi = [round(0.0254 * each) for each in picture.resolution.per_metre()]
        if max(dpi) < 2**16:
            options["dpi"] = dpi
            kept.append("resolution")
    if record:
        options["comment"] = record_text(record)
    Image.fromarray(shown).save(stream, "JPEG", quality=95, subsampling=0, **options)
    return [
        "JPEG compression adds errors of its own. Write a .png to avoid them.",
        *document.loss_warnings("JPEG", kept),
    ]
