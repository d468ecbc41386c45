"""A probe repeats only some of a patch filter's groups.

A filter's estimate is a weighted mean over its groups, so to first order its response to a probe is a sum over them.
One group in k, counted k times, gives that sum without bias. SURE needs only its inner product with the probe, in
which the scatter of so many groups averages out.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from sure_cli.methods.auto.presets import PROBE_STEP
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

if TYPE_CHECKING:
    from sure_cli.methods.patches.canvas import Sums

GROWN = math.hypot(1, PROBE_STEP)
"""A probe adds noise of its own, which thresholds set for the old level would let through: the sum is scaled back."""
_MOST_SPARED = 8


class _Record(NamedTuple):
    estimate: Array
    weights: Array
    pull: Array
    """How far the chosen groups draw the estimate, times its weights."""


@dataclass(frozen=True)
class Replay:
    """The pass on the data leaves a record of each filter, and that with the probe takes them up in the same order."""

    one_in: int = 1
    probed: bool = False
    records: deque[_Record] = field(default_factory=deque)

    @classmethod
    def of(cls, problem: Problem, samples: int) -> "Replay":
        """Of the groups of so many samples. A stack has few groups, and a probe of counts moves few samples, so
        those repeat all."""
        is_spared = problem.data.ndim == 2 and problem.camera_gain is None
        return cls(min(max(problem.count // samples, 1), _MOST_SPARED) if is_spared else 1)

    def on_share(self, share: float) -> "Replay":
        """For a reduced copy with this share of the samples, which has fewer groups to spare."""
        return replace(self, one_in=max(int(self.one_in * share), 1))

    def needed(self, sets: list[Array]) -> list[Array]:
        """Of the chosen groups and the rest, what this pass filters."""
        return sets[:1] if self.probed else sets

    def estimate(self, sums: "list[Sums]") -> Array:
        """From the running sums of those sets."""
        chosen, whole = sums[0], sums[-1]
        if self.probed and self.one_in > 1:
            estimate, weights, pull = self.records.popleft()
            change = GROWN * chosen.total - estimate * chosen.weights - pull
            return (estimate + self.one_in * change / weights) / GROWN
        estimate = whole.total / whole.weights
        if self.one_in > 1:
            self.records.append(_Record(estimate, whole.weights, chosen.total - estimate * chosen.weights))
        return estimate
