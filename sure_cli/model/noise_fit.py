"""The noise model for one array: what the caller gave, and the rest learnt from the data."""

import numpy as np

from sure_cli.arrays import Array
from sure_cli.errors import SureError, dimensions
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.settings import Settings


def fit_noise(values: Array, settings: Settings, kernel: Kernel | None) -> NoiseModel:
    """``values`` has NaN where a sample is missing; ``settings.sigma`` is a number or has their shape."""
    if settings.covariance is not None:
        return _from_covariance(np.asarray(settings.covariance, float), values)
    if settings.sigma is not None:
        return NoiseModel("gaussian", "given", settings.sigma)
    detail = values
    for axis in range(values.ndim):
        if values.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / 6**0.5
    return NoiseModel(sigma=float(np.nanmedian(np.abs(detail))) / 0.6745)


def _from_covariance(covariance: Array, values: Array) -> NoiseModel:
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
