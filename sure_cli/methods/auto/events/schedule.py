"""The tuned numbers of the sampler. Importing this does not import Numba."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """How a chain is run, and what it believes before it has seen an event."""

    lowerings: tuple[float, ...] = (0.3, 0.3, 0.3, 0.5, 1, 1)
    """For each round, the factor on the background's power. Below 1, events get the chance to take over from it."""
    sweeps: int = 3
    """In each of those rounds."""
    draws: int = 10
    chains: int = 3
    """For each stretch."""
    least_chains: int = 5
    """For the whole signal. Among fewer, one that is caught in a wrong explanation can spoil the result."""
    rate: float = 1e-4
    """The chance of an event of one shape at one place."""
    caution: float = 1.2
    """That chance falls as this power of the share of the shape's slopes that the blur passes."""
    precedent: float = 1.4
    """How many more events like it each event leads one to expect, times two."""
    height: float = 1.5
    """That of an event, in standard deviations of the data."""
