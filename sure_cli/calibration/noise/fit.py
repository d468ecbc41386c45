"""The noise model for one array: what the caller gave, and the rest learnt from the data."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.calibration.mismatch import find_mismatch
from sure_cli.calibration.noise import correlation, laws, recorded, white
from sure_cli.calibration.noise.blocks import Blocks
from sure_cli.calibration.noise.compression import tables_of, with_compression
from sure_cli.calibration.noise.spectrum import SpectrumFit, difference, fit_spectrum
from sure_cli.errors import SureError
from sure_cli.model import fourier
from sure_cli.model.covariance import from_covariance
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_FAR_OFF = 2.5
_UNCERTAINTY = {False: 0.02, True: 0.06}  # of a simple model, by whether it has more than a level
_CLEARLY_OTHER = 0.2  # of the variance
_EMPTIED = 0.01  # of the peak of |H|²


def fit_noise(
    channel: Observation, settings: Settings, kernel: Kernel | None, adaptive: bool = True, spectral: bool = True
) -> NoiseModel:
    """The model of one channel in memory.

    If ``adaptive``, the data may add to noise that was given: its growth with brightness, and a PSF's error.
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
        plain = model = recorded.from_recording(np.asarray(channel.noise_sample, float))
        if adaptive and kind == "auto":
            plain = model = recorded.with_growth(
                model, _learnt(values, kind, settings, kernel, spectral=True)[1], values
            )
    elif kind in ("auto", "gaussian") and settings.sigma is not None:
        plain = model = NoiseModel("gaussian", "given", settings.sigma, warnings=_sigma_warnings(values, settings))
    elif (model := laws.as_given(kind, settings)).source == "given":
        plain = model
    else:
        plain, model = _learnt(values, kind, settings, kernel, spectral)
        if (
            spectral
            and kind in ("auto", "correlated")
            and values.ndim == 2
            and (tables := tables_of(values, channel.metadata.jpeg))
        ):
            model = with_compression(model, values, tables.luma, settings.blur is not None)
    if kernel is None or np.ndim(model.sigma):
        return model
    return checked_against(kernel, values, settings, model, plain, adaptive)


def _learnt(
    values: Array, kind: str, settings: Settings, kernel: Kernel | None, spectral: bool
) -> tuple[NoiseModel, NoiseModel]:
    """The model to fall back on if its growth turns out to be a PSF's error, and the one that fits best."""
    plain, model = fit_simple(values, "auto" if kind == "correlated" else kind, settings, kernel)
    if not spectral or not tries_spectrum(settings, kind):
        return plain, model
    chosen = rival_or(model, fit_spectrum(values, kernel, model.step), values, settings)
    return chosen if chosen.kind == "correlated" else plain, chosen


def tries_spectrum(settings: Settings, kind: str) -> bool:
    """A matrix can make data of any spectrum, so under one only if asked."""
    return kind == "correlated" or (kind == "auto" and settings.matrix is None)


def rival_or(simple: NoiseModel, rival: SpectrumFit | None, values: Array, settings: Settings) -> NoiseModel:
    """The spectrum if it is noise and clearly unlike the simple model. A close call gets a warning."""
    if rival is None:
        if settings.noise == "correlated":
            raise SureError(
                f"--noise correlated needs more samples that vary than {settings.data_name} has. Give --noise-sample."
            )
        return simple
    if not simple.grows and 0 < (found := float(simple.sigma) ** 2) < rival.least / 2:
        simple = simple.times(rival.least / found)  # the steep spectrum had made it pass for texture
    spectral = replace(rival.model, step=simple.step, limits=simple.limits)
    if settings.noise == "correlated":
        return spectral
    if rival.verdict == "texture" or difference(simple, spectral, values) < _CLEARLY_OTHER:
        return simple
    if rival.verdict == "noise":
        return spectral
    doubt = f"The grain of {settings.data_name} could be noise or fine texture, and is "
    if rival.is_noise:
        return replace(spectral, warnings=(f"{doubt}removed as noise. To keep it, give --noise gaussian.",))
    return replace(
        simple, warnings=(*simple.warnings, f"{doubt}kept as texture. To remove it, give --noise correlated.")
    )


def fit_simple(values: Array, kind: str, settings: Settings, kernel: Kernel | None) -> tuple[NoiseModel, NoiseModel]:
    """The white model, and the best of those with a few parameters."""
    # Under a blur every block has bands of pure noise, so fewer blocks do.
    blocks = Blocks(values, 1 << 14 if kernel is None else 1 << 12)
    if not len(blocks):
        return (laws.as_given(kind, settings),) * 2
    if settings.blur is None:
        mtf_squared = None
    elif kernel is None:  # the width is unknown, so assume that the high bands are erased
        mtf_squared = np.where(blocks.high, 0.0, 1.0)
    else:
        mtf_squared = _band_mtf_squared(kernel, blocks)
    emptied = None if mtf_squared is None else mtf_squared < _EMPTIED
    # A signal has few samples to spare, so its level is measured wherever the blur has left nothing at all.
    silent = mtf_squared < _EMPTIED**2 if mtf_squared is not None and len(blocks.shape) == 1 else None
    plain = model = white.from_blocks(blocks, silent, settings.task != "denoise")
    if settings.matrix is not None and kind in ("auto", "gaussian") and len(settings.matrix) == len(values):
        # Only some matrices make smooth data, and only some leave room beside their range: both ways err upwards.
        return plain, replace(plain, sigma=min(float(plain.sigma), white.beyond_matrix(values, settings.matrix)))
    if kind != "gaussian":
        model = laws.from_blocks(blocks, kind, settings, plain, kernel is not None and _is_smooth(kernel, blocks))
    if kind == "auto":
        model = correlation.from_blocks(blocks, model, emptied, values.shape)
    return plain, replace(model, uncertainty=_UNCERTAINTY[model.grows or model.correlation is not None])


def checked_against(
    kernel: Kernel, values: Array, settings: Settings, model: NoiseModel, plain: NoiseModel, adaptive: bool
) -> NoiseModel:
    """Warn of a blur that does not fit, and count its error as noise, unless the caller fixed method and noise."""
    mismatch = find_mismatch(values, kernel, model)
    if mismatch is None:
        return model
    name = settings.blur_name or ("the kernel" if values.ndim == 1 else "the PSF")
    cause = f"The residual is not noise-like: the true blur differs from {name} by about {mismatch.error:.0%}"
    cause += ", or compression has changed the data."
    if not adaptive and (settings.noise != "auto" or model.source != "estimated"):
        return replace(
            model, warnings=(*model.warnings, f"{cause} Expect ringing; check the blur, or use --method auto.")
        )
    outlook = "a truer blur would restore more" if mismatch.error < 0.4 else "even so, do not trust the result"
    sample = values[(slice(None, None, 4),) * values.ndim]
    model = mismatch.added_to(model, plain, float(np.nanmean(model.variance(sample))))
    return replace(model, warnings=(*model.warnings, f"{cause} That is treated as extra noise; {outlook}."))


def _is_smooth(kernel: Kernel, blocks: Blocks) -> bool:
    """Whether the blur leaves next to nothing for the fourth differences of :attr:`Blocks.corners` to see."""
    detail = kernel.taps
    for axis in (axis for axis in blocks.axes if axis < detail.ndim):
        detail = np.diff(np.pad(detail, [(4 * (axis == each),) * 2 for each in range(detail.ndim)]), 4, axis) / 70**0.5
    return bool(np.sum(detail**2) < 1e-4 * np.sum(kernel.taps**2))


def _band_mtf_squared(kernel: Kernel, blocks: Blocks) -> Array:
    """|H|² at the frequency of each band, over its peak; the most over any other axis, and over either sign."""
    sides = dict(zip(blocks.axes, blocks.shape, strict=True))
    if max(sides) >= kernel.taps.ndim:
        return np.ones(len(blocks.radius))
    grid = tuple(2 * sides.get(axis, 4) for axis in range(kernel.taps.ndim))
    power = fourier.power(fourier.transfer(kernel.taps, kernel.origin, grid))
    power = power.max(axis=tuple(axis for axis in range(len(grid)) if axis not in sides))
    if power.ndim == 2:
        power = np.maximum(power, np.roll(power[::-1], 1, 0))
    return (power[tuple(slice(n) for n in blocks.shape)] / power.max()).ravel()


def _sigma_warnings(values: Array, settings: Settings) -> tuple[str, ...]:
    """A warning if the given σ is several times off what the data shows."""
    given = math.sqrt(np.mean(np.square(settings.sigma)))
    if given == 0 or np.ndim(settings.sigma) or settings.matrix is not None or values.size < 128:
        return ()
    seen = float(white.from_blocks(Blocks(values, 1024)).sigma)
    if given > _FAR_OFF * seen and (fit := fit_spectrum(values)) and fit.is_noise:
        seen = max(seen, float(fit.model.sigma))
    if 1 / _FAR_OFF < seen / given < _FAR_OFF:
        return ()
    return (
        f"--sigma is {given:.3g} but the data shows about {seen:.3g}. "
        "It is in the file's own units; drop it to have it estimated.",
    )
