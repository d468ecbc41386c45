"""Files in and out: images, tables and arrays, read by content and written atomically with nothing lost."""

import importlib
from typing import TYPE_CHECKING, Any

from sure_cli.files.atomic import atomic_write
from sure_cli.files.registry import SUFFIXES, is_known_suffix, is_plain_folder
from sure_cli.files.suffixes import default_suffix, split_name
from sure_cli.files.text import plain, spreadsheet_safe

if TYPE_CHECKING:
    from sure_cli.files.auxiliary import load_array
    from sure_cli.files.core.chunks import PieceReader, PieceWriter
    from sure_cli.files.core.document import Document, Header
    from sure_cli.files.kernels import LoadedKernel, load_kernel
    from sure_cli.files.outlines import outline
    from sure_cli.files.reading import load, peek
    from sure_cli.files.scratch_file import scratch
    from sure_cli.files.writing import Saved, check_writable, create_pieces, save, takes_pieces

__all__ = [
    "SUFFIXES", "Document", "Header", "LoadedKernel", "PieceReader", "PieceWriter", "Saved", "atomic_write",
    "check_writable", "create_pieces", "default_suffix", "is_known_suffix", "is_plain_folder", "load", "load_array",
    "load_kernel", "outline", "peek", "plain", "save", "scratch", "split_name", "spreadsheet_safe", "takes_pieces",
]  # fmt: skip

# Imported on first use, so that `sure --help` does not wait for NumPy.
_DEFERRED = {
    "auxiliary": ("load_array",),
    "core.chunks": ("PieceReader", "PieceWriter"),
    "core.document": ("Document", "Header"),
    "kernels": ("LoadedKernel", "load_kernel"),
    "outlines": ("outline",),
    "reading": ("load", "peek"),
    "scratch_file": ("scratch",),
    "writing": ("Saved", "check_writable", "create_pieces", "save", "takes_pieces"),
}


def __getattr__(name: str) -> Any:
    for module, names in _DEFERRED.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(name)
