"""Files in and out: images, tables and arrays, read by content and written atomically with nothing lost."""

import importlib
from typing import TYPE_CHECKING, Any

from sure_cli.files.atomic import atomic_write
from sure_cli.files.formats import SUFFIXES
from sure_cli.files.text import plain, spreadsheet_safe

if TYPE_CHECKING:
    from sure_cli.files.auxiliary import Kernel, load_array, load_kernel
    from sure_cli.files.document import Document, Header, Saved
    from sure_cli.files.pieces import PieceReader, PieceWriter, create_pieces, peek, scratch, takes_pieces
    from sure_cli.files.reading import load
    from sure_cli.files.sizes import outline
    from sure_cli.files.writing import check_writable, save

__all__ = [
    "SUFFIXES", "Document", "Header", "Kernel", "PieceReader", "PieceWriter", "Saved", "atomic_write", "check_writable",
    "create_pieces", "load", "load_array", "load_kernel", "outline", "peek", "plain", "save", "scratch",
    "spreadsheet_safe", "takes_pieces",
]  # fmt: skip

# These need NumPy, which the names above and the limits must not wait for.
_DEFERRED = {
    "auxiliary": ("Kernel", "load_array", "load_kernel"),
    "document": ("Document", "Header", "Saved"),
    "pieces": ("PieceReader", "PieceWriter", "create_pieces", "peek", "scratch", "takes_pieces"),
    "sizes": ("outline",),
    "reading": ("load",),
    "writing": ("check_writable", "save"),
}


def __getattr__(name: str) -> Any:
    for module, names in _DEFERRED.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(name)
