"""Progress reports for work that is made of steps."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of the whole work that is finished, from 0 to 1."""


def silent(label: str, share: float) -> None:
    """A :data:`Progress` that tells nobody."""


def step_of(progress: Progress, number: int, count: int) -> Progress:
    """The progress of one of ``count`` equal steps, counted from 0, as a share of them all."""
    return lambda label, share: progress(label, (number + share) / count)
