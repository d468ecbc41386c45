"""Hold a result against its input, by plain statistics that the fit has not seen.

| Statistic | Fails where |
|---|---|
| Overshoot | The result passes the input's range at both ends, as ringing does and a sharpened point does not |
| Removed | Far more was taken off the input than the noise that the model states |
| Quiet | The result plus the model's noise is rougher in its quiet places than the input is |
| Flux | The sum has changed by more than the noise explains |
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from sure_cli.model.problem import Problem
from sure_cli.model.psf import extents
from sure_cli.runtime.arrays import Array, Box, thinned

Source = Literal["stated", "spectrum", "edges"]
"""Of a blur: the caller, or what it was found from."""

_MOST_OVERSHOOT: dict[Source, tuple[float, Callable[[float, float], float]]] = {
    "stated": (4.0, min),
    "spectrum": (1.5, min),
    "edges": (1.5, max),
}
"""So many times the shorter or the longer of the input's reaches from its median. A stated blur has the benefit of the
doubt. One from edges is never exact, and print or a night scene has no reach on the side of its ground to ring in."""
_LEAST_REACH = 0.05  # of the input's span
_MOSTLY_POSITIVE = 0.9  # a kernel's sum over that of its magnitudes, from which it only averages
_MOST_REMOVED = 2.0  # times the noise's root mean square
_FAR_OUT = 10.0  # the same, beyond which a sample counts no more, so that one bright star does not decide
_MOST_ROUGHER = 2.0  # the same, from which removing that noise takes more of the scene than of the noise
_QUIET = 0.2  # the share of the places
_FAINTEST = 0.1  # of the mean variance: a model is not meant to be exact below that
_WINDOW = {1: 32, 2: 6, 3: 4}  # samples along each axis
_MOST_FLUX_CHANGE, _CHANCE = 0.1, 5.0  # the second is in standard errors
_DARK_FIELD = 0.05  # of the input's span, within which a dark field's median lies of its least value
_SAMPLED = 1 << 16

Failure = Literal["overshoot", "removed", "quiet", "flux"]


class Check(NamedTuple):
    removed_over_noise: float | None = None
    """The root mean square of the residual over that of the noise."""
    flux_ratio: float | None = None
    """The sum of the result, blurred again, over that of the input."""
    failures: tuple[Failure, ...] = ()
    is_dark_field: bool = False
    """Whether the input is a grey picture or stack whose median lies near its darkest value."""


def checked(problem: Problem, estimate: Array, source: Source, minimum: float = math.inf) -> Check:
    """Of one component, over the samples that were observed and see no scene beyond the frame.

    ``minimum`` is the estimate's least value before it was bounded. That counts under a blur that was found: a true
    one that passes little can ring as far, and the bound then mends it.
    """
    minimum = math.inf if source == "stated" else minimum
    most_overshoot, reach = _MOST_OVERSHOOT[source]
    predicted, inside = _predicted(problem, np.nan_to_num(estimate))
    seen = np.ones(problem.data.shape, bool) if problem.observed is None else problem.observed
    if not (count := int(np.count_nonzero(seen[inside]))):
        return Check()
    data, residual = problem.data[inside], (problem.data - predicted)[inside] * seen[inside]
    variance = float(np.mean(np.broadcast_to(problem.noise.variance, seen.shape)[inside], where=seen[inside]))
    squares = residual**2 / variance
    removed, mostly = (
        math.sqrt(each.sum(dtype=np.float64) / count) for each in (squares, squares.clip(0, _FAR_OUT**2))
    )
    # Against the sum of magnitudes, so that data about zero has a ratio too.
    lost, total = float(residual.sum(dtype=np.float64)), float(np.abs(data).sum(dtype=np.float64, where=seen[inside]))
    sign = -1 if data.sum(dtype=np.float64, where=seen[inside]) < 0 else 1
    fails: dict[Failure, bool] = {
        "overshoot": overshoot(problem, estimate, minimum, reach) > most_overshoot,
        "removed": mostly > _MOST_REMOVED,
        "quiet": roughening(problem, predicted) > _MOST_ROUGHER,
        "flux": abs(lost) > _MOST_FLUX_CHANGE * total + _CHANCE * math.sqrt(count * variance),
    }
    low, middle, high = _levels(problem)
    is_dark_field = problem.physical and data.ndim > 1 and middle - low < _DARK_FIELD * (high - low)
    return Check(
        removed, 1 - sign * lost / total if total else 1.0, tuple(name for name in fails if fails[name]), is_dark_field
    )


def _levels(problem: Problem) -> tuple[float, float, float]:
    """The input's least value, its median and its greatest."""
    return float(problem.data.min()), float(np.median(thinned(problem.data))), float(problem.data.max())


def _predicted(problem: Problem, estimate: Array) -> tuple[Array, Box]:
    predicted = problem.blur.predict(estimate.astype(problem.data.dtype, copy=False))
    if (blur := problem.shift_invariant.blur.convolution) is None or blur.boundary != "unknown":
        return predicted, ()
    reach = np.abs(np.subtract(np.unravel_index(np.abs(blur.taps).argmax(), blur.taps.shape), blur.origin))
    rims = [
        min(math.ceil(far + span), n // 3) for far, span, n in zip(reach, extents(blur.taps), blur.shape, strict=True)
    ]
    inside = tuple(slice(rim, n - rim) for rim, n in zip(rims, blur.shape, strict=True))
    return predicted, inside


def overshoot(problem: Problem, estimate: Array, minimum: float, reach: Callable[[float, float], float]) -> float:
    """How far the result passes the input at the end where it does less; 0 where a blur may rightly hide any swing."""
    blur = problem.shift_invariant.blur.convolution
    if blur is None or blur.taps.sum() < _MOSTLY_POSITIVE * np.abs(blur.taps).sum():
        return 0.0
    low, middle, high = _levels(problem)
    beyond = min(np.nanmax(estimate) * blur.gain - high, low - min(np.nanmin(estimate), minimum) * blur.gain)
    return float(beyond / (reach(high - middle, middle - low) + _LEAST_REACH * (high - low) + problem.noise.level**0.5))


def roughening(problem: Problem, predicted: Array) -> float:
    """The differences between neighbours in the quiet places: their amplitude in a new draw, over the input's."""
    own, new = _quiet_energies(problem, predicted, np.diff) or (1.0, 0.0)
    return math.sqrt(new / max(own, 1e-30))


def noise_ratio(problem: Problem) -> float | None:
    """The finest detail in the quiet places: its amplitude in the input, over that in the model's noise alone."""

    def finest(values: Array) -> Array:
        return np.diff(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, 1)], "reflect"), 3)

    energies = _quiet_energies(problem, np.zeros_like(problem.data), finest)
    return energies and math.sqrt(energies[0] / max(energies[1], 1e-30))


def _quiet_energies(problem: Problem, scene: Array, detail: Callable[[Array], Array]) -> tuple[float, float] | None:
    """A low quantile of the local energy of a ``detail``, over the variance: in the input, and in a scene plus noise.

    The detail has one sample fewer along the last axis. None if too little of the input has any noise.
    """
    from scipy import ndimage

    noise, side = problem.noise, _WINDOW[min(problem.data.ndim, 3)]
    if noise.lattice is not None or problem.data.shape[-1] < 4 * side:
        return None
    count = len(scene) if scene.ndim == 1 else max(_SAMPLED * len(scene) // scene.size, 2 * side)
    rows = slice(start := max(len(scene) - count, 0) // 2, start + count)
    data, variance = problem.data[rows], np.broadcast_to(noise.variance, scene.shape)[rows]
    noise = replace(noise, shape=data.shape, variance=variance)
    drawn = scene[rows] + noise.unwhiten(np.random.default_rng(problem.seed).standard_normal(data.shape, np.float32))
    own, new = (ndimage.uniform_filter(detail(each) ** 2, side) for each in (data, drawn))
    variance = ndimage.uniform_filter(variance[..., 1:], side)
    # Holes, padding and saturation have no noise.
    varies = ndimage.uniform_filter(np.diff(data) != 0, side, np.float32) > 0.5
    varies &= variance > _FAINTEST * noise.level
    if problem.observed is not None:
        varies &= ndimage.minimum_filter(problem.observed[rows][..., 1:], side)
    if np.count_nonzero(varies) < 4 * side**scene.ndim:
        return None
    in_input, in_draw = (
        max(float(np.quantile(thinned((each / variance)[varies]), _QUIET)), 0.0) for each in (own, new)
    )
    return in_input, in_draw
