"""A table that has been read: enough to write it back with only its signals changed."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from sure_cli.files.core.document import NativeData
from sure_cli.files.tables.dialect import Dialect
from sure_cli.files.tables.encoding import Encoding
from sure_cli.files.tables.sheet import Sheet

TRANSPOSED = Dialect("\x1f")
"""The dialect of a table whose rows have been made columns."""


def transposed_text(sheet: Sheet) -> str:
    """The block with its rows as columns, so that signals along rows are read like any others."""
    rows = [row for chunk in sheet.chunks() for row in chunk.rows()]
    return "\n".join(TRANSPOSED.join(cells) for cells in zip_longest(*rows, fillvalue=""))


@dataclass
class Table(NativeData):
    """The text of a table, and the indices of its `axis` and `signals` among the sheet's columns.

    If the signals lie along rows, `sheet` is the transposed block and `outer` the file itself.
    """

    encoding: Encoding
    sheet: Sheet
    axis: int | None
    signals: list[int]
    outer: Sheet | None

    def describe(self) -> dict[str, Any]:
        """How the text was understood."""
        sheet, file = self.sheet, self.outer or self.sheet
        return {
            "axis_column": None if self.axis is None else sheet.label(self.axis),
            "columns": [sheet.label(index) for index in self.signals],
            "first_line": file.lines.number(file.rows[0]),
            "last_line": file.lines.number(file.rows[-1]),
        }
