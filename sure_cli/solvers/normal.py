"""Tikhonov's normal equations by conjugate gradients, where a boundary or the noise rules out a plain filter."""

import math

import numpy as np
from scipy import fft

from sure_cli.model import fourier
from sure_cli.model.border import Border
from sure_cli.model.linear import conjugate_gradients, dot
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

MAX_STEPS = 3000
_ROUGH_TOLERANCE = 3e-3  # of the noise


class NormalEquations:
    """(HᵀC⁻¹H + λLᵀL)θ = HᵀC⁻¹x, preconditioned by the filter for uniform noise.

    Under ``reflect`` that filter is applied in the cosine basis, which is exact for a symmetric kernel. Under
    ``unknown`` Woodbury's identity corrects it for the data that is not there.
    """

    def __init__(self, problem: Problem, order: int, strength: float) -> None:
        self.problem, self.blur, self._strength = problem, problem.convolution, strength
        self._differences = problem.differences(order)
        blur, noise, dtype = self.blur, problem.noise, problem.data.dtype.type
        self._cosine = blur.boundary == "reflect"
        grid = tuple(2 * n for n in blur.shape) if self._cosine else blur.grid
        power = fourier.power(fourier.transfer(blur.taps, blur.origin, grid, dtype)) if self._cosine else blur.power
        precision = dtype(np.exp(-np.mean(np.log(noise.variance)))) / noise.spectrum(grid, dtype)
        penalty = fourier.roughness(grid, order, dtype) * dtype(strength)
        total = power * precision + penalty
        if self._cosine:
            # A cosine is the mean of the waves in every direction.
            for axis, n in enumerate(blur.shape[:-1]):
                total = (total.take(np.arange(n), axis) + total.take(-np.arange(n), axis)) / 2
            total = total[..., :-1]
        self._inverse = 1 / np.maximum(total, 1e-12 * total.max())
        self._border = None
        if blur.boundary == "unknown" and (blur.grid != blur.shape or problem.observed is not None):
            self._border = Border(blur, precision * penalty * self._inverse, problem.observed)
            self._gain = blur.transfer * (precision * self._inverse)

    def solve(self, start: Array | None = None, rough: bool = False) -> tuple[Array, bool]:
        """θ on the blur's domain, and whether it reached the tolerance."""
        problem, data = self.problem, self.problem.data
        tolerance = 1e-10 if data.dtype == np.float64 else 1e-6
        if rough:
            tolerance = _ROUGH_TOLERANCE / math.sqrt(1 + dot(data, problem.precision(data)) / problem.count)
        return conjugate_gradients(self._operator, self._pull(data), self._precondition, tolerance, MAX_STEPS, start)

    def respond(self, probes: Array) -> Array:
        """θ for each of a batch of probes, as precisely as a trace needs it."""
        target = self._pull(probes)
        return conjugate_gradients(self._operator, target, self._precondition, _ROUGH_TOLERANCE, MAX_STEPS)[0]

    def _pull(self, data: Array) -> Array:
        return self.blur.adjoint(self.problem.precision(data))

    def _operator(self, scene: Array) -> Array:
        roughness = self._differences.adjoint(self._differences.apply(scene))
        return self._pull(self.blur.apply(scene)) + self._strength * roughness

    def _precondition(self, values: Array) -> Array:
        if self._border is not None:
            grid = self.blur.grid
            spectrum = fourier.forward(values, grid)
            unseen = fourier.inverse(spectrum * self._gain, grid)
            relief = np.reshape([self._border.relieve(whole) for whole in unseen.reshape(-1, *grid)], values.shape)
            return fourier.inverse(spectrum * self._inverse + fourier.forward(relief, grid) * self._gain.conj(), grid)
        if not self._cosine:
            return self.blur.fold(fourier.filtered(values, self._inverse, self.blur.grid))
        axes, workers = range(-self._inverse.ndim, 0), fourier.workers_for(values.size)
        return fft.idctn(fft.dctn(values, axes=axes, workers=workers) * self._inverse, axes=axes, workers=workers)
