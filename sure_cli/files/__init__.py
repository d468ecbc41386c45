"""Files in and out: images, tables and arrays, read by content and written atomically with nothing lost."""

import importlib
from typing import TYPE_CHECKING, Any

from sure_cli.files.atomic import atomic_write, remove_partials
from sure_cli.files.claims import Claim, OutputTaken, claiming
from sure_cli.files.registry import SUFFIXES, has_known_suffix, is_plain_folder, names_store, readable_formats
from sure_cli.files.suffixes import default_suffix, split_name
from sure_cli.files.text import plain, spreadsheet_safe

if TYPE_CHECKING:
    from sure_cli.files.auxiliary import load_array, load_psf
    from sure_cli.files.core.chunks import PieceReader, PieceWriter
    from sure_cli.files.core.complex_samples import ComplexDocument
    from sure_cli.files.core.document import Document, Header
    from sure_cli.files.kernels import LoadedKernel, load_kernel, silence_of
    from sure_cli.files.matrices import load_matrix
    from sure_cli.files.outlines import outline
    from sure_cli.files.reading import companions, load, peek, size_warnings
    from sure_cli.files.scratch_file import scratch
    from sure_cli.files.writing import Saved, check_writable, create_pieces, save, takes_pieces

__all__ = [
    "SUFFIXES", "Claim", "ComplexDocument", "Document", "Header", "LoadedKernel", "OutputTaken", "PieceReader",
    "PieceWriter", "Saved", "atomic_write", "check_writable", "claiming", "companions", "create_pieces",
    "default_suffix", "has_known_suffix", "is_plain_folder", "load", "load_array", "load_kernel", "load_matrix",
    "load_psf", "names_store", "outline", "peek", "plain", "readable_formats", "remove_partials", "save", "scratch",
    "silence_of", "size_warnings", "split_name", "spreadsheet_safe", "takes_pieces",
]  # fmt: skip

# Imported on first use, so that `sure --help` does not wait for NumPy.
_DEFERRED = {
    "auxiliary": ("load_array", "load_psf"),
    "core.chunks": ("PieceReader", "PieceWriter"),
    "core.complex_samples": ("ComplexDocument",),
    "core.document": ("Document", "Header"),
    "kernels": ("LoadedKernel", "load_kernel", "silence_of"),
    "matrices": ("load_matrix",),
    "outlines": ("outline",),
    "reading": ("companions", "load", "peek", "size_warnings"),
    "scratch_file": ("scratch",),
    "writing": ("Saved", "check_writable", "create_pieces", "save", "takes_pieces"),
}


def __getattr__(name: str) -> Any:
    for module, names in _DEFERRED.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(name)
