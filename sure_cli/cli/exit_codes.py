"""The exit codes, and which one a finished run has earned."""

from collections.abc import Iterable
from typing import Any

DONE, GATE_FAILED, ERROR, INTERRUPTED = 0, 1, 2, 130


def exit_code(rows: Iterable[dict[str, Any]]) -> int:
    """The worst outcome among the rows: an error outranks a failed gate."""
    return max((ERROR if row["error"] else GATE_FAILED if row["failures"] else DONE for row in rows), default=DONE)
