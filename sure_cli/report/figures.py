"""Writes matplotlib figures reproducibly."""

import warnings
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from sure_cli.files import atomic_write

_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format of the path's suffix. Equal figures give equal bytes."""
    kind = path.suffix[1:].lower()
    with atomic_write(path) as stream, rc_context({"svg.hashsalt": "sure"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=kind, dpi=110, metadata=_UNDATED.get(kind))
