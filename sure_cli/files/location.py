"""Where an input or an output is."""

import os

Location = str | os.PathLike[str]
"""A path, or ``-`` for standard input or output."""


def is_standard_stream(path: Location) -> bool:
    """Whether a path stands for standard input or output."""
    return os.fspath(path) == "-"
