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
_FEWEST_LIVE = 6  # coefficients that are not zero, for their band to tell
_ALIKE = 1.2  # the ratio of σ within which bands hold the same noise
_LEVELS = np.arange(1, 8)  # steps


class Passed(NamedTuple):
    variances: Array
    """In each band of a block with no scene."""
    is_white: bool
    """Whether most bands agree. Otherwise these variances are only the least that there can be."""
    brightness: Array
    """Of each block that was heard."""


def passed_noise(values: Array, steps: Array) -> Passed | None:
    """None if the grid is lost, or too few bands have anything but zeros."""
    if (phase := jpeg.grid_phase(values, steps)) is None:
        return None
    blocks = jpeg.coefficients(values[jpeg.whole_blocks(values.shape, phase)]).reshape(-1, SIDE**2)
    orders = np.indices((SIDE, SIDE)).sum(axis=0).ravel()
    # The slowest bands pick the flat blocks, and are independent of the noise in the others.
    busy = np.square(blocks[:, (orders > 0) & (orders < 3)]).sum(axis=1)
    heard = blocks[(busy > 0) & (busy <= np.median(busy))]
    flat, own = heard[:, orders >= 3], steps.ravel()[orders >= 3]
    live = np.count_nonzero(np.abs(flat) > own / 2, axis=0)
    told = (live >= _FEWEST_LIVE) & (live < len(flat))
    if len(flat) < _FEWEST_BLOCKS or told.sum() < _FEWEST_BANDS:
        return None
    sigmas = own[told] / 2 / -ndtri(live[told] / len(flat) / 2)
    low, sigma, high = np.quantile(sigmas, (0.1, 0.3, 0.7))
    return Passed(rounded_variance(float(sigma), steps), bool(high < _ALIKE * low), heard[:, 0] / SIDE)


def rounded_variance(sigma: float, steps: Array) -> Array:
    """Of Gaussian noise that was rounded to multiples of each step."""
    beyond = 2 * ndtr(-(_LEVELS - 0.5) * steps[..., None] / sigma)
    return np.where(sigma > steps, sigma**2 + steps**2 / 12, steps**2 * (beyond @ (2 * _LEVELS - 1)))
