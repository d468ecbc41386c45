"""A 90 % interval for an estimated mean squared error.

SURE is a small difference of two large terms: the residual, and the noise that the model expects in it. It is off by
the chance energy of this draw of the noise, and by the error of the model.
"""

import math

import numpy as np

from sure_cli.model import fourier
from sure_cli.model.problem import Problem

_Z = 1.645
_PROBES = 0.015  # the relative error that finite differences and the choice itself leave
_TRACE, _TRACE_GROWTH = 0.25, 0.8  # that of tr(JC) as an error, and its growth with the model's uncertainty
_LEAN = 0.35  # a model that was learnt takes some texture for noise, and so errs towards too small an error
_MOST_HIDDEN, _HIDDEN_IN_GRAIN = 0.1, 3.5
"""Texture that passed for noise is lost however smooth the result: so many times the noise's uncertainty."""
_PASSED = 0.01  # of the peak of |H|²
_WIDEST = 1.2  # in the logarithm


def interval(problem: Problem, mse: float, is_fused: bool) -> tuple[float, float]:
    """``is_fused`` says that SURE was weighed against the trace, which bounds what a wrong model can do to it."""
    noise, blur = problem.noise, problem.blur
    count = max(problem.count, 1) / float(np.mean(np.square(noise.variance / noise.level))) if noise.level else 1.0
    count /= 1.0 if noise.correlation is None else float(np.sum(noise.correlation**2))
    floor = noise.level
    if not blur.is_identity:
        # Only what the blur passes is counted, and there the weighted noise is of the order of the error.
        own = problem.shift_invariant.blur.convolution
        count *= fourier.mean(own.power > _PASSED * own.power.max(), own.grid) if own else 0.25
        floor = 2 * mse
    chance = (2 * floor**2 + 4 * floor * mse) / max(count, 1) + (_PROBES * mse) ** 2
    scatter = math.sqrt(chance + (noise.uncertainty * floor) ** 2)
    if is_fused and noise.uncertainty and mse > 0 and blur.is_identity:
        scatter = 1 / math.hypot(1 / scatter, 1 / (mse * (_TRACE + _TRACE_GROWTH * noise.uncertainty)))
    factor = math.exp(_Z * min(scatter / mse, _WIDEST)) if mse > 0 else 1.0
    lean = _LEAN if noise.uncertainty else 0.0
    low, high = mse / factor ** (1 - lean / 2), max(mse * factor ** (1 + lean), mse + _Z * scatter)
    if noise.uncertainty and mse > 0:
        low = min(low, mse / math.exp(_Z * min(math.sqrt(chance) / mse, _WIDEST)))
    hidden = min(noise.uncertainty, _MOST_HIDDEN) * (1.0 if noise.correlation is None else _HIDDEN_IN_GRAIN)
    return low, high + hidden * floor
