"""A table that has been read: enough to write it back with only its signals changed."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from sure_cli.files.tables.dialect import Dialect
from sure_cli.files.tables.encoding import Encoding
from sure_cli.files.tables.sheet import Sheet
from sure_cli.runtime.arrays import Array

TURNED = Dialect("\x1f")
"""The dialect of a table whose rows have been made columns."""


def turned_text(sheet: Sheet) -> str:
    """The block with its rows as columns, so that signals along rows are read like any others."""
    rows = [row for batch in sheet.batches() for row in batch.rows()]
    return "\n".join(TURNED.join(cells) for cells in zip_longest(*rows, fillvalue=""))


@dataclass
class Table:
    """`places` are the positions of the sheet's rows among the values, if gaps were filled.

    If the signals lie along rows, `sheet` is the turned block and `outer` the file itself.
    """

    encoding: Encoding
    sheet: Sheet
    axis: int | None
    signals: list[int]
    places: Array | None
    outer: Sheet | None

    @property
    def has_other_columns(self) -> bool:
        """Whether there is an axis or text besides the signals."""
        return self.sheet.width > len(self.signals)

    def describe(self) -> dict[str, Any]:
        """How the text was understood."""
        sheet, file = self.sheet, self.outer or self.sheet
        return {
            "axis_column": None if self.axis is None else sheet.label(self.axis),
            "columns": [sheet.label(index) for index in self.signals],
            "first_line": file.lines.number(file.rows[0]),
            "last_line": file.lines.number(file.rows[-1]),
        }
