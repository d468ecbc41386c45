"""Tikhonov's filter under a rough noise level, for questions that come before the noise is fitted."""

import numpy as np

from sure_cli.calibration.noise import detail
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel
from sure_cli.risk.spectral import Spectrum
from sure_cli.runtime.arrays import Array


def rough_problem(values: Array, good: Array, kernel: Kernel, boundary: str = "unknown") -> tuple[Problem, float]:
    """The finite ``values`` under white noise of the level that their finest detail shows, and their scale."""
    scale = float(np.abs(values).max()) or 1.0
    planes = values.reshape(-1, *values.shape[-2:])
    heard = [detail.residual(plane)[own] for plane, own in zip(planes, good.reshape(planes.shape), strict=True)]
    sigma = detail.robust_sigma(np.concatenate(heard)) / float(np.linalg.norm(detail.stencil(planes.ndim - 1)))
    variance = max(sigma / scale, 1e-5) ** 2
    dtype = np.float32 if variance > 1e-7 and values.ndim > 1 else np.float64
    blur = Convolution(kernel, values.shape, boundary, dtype)
    observed = None if good.all() else good
    return Problem((values / scale).astype(dtype), blur, Noise(values.shape, variance), observed), scale


def completed(values: Array, good: Array, kernel: Kernel) -> Array:
    """With each sample that is not ``good`` as Tikhonov's filter predicts it from those that are."""
    problem, scale = rough_problem(values, good, kernel)
    spectrum = Spectrum(problem, 1)
    spectrum.complete(spectrum.pilot_lambda(), 1e-3, 60)
    return problem.convolution.visible(spectrum.padded) * scale
