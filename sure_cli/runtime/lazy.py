"""Spare the ``sure`` process what SciPy does on import, and that nothing then uses."""

import importlib
import sys
from collections import defaultdict
from types import ModuleType
from typing import Any

_UNUSED = ("f2py", "testing")
_REWRITES_DOCSTRINGS = ("1.16.", "1.17.")  # the versions of SciPy that are known to do it in this way


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


def defer_unused_numpy() -> None:
    """Each is imported when first used. SciPy's ``from numpy import *`` would spend a tenth of a second on them."""
    import numpy

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules:
            setattr(numpy, name, _Deferred(f"numpy.{name}"))


class _Unparsed(defaultdict[str, list[str]]):
    """Takes the notes that SciPy adds to a function's docstring, and gives that back as it was."""

    def __init__(self, function: Any) -> None:
        super().__init__(list)
        self._text = function.__doc__ or ""

    def __str__(self) -> str:
        return f"\n{self._text}"


def leave_scipy_docstrings() -> None:
    """Parsing some two hundred of them, to add a table to each, would take another tenth of a second."""
    import scipy

    if scipy.__version__.startswith(_REWRITES_DOCSTRINGS):
        vars(importlib.import_module("scipy._lib._array_api"))["FunctionDoc"] = _Unparsed
