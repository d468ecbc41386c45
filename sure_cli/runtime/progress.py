"""Progress reports for work that is made of steps."""

from sure_cli.runtime.arrays import Progress


def silent(label: str, share: float) -> None:
    """A :data:`Progress` that tells nobody."""


def step_of(progress: Progress, number: int, count: int) -> Progress:
    """The progress of one of ``count`` equal steps, counted from 0, as a share of them all."""
    return lambda label, share: progress(label, (number + share) / count)
