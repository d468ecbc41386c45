"""A bright object on a dark field must not be ringed by anything darker than the field.

Linear filters dig such a halo, above all under a widefield PSF, whose haze may leave no part of the frame unlit.
"""

from typing import NamedTuple

import numpy as np

from sure_cli.model import fourier
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array, thinned

_FIELD = 0.1  # the darkest share of the data, which stands for the field
_DARK_FIELD = 0.2  # of the way from there to the brightest light: where the median lies at most
_CHANCE, _HALO = 2.0, 0.045  # in σ: how far noise reaches below the field, and the mean square beyond it of a halo
_LEFT_IN_A_STACK = 0.3  # of σ: its patches average far more
_HAZE_ERROR = 0.02  # of the brightest light
_LEAST_FIELD = 0.1  # of the frame
_STEPS = {2: 40, 3: 16}  # by dimension
_WEAKER = 0.3  # of the pilot λ
_DATA_RHO, _BOUND_RHO = 0.3, 3.0  # the second in λσ²
_RELAXATION = 1.8
_LEAST_SHARE = 0.7
_SMOOTHING, _AROUND = 2.0, 9  # samples


class Floor(NamedTuple):
    level: float
    """Of the dark field, in the scene."""
    bright: float
    """The value of the data from which it is no field."""

    def under(self, problem: Problem) -> Array:
        """The floor at each sample. It sinks where the field is darker."""
        from scipy import ndimage

        smooth = ndimage.gaussian_filter(problem.data, _SMOOTHING)
        lowest = np.minimum(ndimage.minimum_filter(smooth, _AROUND) / problem.blur.gain, self.level)
        return np.where(_far_from(smooth > self.bright, problem), lowest, self.level)


def _far_from(bright: Array, problem: Problem) -> Array:
    """A haze that was taken off leaves the data itself too dark beside the bright things."""
    from scipy import ndimage

    return np.asarray(~ndimage.maximum_filter(bright, [2 * n + 1 for n in problem.convolution.taps.shape]))


def find_floor(problem: Problem, estimate: Array) -> Floor | None:
    """None unless the data is light on a dark field, and the estimate has a halo below that."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(problem.data, _SMOOTHING)
    low, middle, high = np.quantile(thinned(smooth), (_FIELD, 0.5, 0.999))
    bright = float(low + _DARK_FIELD * (high - low))
    if middle > bright or not (present := problem.masked(smooth <= bright)).any():
        return None
    far = present & _far_from(smooth > bright, problem)
    field = far if far.mean() > _LEAST_FIELD else present
    field = field & (smooth <= np.quantile(thinned(smooth[field]), _FIELD))
    # The field's haze is no part of the scene, so its level is read from the estimate.
    level = min(float(np.median(estimate[field])), float(np.median(smooth[field])) / problem.blur.gain)
    sigma = np.sqrt(np.mean(np.broadcast_to(problem.noise.variance, field.shape), where=field)) / problem.blur.gain
    # A blur makes nothing darker than the scene's least. So dark things in the data, such as craters, are no halo.
    if np.min(smooth[present]) < (level - sigma) * problem.blur.gain - _HAZE_ERROR * (high - low):
        return None
    sigma *= _LEFT_IN_A_STACK if estimate.ndim > 2 else 1
    has_halo = np.mean(np.maximum((level - estimate) / sigma - _CHANCE, 0) ** 2) > _HALO
    return Floor(level, bright) if has_halo else None


def above_floor(problem: Problem, estimate: Array, floor: Array, pilot_lambda: float) -> Array:
    """The θ ≥ floor with the least ‖H(θ − θ̂)‖² + λσ²‖L(θ − θ̂)‖², by ADMM.

    Clipping would leave a rim in the residual. This moves what the blur hides instead.
    """
    blur, dtype = problem.convolution, problem.data.dtype.type
    grid, start = blur.grid, blur.mirror((estimate - floor).astype(dtype))
    data, seen = fourier.filtered(start, blur.transfer, grid), blur.embed(np.ones(blur.shape, dtype))
    target, bound = seen * data, start
    weight = _WEAKER * pilot_lambda * problem.noise.level
    penalty, rho = fourier.roughness(grid, 1, dtype) * dtype(weight), dtype(_BOUND_RHO * weight)
    inverse, pull = 1 / (_DATA_RHO * blur.power + penalty + rho), penalty * fourier.forward(start, grid)
    for _ in range(_STEPS[len(grid)]):
        fitted = (target + _DATA_RHO * data) / (seen + _DATA_RHO)
        spectrum = fourier.forward(2 * fitted - data, grid) * (_DATA_RHO * blur.transfer.conj())
        spectrum = (spectrum + pull + rho * fourier.forward(np.abs(bound), grid)) * inverse
        data = data + _RELAXATION * (fourier.inverse(spectrum * blur.transfer, grid) - fitted)
        bound = bound + _RELAXATION * (fourier.inverse(spectrum, grid) - np.maximum(bound, 0))
    # Filling a halo can only add light, and the estimate says how much there is.
    light = np.maximum(bound, 0)
    made = float(np.sum(seen * fourier.filtered(light, blur.transfer, grid), dtype=np.float64))
    share = float(np.sum(target, dtype=np.float64)) / made if made > 0 else 1.0
    light = blur.visible(light)
    total = max(share, _LEAST_SHARE) * float(light.sum(dtype=np.float64))
    return np.maximum(light - shift_for(light, total), 0) + floor


def shift_for(light: Array, total: float) -> float:
    """The t ≥ 0 for which max(light − t, 0) has this sum: the nearest scene with no negative light that has it."""
    shift = 0.0
    for _ in range(20 if total > 0 else 0):
        above = light[light > shift]
        shift = (float(above.sum(dtype=np.float64)) - total) / max(len(above), 1)
    return max(shift, 0.0)
