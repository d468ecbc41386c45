"""Where in the frame the power lies that a blur cannot have passed.

Noise is everywhere, or grows with brightness. What leaks past a wrong blur follows the detail of the scene.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.diagnosis.periodogram import Periodogram
from sure_cli.model import fourier
from sure_cli.model.noise_model import NoiseModel, local_mean
from sure_cli.runtime.arrays import Array

_SILENT = (0.6, 0.9)  # the noise's share of a frequency, from which it is heard, and at which it is heard in full
_FAINTEST_WINDOW = 0.03
_MOST = 12_000  # samples
_TAILS = 7.0  # Student's degrees of freedom
_STEPS = 6


class Growth(NamedTuple):
    """The variance is about ``ground + slope·(brightness − darkest)``."""

    darkest: float
    ground: float
    slope: float
    lead: float
    """Over the model's own law, in log-likelihood."""
    leak: float
    """The log-likelihood that is gained by letting some of the power follow detail."""


def growth_in(periodogram: Periodogram, model: NoiseModel, colour: Array, shares: Array) -> Growth | None:
    """Under noise of this ``colour``, which has these ``shares`` of the spectrum. None if the scene has all of it."""
    from scipy import ndimage

    grid, window = periodogram.grid, periodogram.window**2
    gain = np.interp(shares, _SILENT, (0, 1))
    if not gain.any():
        return None
    brightness = local_mean(periodogram.data)
    darkest = float(np.quantile(brightness, 0.01))
    detail = ndimage.gaussian_filter(periodogram.filtered((1 - 2 * shares).clip(0) * periodogram.roughness) ** 2, 2)
    noisy = window * periodogram.present
    unclipped = noisy * model.unclipped_share(brightness)
    laws = [window, unclipped, unclipped * (brightness - darkest).clip(0), detail, noisy * model.variance(brightness)]
    # The narrower the band, the further each sample's noise is spread.
    spread = fourier.forward(fourier.inverse(gain, grid) ** 2, grid)
    heard = np.flatnonzero(window > _FAINTEST_WINDOW)
    count = len(heard) * fourier.mean(gain**2, grid) ** 2 / fourier.mean(gain**4, grid)
    heard = heard[:: len(heard) // _MOST | 1]
    even, *others = fourier.filtered(np.array(laws), spread, grid).reshape(len(laws), -1)[:, heard]
    flat, light, detail, own = (np.maximum(each / even, 1e-6 * each.mean() / even.mean()) + 1e-100 for each in others)
    squares = periodogram.filtered(gain / np.sqrt(colour)).ravel()[heard] ** 2 / even
    (ground, slope, _), cost = _fitted(squares, np.array([flat, light, detail]))
    count = min(count, len(heard))
    lead, leak = (count * (_fitted(squares, np.array(each))[1] - cost) for each in ([own, detail], [flat, light]))
    return Growth(darkest, ground * periodogram.level, slope * periodogram.level, lead, leak)


def _fitted(squares: Array, laws: Array) -> tuple[list[float], float]:
    """The likeliest variance that is a sum of the ``laws``, none of them negative, and its mean cost."""
    units = squares.mean() / laws.mean(axis=1)
    laws = laws * units[:, None]
    factors = np.full(len(laws), 1 / len(laws))
    for _ in range(_STEPS):
        variances = factors @ laws
        design, targets = laws / variances, (_TAILS + 1) * squares / ((_TAILS - 2) * variances + squares)
        factors = 0.1 * factors + 0.9 * _nonnegative(design @ design.T, design @ targets)
    variances = factors @ laws
    costs = np.log(variances) + (_TAILS + 1) * np.log1p(squares / ((_TAILS - 2) * variances))
    return (factors * units).tolist(), float(costs.mean()) / 2


def _nonnegative(normal: Array, pull: Array) -> Array:
    """Least squares in so few unknowns that each set can be tried. SciPy's would cost 0.2 s to import."""
    best = np.zeros(len(pull))
    for size in range(1, len(pull) + 1):
        for free in map(list, combinations(range(len(pull)), size)):
            solution = np.zeros(len(pull))
            solution[free] = np.linalg.lstsq(normal[np.ix_(free, free)], pull[free])[0]
            if solution.min() >= 0 and solution @ pull > best @ pull:
                best = solution
    return best
