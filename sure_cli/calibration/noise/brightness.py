"""The noise variance at several brightnesses, and how well a law fits it."""

from typing import NamedTuple

import numpy as np

from sure_cli.calibration.noise.blocks import Blocks, band_mean, flat_level
from sure_cli.runtime.arrays import Array

_QUANTILES = np.r_[np.linspace(0, 0.9, 10), 0.95, 0.98, 0.99, 0.997, 1]
_MODEL_ERROR = 0.03
_SAME_GROUND = 4.0  # standard deviations of a block's mean
_TEXTURE = 0.5  # the relative error by which a bin without pure noise may lie above a law


class Bins(NamedTuple):
    means: Array
    variances: Array
    errors: Array
    """Relative standard errors."""
    trusted: Array
    """Whether most blocks look like pure noise. Elsewhere texture has leaked in, and the variance is an upper bound."""


class Law(NamedTuple):
    """variance = Σ coefficient · regressor + known part, and how badly that misses the bins."""

    coefficients: Array
    fitted: Array
    misfit: float


def binned(blocks: Blocks, kept: Array, shares: Array, smooth: bool) -> Bins:
    """Of the ``kept`` blocks, whose energies are first divided by the ``shares`` that clipping has left of them.

    Pure noise is told by the shape of its spectrum, not its level, which would favour quiet draws of shot noise.
    A ``smooth`` scene, one that a blur has emptied of the highest frequencies, has pure noise there in every block.
    """
    energies, means = blocks.energies[kept] / shares[kept, None].astype(np.float32), blocks.means[kept]
    corners, middles = blocks.corners[kept] / shares[kept], blocks.corner_means[kept]
    high, watched = blocks.high, blocks.middle if blocks.middle.any() else blocks.high
    values, total = band_mean(energies, high), band_mean(energies, high | watched)
    # Stripes put their energy in a few bands; the fourth moment of Gaussian noise is 3.
    even = band_mean(np.square(energies / np.maximum(total, 1e-18)[:, None]), high | watched) <= 4.5
    white = even & (band_mean(energies, watched) <= 2 * values)
    fewest, edges = max(min(400 // int(high.sum()), len(means) // 6), 4), [0]
    for edge in (_QUANTILES[1:] * len(means)).astype(int):
        if edge - edges[-1] >= fewest:
            edges.append(edge)
    rows = []
    for members in np.split(np.argsort(means, kind="stable"), edges[1:-1]):
        trusted = white[members].mean() >= 0.5
        if trusted:
            members = members[white[members]]
            members = members[total[members] <= 6 * np.quantile(total[members], 0.75)]
            mean, level = means[members].mean(), values[members].mean(dtype=float)
            error = np.sqrt(5 / (len(members) * high.sum()))
        elif smooth:
            mean, level = middles[members].mean(), corners[members].mean(dtype=float)
            trusted, error = True, np.sqrt(2 / len(members) + 0.06**2)
        else:
            # Flat blocks escape texture, and are the bin's darker ones. The corner of the spectrum escapes bright,
            # smooth things such as beads.
            bounds = (
                (np.quantile(means[members], 0.25), *flat_level(blocks, energies[members], high, watched)),
                (middles[members].mean(), corners[members].mean(dtype=float), np.sqrt(2 / len(members))),
            )
            mean, level, error = min(bounds, key=lambda bound: bound[1] * (1 + 2 * bound[2]))
        doubt = _MODEL_ERROR if trusted else 4 * _MODEL_ERROR
        rows.append((mean, level * blocks.scale**2, np.hypot(error, doubt), trusted))
    centres, variances, errors, flags = np.array(sorted(rows)).T
    return Bins(centres, variances, errors, flags > 0)


def with_one_ground(bins: Bins, samples: int) -> Bins:
    """The darkest bins as one, as far as only the noise in the means of blocks of so many ``samples`` parts them.

    An even background fills many bins. Their variance does not rise with such means, which would speak against any law.
    """
    alike = bins.means - bins.means[0] < _SAME_GROUND * np.sqrt(bins.variances[0] / samples)
    if (count := int(np.cumprod(alike & bins.trusted).sum())) < 2:
        return bins
    ground = bins.means[:count].mean(), bins.variances[:count].mean(), bins.errors[:count].min(), True
    return Bins(*(np.r_[first, rest[count:]] for first, rest in zip(ground, bins, strict=True)))


def fit(bins: Bins, regressors: list[Array], known: Array | float = 0.0) -> Law:
    """Weighted least squares on relative errors. Texture only ever adds, so a bin far above the law counts less."""
    design = np.array(regressors).reshape(len(regressors), len(bins.means)).T
    floor = 0.05 * min(np.median(bins.variances), 20 * bins.variances.min()) + 1e-7 * bins.variances.max() + 1e-300
    fitted, trust, coefficients = bins.variances, np.ones(len(bins.means)), np.zeros(len(regressors))
    spread = np.where(bins.trusted, bins.errors, _TEXTURE)
    for _ in range(10):
        size = np.sqrt(np.maximum(fitted, floor)) * np.sqrt(np.maximum(bins.variances, floor))
        weights = np.sqrt(trust) / (spread * size)
        if regressors:
            coefficients = np.linalg.lstsq(design * weights[:, None], (bins.variances - known) * weights)[0]
        fitted = design @ coefficients + known
        errors = np.log(np.maximum(bins.variances, floor) / np.maximum(fitted, floor))
        spread = np.where(bins.trusted | (errors < 0), bins.errors, _TEXTURE)
        errors /= spread
        trust = 1 / (1 + (errors / np.where(errors > 0, 2, 4)) ** 2)
    return Law(coefficients, fitted, float(np.mean(np.minimum(errors**2, np.where(errors > 0, 25, 64)))))
