"""The noise that a blurred picture had before it was compressed, and what the compression made of it.

Where it is a third to a half of a band's step, most coefficients are rounded to zero and a few to a whole step. Flat
blocks then show far too little of it. But a blur leaves no scene in the higher bands, so their share of zeros tells.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sure_cli.model import jpeg
from sure_cli.model.jpeg import SIDE
from sure_cli.runtime.arrays import Array

_FEWEST_BLOCKS, _FEWEST_BANDS = 30, 8
_AMPLE_BANDS = 20  # to tell that noise was white
_FEWEST_LIVE = 6  # coefficients that are not zero, for their band to tell
_ALIKE = 1.2  # the ratio of σ within which bands hold the same noise
_ORDERS = np.indices((SIDE, SIDE)).sum(axis=0)
_SLOWEST = 3  # the order below which a band may hold more scene than noise
_LEVELS = np.arange(1, 8)  # steps


class Passed(NamedTuple):
    variances: Array
    """In each band of a block with no scene."""
    is_white: bool
    """Whether most bands and blocks agree. Otherwise these variances are only the least that there can be."""
    brightness: Array
    """Of each block that was heard."""


def passed_noise(values: Array, steps: Array) -> Passed | None:
    """None if the grid is lost, or too few bands have anything but zeros."""
    if (phase := jpeg.grid_phase(values, steps)) is None:
        return None
    blocks = jpeg.coefficients(values[jpeg.whole_blocks(values.shape, phase)])
    # The slowest bands pick the flat blocks, and are independent of the noise in the others.
    busy = np.square(blocks[..., (_ORDERS > 0) & (_ORDERS < _SLOWEST)]).sum(axis=-1)
    if len(flat := blocks[(busy > 0) & (busy <= np.median(busy))]) < _FEWEST_BLOCKS:
        return None
    sigmas, everywhere = _sigmas(flat, steps), _sigmas(blocks[busy > 0], steps)
    if np.count_nonzero(told := np.isfinite(sigmas)) < _FEWEST_BANDS:
        return None
    low, sigma, high = np.quantile(sigmas[told], (0.1, 0.3, 0.7))
    is_white = told.sum() >= _AMPLE_BANDS and max(high, np.quantile(everywhere[told], 0.3)) < _ALIKE * low
    if not is_white:
        # A camera's noise rises towards the slow bands. So does the scene, but not in every direction.
        known = np.unique(_ORDERS[told])
        sigma = np.interp(_ORDERS, known, [np.quantile(sigmas[told & (each == _ORDERS)], 0.25) for each in known])
    return Passed(rounded_variance(sigma, steps), bool(is_white), flat[:, 0, 0] / SIDE)


def _sigmas(blocks: Array, steps: Array) -> Array:
    """Of the Gaussian that would leave each band its share of zeros; infinite where that tells nothing."""
    live = np.count_nonzero(np.abs(blocks) > steps / 2, axis=0)
    told = (live >= _FEWEST_LIVE) & (live < len(blocks)) & (_ORDERS >= _SLOWEST)
    return np.divide(steps / 2, -ndtri(live / len(blocks) / 2), out=np.full(steps.shape, np.inf), where=told)


def rounded_variance(sigma: Array | float, steps: Array) -> Array:
    """Of Gaussian noise that was rounded to multiples of each step."""
    beyond = 2 * ndtr(-(_LEVELS - 0.5) * (steps / sigma)[..., None])
    return np.where(sigma > steps, sigma**2 + steps**2 / 12, steps**2 * (beyond @ (2 * _LEVELS - 1)))
