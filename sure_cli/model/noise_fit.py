"""The noise model for one array: what the caller gave, and the rest learnt from the data."""

import math
from dataclasses import replace

import numpy as np

from sure_cli.arrays import Array
from sure_cli.errors import SureError, dimensions
from sure_cli.model import fourier
from sure_cli.model.estimation import brightness, correlation
from sure_cli.model.estimation.blocks import Blocks, flat_level
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.settings import Settings

_FAR_OFF = 2.5
_LEAST_GROWTH, _SURE_GROWTH = 1.4, 4.0  # of the variance, from dark to bright


def fit_noise(values: Array, settings: Settings, kernel: Kernel | None) -> NoiseModel:
    """``values`` has NaN where a sample is missing; ``settings.sigma`` is a number or has their shape."""
    if settings.covariance is not None:
        return _from_covariance(np.asarray(settings.covariance, float), values)
    if settings.noise_sample is not None:
        return _from_recording(np.asarray(settings.noise_sample, float))
    kind = settings.noise
    if kind == "auto" and (settings.gain is not None or settings.offset is not None):
        kind = "poisson-gaussian"
    if kind in ("auto", "gaussian") and settings.sigma is not None:
        return NoiseModel("gaussian", "given", settings.sigma, warnings=_doubts(values, settings))
    blocks = Blocks(values)
    if not len(blocks):
        return _asked(kind, settings)
    emptied = None if kernel is None else _passed(kernel, blocks) < 0.01
    model = _white(blocks, emptied if len(blocks.shape) == 1 else None)
    if settings.matrix is not None and kind in ("auto", "gaussian"):
        return replace(model, sigma=min(float(model.sigma), _beyond_matrix(values, settings.matrix)))
    if kind != "gaussian":
        model = _growing(blocks, kind, settings, model)
    if kind == "auto":
        model = _correlated(blocks, model, settings, emptied, values)
    return model


def _evened(blocks: Blocks, model: NoiseModel) -> tuple[Array, Array]:
    """The energies over the variance that the model expects, for the blocks that clipping has mostly spared."""
    variances = model.variance(blocks.means)
    spared = variances >= 0.6 * replace(model, limits=(None, None)).variance(blocks.means)
    spared = spared if spared.mean() > 0.1 else np.ones_like(spared)
    variances = np.maximum(variances, 0.02 * variances.mean() + 1e-300) / blocks.scale**2
    return blocks.energies[spared] / variances[spared, None].astype(np.float32), spared


def _white(blocks: Blocks, emptied: Array | None = None) -> NoiseModel:
    """``emptied`` marks the bands in which a blur has left nothing but noise."""
    high = blocks.high if emptied is None else blocks.high | emptied & blocks.middle

    def level(energies: Array) -> float:
        # Texture that covers everything still fades towards the highest bands; they are believed if clearly lower.
        shells = (high & (blocks.radius >= edge) for edge in (0.0, 0.8, 1.0))
        found = [
            flat_level(blocks, energies, shell, (blocks.middle | high) & ~shell)
            for shell in shells
            if shell.sum() > 3 or shell.sum() == high.sum()
        ]
        return min([found[0][0], *(value * (1 + 2 * error) for value, error in found[1:])])

    model = NoiseModel(sigma=blocks.scale * math.sqrt(level(blocks.energies)), step=blocks.step, limits=blocks.limits)
    for _ in range(2 if model.clipped and model.sigma > 0 else 0):
        model = model.times(level(_evened(blocks, model)[0]))
    # A few samples cannot tell noise from detail, and too low a σ is the harmless mistake.
    sigma = float(model.sigma) / math.sqrt(1 + 12 / (len(blocks) * blocks.high.sum()))
    return replace(model, sigma=max(sigma, (blocks.step or 0) / math.sqrt(12)))


def _growing(blocks: Blocks, kind: str, settings: Settings, white: NoiseModel) -> NoiseModel:
    """The law that was asked for; under ``auto`` the simplest that fits, which may be the white one."""
    if kind == "auto" and (len(blocks) < 40 or white.sigma == 0):
        return white
    model = white
    for _ in range(2 if white.clipped else 1):
        lost = model.variance(blocks.means) / np.maximum(
            replace(model, limits=(None, None)).variance(blocks.means), 1e-300
        )
        spared = lost >= 0.6 if model.clipped and np.mean(lost >= 0.6) > 0.1 else np.ones(len(blocks), bool)
        energies = blocks.energies[spared] / lost[spared, None] if model.clipped else blocks.energies
        bins = brightness.binned(blocks, energies, blocks.means[spared])
        bins = bins._replace(variances=bins.variances * blocks.scale**2)
        model = _simplest(bins, white) if kind == "auto" else _law(bins, kind, settings, white)
    return model


def _simplest(bins: brightness.Bins, white: NoiseModel) -> NoiseModel:
    ones = np.ones_like(bins.means)
    constant, line = brightness.fit(bins, [ones]), brightness.fit(bins, [ones, bins.means - bins.means[0]])
    DEBUG.update(bins=bins, constant=constant.misfit, line=line.misfit)
    square = brightness.fit(bins, [bins.means**2]) if bins.means[0] > 0 else constant
    trusted = line.fitted[bins.errors < 0.08]
    # Bright things often have more texture too, so weak growth is believed only where the blocks look like pure noise.
    grows = line.fitted[-1] > _SURE_GROWTH * line.fitted[0] or (
        len(trusted) > 2 and trusted[-1] > _LEAST_GROWTH * trusted[0]
    )
    if len(ones) < 4 or not grows or constant.misfit < 2 * min(line.misfit, square.misfit) + 1:
        return white
    if 1.5 * square.misfit + 0.5 < line.misfit:
        return _law(bins, "gamma", Settings("denoise"), white)
    if white.step and brightness.fit(bins, [], white.step * bins.means).misfit < 1.5 * line.misfit + 2:
        return replace(white, kind="poisson", sigma=0.0, gain=white.step, offset=0.0)
    return _law(bins, "poisson-gaussian", Settings("denoise"), white)


def _law(bins: brightness.Bins, kind: str, settings: Settings, white: NoiseModel) -> NoiseModel:
    """Fit what the caller left open. The data shows only gain and read noise² − gain·offset, so one of those two is 0."""
    model = replace(_asked(kind, settings), step=white.step, limits=white.limits)
    if model.source == "given":
        return model
    ones, offset, read = np.ones_like(bins.means), settings.offset, 0.0 if kind == "poisson" else settings.sigma
    above = bins.means - (offset or 0.0)
    if kind == "gamma":
        return replace(model, looks=1 / max(brightness.fit(bins, [above**2]).coefficients[0], 1e-300))
    known = float(np.mean(np.square(read))) if read is not None else 0.0
    free_constant = (offset is None or read is None) and len(ones) > 2
    gain, constant = settings.gain, 0.0
    if gain is None and free_constant:
        gain, constant = brightness.fit(bins, [above - above[0], ones], known).coefficients
        constant -= gain * above[0]
        if gain * np.ptp(above) < 0.2 * bins.variances.mean():
            gain, constant = None, 0.0  # too even a brightness to tell the two apart
    elif free_constant:
        constant = brightness.fit(bins, [ones], known + gain * above).coefficients[0]
    if gain is None:
        gain = brightness.fit(bins, [above], known).coefficients[0]
    if not gain > 0:
        raise SureError(
            f"--noise {kind} does not fit {settings.data_name}: its noise does not grow with its values. "
            "Give --gain and --offset, or use --noise auto."
        )
    if read is None and (constant > 0 or offset is not None):
        read, constant = math.sqrt(max(constant, 0)), 0.0
    offset = float(-constant / gain) + 0.0 if offset is None else offset
    return replace(model, gain=float(gain), offset=offset, sigma=0.0 if read is None else read)


def _asked(kind: str, settings: Settings) -> NoiseModel:
    """The model as far as the caller gave it."""
    needed = {
        "poisson": (settings.gain, settings.offset),
        "poisson-gaussian": (settings.gain, settings.offset, settings.sigma),
        "gamma": (settings.looks,),
    }.get(kind, (None,))
    source = "given" if all(value is not None for value in needed) else "estimated"
    sigma = 0.0 if settings.sigma is None else settings.sigma
    return NoiseModel(
        "gaussian" if kind == "auto" else kind, source, sigma, settings.gain, settings.offset, settings.looks
    )


def _correlated(
    blocks: Blocks, model: NoiseModel, settings: Settings, emptied: Array | None, values: Array
) -> NoiseModel:
    if not np.any(model.variance(blocks.means)):
        return model
    energies, _ = _evened(blocks, model)
    usable = blocks.radius >= (3.5 / blocks.shape[0] if len(blocks.shape) == 1 else 0.2)
    if settings.blur is not None:
        # Blurred texture looks just like correlated noise, so only the bands that the blur empties are heard.
        usable &= blocks.high if emptied is None else emptied
    found = correlation.from_blocks(blocks, energies, usable, 1.0 if settings.blur is None else 0.5)
    if found is None:
        return model
    evened = energies / found.bands.astype(np.float32)
    measured = (
        usable & (found.bands > 0.05) & (blocks.radius > np.quantile(blocks.radius[usable & (found.bands > 0.05)], 0.3))
    )
    factor = flat_level(blocks, evened, measured, usable & ~measured)[0]
    if model.kind != "gaussian":
        # The law was fitted on the high bands, by a rule that suits shot noise: only their share is new.
        factor = 1 / float(found.bands[blocks.high].mean()) if found.bands[blocks.high].mean() > 0.5 else factor
    centre = tuple(slice(n // 2, n // 2 + 1) for n in found.correlation.shape)
    level = factor * float(np.mean(model.variance(blocks.means)))
    if (
        found.correlation.sum() > 6 * found.correlation[centre].sum()
        and level > 0.3 * np.var(blocks.means) + 0.3 * level
    ):
        return model  # a smooth random scene is not noise: nothing would be left
    present = [axis for axis, n in enumerate(values.shape) if n > 1][-len(blocks.shape) :]
    sizes = dict(zip(present, found.correlation.shape, strict=True))
    shaped = found.correlation.reshape([sizes.get(axis, 1) for axis in range(values.ndim)])
    return replace(model.times(factor), correlation=shaped)


DEBUG = {}


def _passed(kernel: Kernel, blocks: Blocks) -> Array:
    """|H|² at the frequency of each band, over its peak; the most over any other axis."""
    grid = tuple(2 * n for n in blocks.shape)
    taps = kernel.taps.squeeze()
    taps = taps.reshape((1,) * (len(grid) - taps.ndim) + taps.shape)
    whole = taps.shape[: -len(grid)] + grid
    power = (
        fourier.power(fourier.transfer(taps, (0,) * taps.ndim, whole))
        .reshape(-1, *grid[:-1], grid[-1] // 2 + 1)
        .max(axis=0)
    )
    if len(grid) == 2:
        power = np.maximum(power, np.roll(power[::-1], 1, 0))
    return (power[tuple(slice(n) for n in blocks.shape)] / power.max()).ravel()


def _doubts(values: Array, settings: Settings) -> tuple[str, ...]:
    """A warning if the given σ is several times off what the data shows."""
    given = math.sqrt(np.mean(np.square(settings.sigma)))
    if given == 0 or np.ndim(settings.sigma) or settings.matrix is not None or values.size < 128:
        return ()
    blocks = Blocks(values, 1024)
    seen = float(_white(blocks).sigma) if len(blocks) else 0.0
    if 1 / _FAR_OFF < seen / given < _FAR_OFF:
        return ()
    return (
        f"--sigma is {given:.3g} but the data shows about {seen:.3g}. It is in the file's own units; drop it to have it estimated.",
    )


def _beyond_matrix(values: Array, matrix: Array) -> float:
    """σ by maximum likelihood, when each singular direction holds the noise and a scene of even power."""
    present = ~np.isnan(values)
    if len(matrix) != len(values):
        return math.inf
    left, singular, _ = np.linalg.svd(matrix[present], full_matrices=False)
    coefficients = left.T @ values[present]
    outside = float(np.sum((values[present] - left @ coefficients) ** 2))
    shares = 1 / (1 + np.outer(np.geomspace(1e-2, 1e24, 261), (singular / singular[0]) ** 2))
    variances = (shares @ coefficients**2 + outside) / present.sum() + 1e-300
    return math.sqrt(variances[np.argmin(present.sum() * np.log(variances) - np.log(shares).sum(axis=1))])


def _from_recording(recording: Array) -> NoiseModel:
    present = np.isfinite(recording)
    if present.sum() < 16 or np.ptp(recording[present]) == 0:
        raise SureError(
            "--noise-sample is constant or has under 16 samples. Give a longer recording of the noise alone."
        )
    noise = np.where(present, recording - recording[present].mean(), np.nan)
    return NoiseModel(
        "gaussian", "noise-sample", float(np.nanstd(noise, ddof=1)), correlation=correlation.from_recording(noise)
    )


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
