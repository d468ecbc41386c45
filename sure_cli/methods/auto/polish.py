"""A last candidate: a blend of earlier ones and a few small filters, whose weights follow what each place looks like.

The weights are linear in a few cues, so they are one least-squares fit to the truth, which ``benchmarks/polish.py``
makes. The idea is that of RAISR (Romano, Isidoro and Milanfar, 2017). All values are in units of the noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sure_cli.methods.auto.normalized import Pass
from sure_cli.methods.auto.partly import binomial
from sure_cli.runtime.arrays import Array

_SLOPES = (-6.5, -4.5, -3.0, -1.5, 0.0)  # logarithms of the mean squared slope, at each of which one cue is 1
_RANGES = (0.4, 1.0)  # of the bilateral filters
_WHOLE = ("nonlocal-1", "fine-low-rank", "nonlocal-3", "dct", "low-rank", "nonlocal-2")
_SMOOTHED = ("nonlocal-dct", "nonlocal-3", "usual", "low-rank-1")
_RIVALS = ("low-rank-2", "nonlocal-3", "wide-dct", "nonlocal-dct")
BUILDS_ON = tuple(dict.fromkeys((*_WHOLE, *_SMOOTHED, *_RIVALS)))


@dataclass(frozen=True)
class Polish:
    pilot_from: tuple[str, ...]
    """The candidate to polish, and then ``BUILDS_ON``."""
    weights: tuple[tuple[float, ...], ...]
    """For each term, its weight on each cue."""

    def __call__(self, current: Pass) -> Array:
        place = Surroundings(current, self.pilot_from[0])
        result, cues = place.base.copy(), place.cues()
        for weights, term in zip(self.weights, place.terms(), strict=True):
            result += np.tensordot(np.array(weights, cues.dtype), cues, 1) * term
        return result


class Surroundings:
    def __init__(self, current: Pass, base: str) -> None:
        self._estimates, self.base = current.estimates, current.estimates[base]
        self._residual = current.padded - self.base
        down, across = (_step(binomial(self.base, 1), axis) for axis in range(2))
        first, mixed, second = (binomial(each, 4) for each in (down * down, down * across, across * across))
        self._slope = first + second + 1e-3
        # Twice the angle of the edge, and the less the less clear its direction is.
        self._cosine, self._sine = (first - second) / self._slope, 2 * mixed / self._slope

    def cues(self) -> Array:
        """How steep the place is, how clear its direction, how large the residual, and how far candidates differ."""
        from scipy.ndimage import gaussian_filter

        slope = np.log(self._slope)
        cues = np.empty((len(_SLOPES) + 3, *slope.shape), slope.dtype)
        places = np.interp(slope, _SLOPES, np.arange(len(_SLOPES))).astype(slope.dtype)
        for number in range(len(_SLOPES)):
            np.maximum(1 - np.abs(places - number), 0, out=cues[number])
        spread = sum((self._estimates[name] - self.base) ** 2 for name in _RIVALS)
        cues[-3] = np.hypot(self._cosine, self._sine) - 0.6
        cues[-2] = np.log(gaussian_filter(self._residual**2, 2.5, mode="wrap", truncate=2.5).clip(0.37, 2.7))
        cues[-1] = np.log(binomial(np.asarray(spread), 4).clip(1e-3, 3)) / 2 + 1.5
        return cues

    def terms(self) -> Iterator[Array]:
        base, estimates = self.base, self._estimates
        yield from (estimates[name] - base for name in _WHOLE)
        yield from (binomial(estimates[name] - base, 3) for name in _SMOOTHED)
        yield from map(partial(_bilateral, base), _RANGES)
        for values, rounds in ((base, 1), (base, 4), (self._residual, 4)):
            soft = binomial(values, rounds)
            yield soft - base if values is base else soft
            yield rounds * self._across_edge(soft)

    def _across_edge(self, values: Array) -> Array:
        """The second derivative across the edge, less that along it."""
        down, across = (np.roll(values, 1, axis) + np.roll(values, -1, axis) for axis in range(2))
        return np.asarray(self._cosine * (down - across) + 2 * self._sine * _step(_step(values, 0), 1))


def _step(values: Array, axis: int) -> Array:
    return (np.roll(values, -1, axis) - np.roll(values, 1, axis)) / 2


def _bilateral(values: Array, reach: float) -> Array:
    """What a 3 × 3 bilateral filter of this range adds."""
    pull, total = np.zeros_like(values), np.ones_like(values)
    for shift in ((0, 1), (1, 0), (1, 1), (1, -1)):
        step = np.roll(values, shift, (0, 1)) - values
        weight = np.exp(np.maximum(step * step * (-0.5 / reach**2), -30))
        step *= weight
        back = (-shift[0], -shift[1])
        pull += step - np.roll(step, back, (0, 1))
        total += weight + np.roll(weight, back, (0, 1))
    return pull / total
