"""The one error that a user is meant to see."""


class SureError(ValueError):
    """A wrong call or an unusable input. The message is one line: the thing, its value and the remedy."""


def dimensions(shape: tuple[int, ...]) -> str:
    """A shape as messages print it: ``512 x 512``."""
    return " x ".join(map(str, shape)) or "a single number"
