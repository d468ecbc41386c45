"""Noise that the caller describes with a file: a recording of noise alone, or a covariance matrix."""

from functools import reduce

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.model import fourier
from sure_cli.model.noise_model import NoiseModel
from sure_cli.runtime.arrays import Array


def from_recording(recording: Array) -> NoiseModel:
    present = np.isfinite(recording)
    if present.sum() < 16 or np.ptp(recording[present]) == 0:
        raise SureError(
            "--noise-sample is constant or has under 16 samples. Give a longer recording of the noise alone."
        )
    noise = np.where(present, recording - recording[present].mean(), 0)
    sigma = float(noise[present].std(ddof=1))
    return NoiseModel("gaussian", "noise-sample", sigma, correlation=_autocorrelation(noise, int(present.sum())))


def _autocorrelation(noise: Array, count: int) -> Array | None:
    """Out to twice the lag at which it sinks into its own sampling error, and tapered over that outer half."""
    grid = tuple(fourier.fast_length(n + n // 4) for n in noise.shape)
    lags = fourier.inverse(fourier.power(fourier.forward(noise, grid)), grid)
    lags /= lags.flat[0]
    lines, windows = [], []
    for axis, n in enumerate(noise.shape):
        profile = np.abs(np.moveaxis(lags, axis, -1)[(0,) * (noise.ndim - 1)][: n // 8 + 1])
        significant = np.flatnonzero(profile > 4.5 * np.sqrt((np.cumsum(2 * profile**2) - 1) / count))
        reach = min(2 * int(significant[-1]) if len(significant) else 0, n // 4)
        lines.append(np.arange(-reach, reach + 1))
        windows.append(np.clip(2 - 2 * np.abs(lines[-1]) / (reach + 1), 0, 1))
    correlation = lags[np.ix_(*lines)] * reduce(np.multiply.outer, windows)
    return correlation if correlation.size > 1 else None


def from_covariance(covariance: Array, values: Array) -> NoiseModel:
    if values.ndim != 1:
        raise SureError(
            f"--covariance is for signals, and the data is {dimensions(values.shape)}. "
            "For an image, give --noise-sample or a --sigma file."
        )
    if covariance.shape != values.shape * 2:
        raise SureError(
            f"--covariance is {dimensions(covariance.shape)} but the signal has {len(values)} samples. "
            f"Give a {dimensions(values.shape * 2)} matrix."
        )
    if not np.isfinite(covariance).all() or np.abs(covariance - covariance.T).max() > 1e-5 * np.abs(covariance).max():
        raise SureError("--covariance is not a finite, symmetric matrix. Check that the file holds a covariance.")
    covariance = (covariance + covariance.T) / 2
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise SureError(
            f"--covariance is not positive definite: its least eigenvalue is {np.linalg.eigvalsh(covariance)[0]:.3g}. "
            "Add a little to its diagonal, or give --noise-sample."
        ) from None
    deviations = np.sqrt(np.diag(covariance))
    normalised = covariance / np.outer(deviations, deviations)
    lags = np.array([np.trace(normalised, lag) for lag in range(len(values))]) / len(values)
    return NoiseModel("gaussian", "covariance", deviations, correlation=np.r_[lags[:0:-1], lags], covariance=covariance)
