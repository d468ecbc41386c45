"""A new workbook of one sheet, in which text is only ever text."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import openpyxl
from openpyxl.cell import WriteOnlyCell

from sure_cli.files.formats.xlsx.patching import repack
from sure_cli.files.text import plain

_DATES = re.compile(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>")


def write_new(stream: BinaryIO, rows: Iterable[Sequence[str | float]]) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    dated = io.BytesIO()
    book.save(dated)
    repack(stream, zipfile.ZipFile(dated), lambda name, data: _DATES.sub(b"", data) if "core" in name else data)


def _cell(sheet: Any, value: str | float) -> Any:
    if value == "" or not (isinstance(value, str) or math.isfinite(value)):
        return None
    # Left to itself, openpyxl takes text that starts with = for a formula, and keeps only 16 digits of a number.
    cell = WriteOnlyCell(sheet, plain(value))
    cell.data_type = "s" if isinstance(value, str) else "n"
    return cell
