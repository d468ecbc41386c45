"""Whether a signal's noise grows with its level, judged sample by sample.

Blocks are too few and too long for a steep decay, and one that holds a spike or a jump looks both bright and noisy.
Fourth differences are blind to smooth signal, and under a likelihood with heavy tails the few at an edge do not count.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sure_cli.model.noise_model import NoiseModel
from sure_cli.runtime.arrays import Array

_STENCIL = np.array([0, 0, 1, -4, 6, -4, 1, 0, 0]) / math.sqrt(70)
_MOST = 1 << 14  # differences
_FEWEST = 24
_EDGES = 0.03  # the share of the differences that are not noise
_FACTORS = 2 ** np.arange(-3, 3.1, 0.25)
_CLEARLY = 25.0  # in −2 log likelihood, of differences that overlap
_TOLERATED = 0.05  # the same for each difference, by which a fitted law may lead plain counts
_PLAIN = (0.65, 1.5)  # the variance of plain counts over their mean, as far as it can be measured
_COUNTED = (0.5, 4.0)  # the same where a counter's bins are uneven, or one event adds several counts


def reviewed(values: Array, model: NoiseModel, white: NoiseModel) -> NoiseModel:
    """Counts if the samples show them; ``white`` if they deny the growth that ``model`` has; otherwise ``model``."""
    if model.kind == "poisson" or values.size < _FEWEST + len(_STENCIL):
        return model
    windows = sliding_window_view(values, len(_STENCIL))[:: math.ceil(values.size / _MOST)].astype(np.float64)
    windows = windows[np.ptp(windows, axis=1) > 0]  # without holes and padding
    if len(windows) < _FEWEST:
        return model
    squares, levels = (windows @ _STENCIL) ** 2, np.median(windows, axis=1)
    typical = float(np.median(squares)) / 0.455 or float(np.mean(squares)) or 1.0
    edges = _EDGES / (np.pi * math.sqrt(typical) * (1 + squares / typical))

    def cost(variances: Array) -> tuple[float, float]:
        """The least −2 log likelihood over multiples of these variances, and that multiple."""
        scaled = _FACTORS[:, None] * np.maximum(variances, 1e-9 * typical)
        costs = -2 * np.log(np.exp(-squares / (2 * scaled)) / np.sqrt(2 * np.pi * scaled) + edges).sum(axis=1)
        return float(costs.min()), float(_FACTORS[costs.argmin()])

    even = cost(np.full(len(squares), typical))[0]
    own = cost(model.variance(levels))[0] if model.grows else even
    if step := _count_size(values):
        counted, factor = cost(step * np.maximum(levels, 0.5 * step))
        plain = _PLAIN[0] < factor < _PLAIN[1]
        fits = (
            counted < own + _CLEARLY + _TOLERATED * len(squares)
            if plain
            else _COUNTED[0] <= factor <= _COUNTED[1] and counted < own
        )
        if fits and counted < even - _CLEARLY:
            gain = step * (1.0 if plain else factor)
            return replace(
                white, kind="poisson", sigma=0.0, gain=gain, offset=0.0, step=step, limits=(None, white.limits[1])
            )
    return white if own > even - _CLEARLY else model


def _count_size(values: Array) -> float | None:
    """The value of one count, if every sample is a whole number of them and none is negative."""
    levels = np.unique(values[~np.isnan(values)]).astype(np.float64)
    if levels[0] < 0 or len(levels) < 3:
        return None
    step = float(np.diff(levels).min())
    for candidate in (step, 1.0):
        if levels[-1] < 1e9 * candidate and np.abs(levels / candidate - np.round(levels / candidate)).max() < 0.02:
            return candidate
    return None
