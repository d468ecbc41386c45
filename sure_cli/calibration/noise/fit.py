"""The noise model for one array: what the caller gave, and the rest learnt from the data."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.calibration.noise import laws, recorded, white
from sure_cli.calibration.noise.blocks import Blocks
from sure_cli.calibration.noise.choice import learn
from sure_cli.errors import SureError
from sure_cli.model.covariance import from_covariance
from sure_cli.model.jpeg import JpegTables
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_FAR_OFF = 2.5


def fit_noise(
    channel: Observation, settings: Settings, kernel: Kernel | None, adaptive: bool = True, spectral: bool = True
) -> NoiseModel:
    """The model of one channel in memory.

    If ``adaptive``, the data may add to noise that was given: its growth with brightness.
    Without ``spectral``, only the simple models are tried.
    """
    values, settings = channel.samples(), replace(settings, sigma=channel.sigma)
    if settings.covariance is not None:
        return from_covariance(np.asarray(settings.covariance, float), values)
    kind = settings.noise
    if kind == "auto" and (settings.gain is not None or settings.offset is not None):
        kind = "poisson-gaussian"
    if (
        kind in ("gamma", "poisson")
        and np.mean(values < (settings.offset or 0)) > 0.5
        and (kind == "gamma" or settings.offset is not None)
    ):
        raise SureError(
            f"--noise {kind} does not fit {settings.data_name}: most of its values are below {settings.offset or 0:g}. "
            "Use --noise auto."
        )
    if channel.noise_sample is not None:
        model = recorded.from_recording(np.asarray(channel.noise_sample, float))
        if adaptive and kind == "auto":
            model = recorded.with_growth(model, learn(values, kind, settings, kernel, None), values)
    elif kind in ("auto", "gaussian") and settings.sigma is not None:
        model = NoiseModel(
            "gaussian", "given", settings.sigma, warnings=_sigma_warnings(values, settings, channel.metadata.jpeg)
        )
    elif (model := laws.as_given(kind, settings)).source != "given":
        model = learn(values, kind, settings, kernel, channel.metadata.jpeg, spectral)
    return model


def _sigma_warnings(values: Array, settings: Settings, jpeg: JpegTables | None) -> tuple[str, ...]:
    """A warning if the given σ is several times off what the data shows."""
    given = math.sqrt(np.mean(np.square(settings.sigma)))
    if given == 0 or np.ndim(settings.sigma) or settings.matrix is not None or values.size < 128:
        return ()
    seen = float(white.from_blocks(Blocks(values, 1024)).sigma)
    if given > _FAR_OFF * seen:  # the highest bands do not show noise that was filtered or compressed
        seen = math.sqrt(learn(values, "auto", Settings("denoise"), None, jpeg).mean_variance(values))
    if 1 / _FAR_OFF < seen / given < _FAR_OFF:
        return ()
    return (
        f"--sigma is {given:.3g} but the data shows about {seen:.3g}. "
        "It is in the file's own units; drop it to have it estimated.",
    )
