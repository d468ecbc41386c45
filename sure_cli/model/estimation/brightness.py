"""How the variance grows with brightness."""

from typing import NamedTuple

import numpy as np

from sure_cli.arrays import Array
from sure_cli.model.estimation.blocks import Blocks, band_mean

_QUANTILES = np.r_[np.linspace(0, 0.9, 10), 0.95, 0.98, 0.995, 1]


class Bins(NamedTuple):
    """The noise variance at several brightnesses, each with its relative standard error."""

    means: Array
    variances: Array
    errors: Array


class Law(NamedTuple):
    """variance = Σ coefficient · regressor + known part, and how badly that misses the bins."""

    coefficients: Array
    fitted: Array
    misfit: float


def binned(blocks: Blocks, energies: Array, means: Array) -> Bins:
    """Blocks are picked by the shape of their spectrum, not its level, which would favour quiet draws of shot noise."""
    high, watched = blocks.high, blocks.middle if blocks.middle.any() else blocks.high
    values, rough = band_mean(energies, high), band_mean(energies, watched)
    tilt = rough / np.maximum(values, 1e-30)
    total = (values * high.sum() + rough * watched.sum()) / (high.sum() + watched.sum())
    # Stripes put their energy in a few bands; the fourth moment of Gaussian noise is 3.
    peaked = band_mean(np.square(energies / np.maximum(total, 1e-18)[:, None]), high | watched) > 4.5
    tilt = np.where(peaked, np.maximum(tilt, 2.0) + 1, tilt)
    order = np.argsort(means, kind="stable")
    fewest = max(400 // int(high.sum()), 4)
    edges = [0]
    for edge in (_QUANTILES[1:] * len(means)).astype(int):
        if edge - edges[-1] >= fewest:
            edges.append(edge)
    rows = []
    for members in np.split(order, edges[1:-1]):
        white = tilt[members] <= 2.0
        kept = members[white] if white.mean() >= 0.25 else members[tilt[members] <= np.quantile(tilt[members], 0.25)]
        kept = kept[total[kept] <= 6 * np.quantile(total[kept], 0.75) + 1e-30]
        # Where few blocks look white, texture has probably leaked into those too.
        doubt = 0.03 + 0.3 * max(0.75 - white.mean(), 0)
        rows.append(
            (
                means[kept].mean(),
                values[kept].mean(dtype=float) * blocks.scale**2,
                np.hypot(np.sqrt(5 / (len(kept) * high.sum())), doubt),
            )
        )
    return Bins(*np.array(rows).T)


def fit(bins: Bins, regressors: list[Array], known: Array | float = 0.0) -> Law:
    """Weighted least squares on relative errors. Texture only ever adds, so a bin far above the law counts less."""
    design = np.array(regressors).reshape(len(regressors), len(bins.means)).T
    floor = 0.05 * np.median(bins.variances) + 1e-6 * bins.variances.max() + 1e-300
    fitted, trust, coefficients = bins.variances, np.ones(len(bins.means)), np.zeros(len(regressors))
    for _ in range(8):
        weights = np.sqrt(trust) / (
            bins.errors * np.maximum(np.sqrt(np.maximum(fitted, floor)) * np.sqrt(bins.variances), floor)
        )
        if regressors:
            coefficients = np.linalg.lstsq(design * weights[:, None], (bins.variances - known) * weights, rcond=None)[0]
        fitted = design @ coefficients + known
        errors = np.log(np.maximum(bins.variances, floor) / np.maximum(fitted, floor)) / bins.errors
        trust = 1 / (1 + (errors / np.where(errors > 0, 2, 4)) ** 2)
    return Law(coefficients, fitted, float(np.mean(np.minimum(errors**2, np.where(errors > 0, 25, 64)))))
