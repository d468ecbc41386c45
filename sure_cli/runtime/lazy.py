"""Spare the ``sure`` process the parts of NumPy that SciPy names on import, and that nothing then uses."""

import importlib
import sys
from types import ModuleType
from typing import Any

_UNUSED = ("f2py", "testing")


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


def defer_unused_numpy() -> None:
    """Each is imported when first used. SciPy's ``from numpy import *`` would spend a tenth of a second on them."""
    import numpy

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules:
            setattr(numpy, name, _Deferred(f"numpy.{name}"))
