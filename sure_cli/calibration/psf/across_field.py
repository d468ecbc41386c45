"""How beads or stars differ across the frame: whether they do, and the PSF of each cell of a grid.

``places`` have a row for each bead, with its position along each axis as a share of the frame.
"""

import itertools
from functools import reduce

import numpy as np

from sure_cli.model.varying import cell_weights
from sure_cli.runtime.arrays import Array, Shape

_BORROWED = 0.1  # in typical beads: the weight with which a cell is drawn towards each neighbour
_CHANCE = 1e-3  # that a uniform field is said to vary
_NOTABLE = 1.15  # the ratio of two widths, from which one PSF for both leaves rings or a visibly softer star
_WEIGHT_WIDTH = 0.6  # in full widths at half maximum: that of the Gaussian under which moments are taken
_BEADS_TO_A_TERM = 2
_AT_ONCE = 1 << 22  # entries of the systems that are solved together


def weights_at(places: Array, grid: Shape) -> Array:
    """A row for each bead, with the weight of each cell in reading order."""
    lines = [cell_weights(own - 0.5, 1, count).T for own, count in zip(places.T, grid, strict=True)]
    return reduce(lambda rows, own: (rows[:, :, None] * own[:, None]).reshape(len(own), -1), lines)


def fitted_cells(lights: list[Array], fluxes: Array, places: Array, grid: Shape) -> Array:
    """The PSFs whose interpolation fits the beads best, weighted by flux. NaN in a bead's light is not known.

    A mean over each cell would take in its neighbours' PSFs. A small penalty on the differences between neighbours
    decides a cell that has few beads, or none.
    """
    weights, count = weights_at(places, grid), int(np.prod(grid))
    indices = np.array(list(np.ndindex(*grid)))
    steps = np.abs(indices[:, None] - indices).sum(axis=-1) == 1
    penalty = _BORROWED * np.median(fluxes) * (np.diag(steps.sum(axis=1) + 1e-6) - steps)
    products = (fluxes[:, None, None] * weights[:, :, None] * weights[:, None]).reshape(len(weights), -1)
    cells, step = np.empty((lights[0].size, count)), max(_AT_ONCE // max(count**2, len(lights)), 1)
    for start in range(0, len(cells), step):
        light = np.array([each.ravel()[start : start + step] for each in lights], np.float64).T
        systems = (~np.isnan(light) @ products).reshape(-1, count, count) + penalty
        cells[start : start + step] = np.linalg.solve(systems, (np.nan_to_num(light) @ weights)[..., None])[..., 0]
    return cells.T.reshape(count, *lights[0].shape)


def width_ratio(cores: Array, places: Array, widths: Array) -> float | None:
    """The most by which the width in any one direction changes, if that is notable and beyond chance.

    Its logarithm is regressed on a quadratic in the position, or on a plane for few beads, and judged by an F test.
    """
    from scipy.special import fdtrc

    count, terms = len(places), [np.ones(len(places)), *places.T]
    curved = [first * second for first, second in itertools.combinations_with_replacement(places.T, 2)]
    terms += curved * (count >= _BEADS_TO_A_TERM * (len(terms) + len(curved)))
    if count < _BEADS_TO_A_TERM * len(terms):
        return None
    logs = np.log(_widths_by_direction(cores, widths))
    solution, _, rank, _ = np.linalg.lstsq(np.transpose(terms), logs, rcond=None)
    fitted = np.transpose(terms) @ solution
    ratios = fitted.var(axis=0) / max(rank - 1, 1) / ((logs - fitted).var(axis=0) / (count - rank) + 1e-12)
    is_real = fdtrc(max(rank - 1, 1), count - rank, ratios) < _CHANCE / logs.shape[1]
    ratio = float(np.exp(np.ptp(fitted, axis=0)[is_real].max(initial=0)))
    return ratio if ratio >= _NOTABLE else None


def _widths_by_direction(cores: Array, widths: Array) -> Array:
    """Along each axis and both diagonals of the plane: that of the Gaussian with the same weighted second moment."""
    shape = cores.shape[1:]
    offsets = (np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2) / (_WEIGHT_WIDTH * widths)
    diagonals = [[0] * (len(shape) - 2) + [0.5**0.5, sign * 0.5**0.5] for sign in (1, -1)]
    light = cores.reshape(len(cores), -1) * np.exp(-0.5 * np.sum(offsets**2, axis=1))
    moments = light @ (offsets @ np.vstack([np.eye(len(shape)), diagonals]).T) ** 2 / light.sum(axis=1)[:, None]
    moments = moments.clip(0.02, 0.95)
    return np.asarray(np.sqrt(moments / (1 - moments)))
