"""Type names shared by the whole package."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of the whole work that is finished, from 0 to 1."""
