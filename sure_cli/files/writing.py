"""One door for every output: the suffix picks the format, and what it cannot keep is reported."""

import os
import sys
from pathlib import Path, PurePath
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from sure_cli.errors import SureError, dimensions
from sure_cli.files import npy
from sure_cli.files.atomic import atomic_write
from sure_cli.files.document import Document, Header, Saved
from sure_cli.files.formats import WRITTEN_AS
from sure_cli.files.reading import Location
from sure_cli.files.samples import Converter, output_type
from sure_cli.files.text import plain
from sure_cli.runtime.arrays import Array

Record = dict[str, Any] | None


def check_writable(document: Header, path: Location, dtype: DTypeLike | None = None) -> None:
    """Refuse, before any work, an output that could not be written."""
    plan(document, path, dtype)


def plan(source: Header, path: Location, dtype: DTypeLike | None) -> tuple[str, Converter]:
    """The output's format, and the conversion of samples for it."""
    name = "Standard output" if os.fspath(path) == "-" else plain(path)
    target = _format(source, path, name)
    _check_shape(source, target, name)
    if os.fspath(path) != "-":
        _check_place(Path(path), name)
    chosen = output_type(source, target, name, dtype)
    bits = source.bits if dtype is None and chosen == source.dtype else None
    return target, Converter(chosen, bits, from_floats=source.dtype.kind == "f")


def _format(source: Header, path: Location, name: str) -> str:
    suffix = PurePath(path).suffix.lower()
    if suffix in WRITTEN_AS:
        return WRITTEN_AS[suffix]
    if os.fspath(path) == "-" or (source.kind == "table" and suffix == PurePath(source.name).suffix.lower()):
        return "table"
    raise SureError(f"{name} has no suffix of a format that can be written. End it in one of {', '.join(WRITTEN_AS)}.")


def _check_shape(source: Header, target: str, name: str) -> None:
    held = f"{source.name} is {dimensions(source.shape)} ({source.axes})"
    if target == "table" and len(source.shape) > 2:
        raise SureError(f"{name} takes a table, but {held}. Write a .tif or .npy file.")
    if target in ("PNG", "JPEG", "TIFF") and sum(axis in "XYZ" for axis in source.axes) < 2:
        raise SureError(f"{name} takes an image, but {held}. Write a .csv or .npy file, or draw it with --plot.")
    if target in ("PNG", "JPEG") and len(source.axes.rstrip("S")) > 2:
        raise SureError(f"{name} takes one grey or colour picture, but {held}. Write a .tif or .npy file.")
    if max(source.shape) > {"JPEG": 65_500, "PNG": 1_000_000}.get(target, max(source.shape)):
        raise SureError(f"{name} cannot be so wide or tall: {held}. Write a .tif or .npy file.")


def _check_place(path: Path, name: str) -> None:
    if os.path.isdir(path):
        raise SureError(f"{name} is a folder. Give the name of a file.")
    if os.path.exists(path) and not os.path.isfile(path):
        return
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise SureError(f"{name} cannot be made: {plain(folder)} is not a folder you may write to. Choose another.")


def save(
    document: Document, values: Array, path: Location, *, dtype: DTypeLike | None = None, record: Record = None
) -> Saved:
    """Write `values` in the place of the document's own, with all else that the format can keep of it.

    `record` goes into the metadata of TIFF and PNG. Equal calls give equal bytes. ``-`` is standard output.
    """
    target, convert = plan(document, path, dtype)
    values = np.asarray(values)
    if values.shape != document.shape and (document.axes not in ("X", "XC", "CX") or target not in ("NPY", "table")):
        raise ValueError(f"values of shape {values.shape} cannot replace those of shape {document.shape}")
    if document.rows is not None and values.shape == document.shape:
        values = values[document.rows]
    if os.fspath(path) == "-":
        sys.stdout.flush()
        notes = _write(sys.stdout.buffer, document, values, target, convert, record, path)
        sys.stdout.buffer.flush()
    else:
        with atomic_write(path) as stream:
            notes = _write(stream, document, values, target, convert, record, path)
    return Saved(convert.clipped, [*notes, *convert.warnings])


def _write(
    stream: BinaryIO, document: Document, values: Array, target: str, convert: Converter, record: Record, path: Location
) -> list[str]:
    if target == "table":
        from sure_cli.files.tables import writer

        separator = "\t" if PurePath(path).suffix.lower() == ".tsv" else ","
        return writer.write(stream, document, values, convert, separator) + lost_metadata(document, "A table")
    if target == "NPY":
        npy.write_header(stream, values.shape, convert.dtype)
        stream.write(np.ascontiguousarray(convert(values)).data)
        return lost_metadata(document, "NPY") + _lost_columns(document, "NPY")
    if target == "TIFF":
        from sure_cli.files.images.tiff_writer import write
    elif target == "PNG":
        from sure_cli.files.images.png import write
    else:
        from sure_cli.files.images.pillow import write
    return write(stream, document, values, convert, record) + _lost_columns(document, target)


def lost_metadata(source: Header, target: str) -> list[str]:
    """The warning for a format that keeps the samples of an image and nothing else."""
    return source.picture.lost(target, kept=()) if source.picture else []


def _lost_columns(document: Document, target: str) -> list[str]:
    if document.table and document.table.has_other_columns:
        return [f"{target} keeps only the restored columns of {document.name}. Write a table to keep the others."]
    return []
