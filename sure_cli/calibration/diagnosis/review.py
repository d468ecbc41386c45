"""Hold what is left of the data against the stated boundary and blur, and fall back as far as it demands."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sure_cli.calibration.blind import refine as refining
from sure_cli.calibration.blind.view import View
from sure_cli.calibration.diagnosis import boundary
from sure_cli.calibration.diagnosis.periodogram import Periodogram
from sure_cli.calibration.diagnosis.psf_error import bearable_scale, find_mismatch, is_contradicted, is_suspect
from sure_cli.calibration.diagnosis.stopband import refitted
from sure_cli.calibration.diagnosis.width import is_too_wide
from sure_cli.calibration.noise.simple import fit_simple
from sure_cli.model.blur import Convolution
from sure_cli.model.colour import ColourModel
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.observation import Observation
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import narrowed
from sure_cli.model.tone import ToneCurve
from sure_cli.risk.spectral import Spectrum
from sure_cli.runtime.arrays import Array, thinned
from sure_cli.settings import Settings

_STEADY = 3e-3  # λσ², at which a filling cannot swing however small the noise is said to be
_FAINT = 0.05  # of the mean of a spectrum
_LARGEST = 1 << 21  # samples. Costly methods choose on a sample of a larger input, and that is checked.


def reviewed_boundary(
    observation: Observation, settings: Settings, kernel: Kernel | None, adaptive: bool
) -> tuple[Settings, tuple[str, ...]]:
    """The settings to go on with, and a warning. Only an ``adaptive`` method drops a boundary that is false."""
    if kernel is None or not boundary.is_false(observation, kernel, settings.boundary):
        return settings, ()
    cause = f"--boundary is {settings.boundary}, but {boundary.FALSE_BOUNDARY[str(settings.boundary)]}"
    if not adaptive:
        return settings, (f"{cause}, so the result rings. Drop it.",)
    return replace(settings, boundary="unknown"), (f"{cause}, so the scene was taken to go on beyond them. Drop it.",)


@dataclass(frozen=True, eq=False)
class Review:
    """A slice beside its blur and its noise. Each channel's periodogram is made once."""

    observation: Observation
    settings: Settings
    kernel: Kernel
    noise: ColourModel
    _periodograms: dict[int, Periodogram | None] = field(default_factory=dict, init=False)

    @cached_property
    def _channels(self) -> list[tuple[Array, NoiseModel]]:
        """Each channel with its model; or the luminance, where the components have their own."""
        noise, observation = self.noise, self.observation
        if noise.models:
            return [(each.samples(), model) for each, model in zip(observation.channels(), noise.models, strict=True)]
        assert noise.basis is not None and noise.own[0] is not None
        return [(observation.samples() @ noise.basis[0], noise.own[0])]

    @property
    def _middle(self) -> int:
        return len(self._channels) // 2

    def _periodogram(self, channel: int) -> Periodogram | None:
        if channel not in self._periodograms:
            values, model = self._channels[channel]
            self._periodograms[channel] = _periodogram(values, self.kernel, model)
        return self._periodograms[channel]

    def _with_models(self, models: list[NoiseModel]) -> ColourModel:
        noise = self.noise
        return replace(noise, models=tuple(models)) if noise.models else replace(noise, own=(*models, *noise.own[1:]))

    @cached_property
    def _is_too_wide(self) -> bool | None:
        periodogram = self._periodogram(0) if len(self.observation.shape) == 1 else None
        return is_too_wide(periodogram, self.kernel) if periodogram and not periodogram.is_noiseless else None

    @cached_property
    def refitted(self) -> "Review":
        """With estimated noise corrected by what lies where the blur passes nothing."""
        settings, dimensions = self.settings, len(self.observation.shape)
        is_open = settings.noise == "auto" and not settings.states_noise and self.noise.estimated
        if not is_open or dimensions > 2 or self.kernel.tone or (self.observation.patterned and dimensions > 1):
            return self
        if self.noise.measured_spectrum and (dimensions == 1 or self._channels[0][1].compressed):
            return self
        middle = self._refitted(self._middle)
        if middle is self._channels[self._middle][1]:
            return self
        if self._is_too_wide:
            warning = (
                f"The data is sharper than {_name(settings, dimensions)} allows, which is treated as extra noise. "
                "Check its width, or let --method auto narrow it."
            )
            middle = replace(middle, warnings=(*middle.warnings, warning))
        models = [middle if each == self._middle else self._refitted(each) for each in range(len(self._channels))]
        return replace(self, noise=self._with_models(models))

    def _refitted(self, channel: int) -> NoiseModel:
        (values, model), periodogram = self._channels[channel], self._periodogram(channel)
        return model if periodogram is None else refitted(model, periodogram, self.kernel, values)

    def corrected_blur(self, refine: bool) -> Kernel | None:
        """The blur that the data bears, with a warning; None if it bears the given one.

        A picture's is refined from its edges where the data contradicts it, or always with ``refine``. Failing that,
        the blur is made narrower.
        """
        kernel, dimensions = self.kernel, len(self.observation.shape)
        # A signal's width is held against every colour of noise anyway.
        periodogram = (self if dimensions == 1 else self.refitted)._periodogram(self._middle)
        if (is_wrong := self._is_too_wide) is None:
            is_wrong = periodogram is not None and is_contradicted(periodogram, kernel)
        name, view = _name(self.settings, dimensions), View.of(self.observation, None) if dimensions == 2 else None
        better = None
        if view is not None and refining.can_refine(view, kernel):
            is_doubtful = is_wrong or refine or refining.is_mirrored(view, kernel)
            if is_doubtful or (
                periodogram and is_suspect(periodogram, kernel) and refining.looks_narrower(view, kernel)
            ):
                better = refining.refined(view, kernel, is_wrong or refine)
        if better is None and periodogram and is_wrong:
            scale = bearable_scale(periodogram, kernel, view is not None and view.is_pointed)
            better = narrowed(kernel, scale) if scale < 1 else None
        if better is not None:
            return _announced(better, kernel, name, refine)
        unchanged = f"{name[0].upper()}{name[1:]} could not be refined from this data, and was used as it is."
        return replace(kernel, warnings=(*kernel.warnings, unchanged)) if refine and dimensions > 1 else None

    def with_psf_error(self, adaptive: bool) -> ColourModel:
        """Warn of a blur whose shape does not fit, and count its error as noise, unless method and noise were fixed."""
        models, kernel = [], self.kernel
        for channel, (values, model) in enumerate(self._channels):
            if kernel.tone is None:
                periodogram = self._periodogram(channel)
            else:
                periodogram = _periodogram(_straightened(values, kernel.tone), kernel, model)
            models.append(_checked(values, model, periodogram, self.settings, kernel, adaptive))
        return self._with_models(models)


def _announced(better: Kernel, given: Kernel, name: str, refine: bool) -> Kernel:
    parameters = better.parameters | {"source": "refined"}
    if "scale" in parameters:
        scale = better.parameters["scale"]
        used = f"It was used at {scale:.0%} of its size" if scale else "No size of it fits, so only noise was removed"
        warning = (
            f"The data is sharper than {name} allows. {used}. Check its width and direction: widths are in samples, "
            "and a Gaussian's is its standard deviation. If it is right, give --no-refine-psf."
        )
    else:
        warning = (
            f"The data contradicts {name}, so it was refined from the picture. --save-psf writes the one that was "
            "used, and --no-refine-psf uses yours as it is."
        )
    warnings = given.warnings if refine and "scale" not in parameters else (*given.warnings, warning)
    return replace(better, parameters=parameters, warnings=warnings)


def unexplained_noise(problem: Problem) -> float:
    """The white noise, in that of the model, that would cover what no other cause explains; 0 if there is little."""
    blurred = isinstance(problem.blur, Convolution) and problem.blur.taps.size > 1
    if not blurred or problem.needs_dense or not 0 < problem.count <= _LARGEST:
        return 0.0
    if problem.observed is None:
        return _unexplained(problem)
    # The filling of the holes is no detail of the data. A steady one cannot reach the top of a saturated star.
    share, least = np.inf, 10 * Spectrum(problem, 1).least_lambda
    for strength in (max(least, _STEADY * problem.blur.gain**2 / problem.noise.level), least):
        if share:
            spectrum = Spectrum(problem, 1)
            spectrum.complete(strength)
            whole = replace(problem, data=problem.convolution.visible(spectrum.padded), observed=None)
            share = min(share, _unexplained(whole))
    return share


def _unexplained(problem: Problem) -> float:
    spectrum, noise = Spectrum(problem, 1), problem.noise
    inflation, power = spectrum.variance_inflation(), problem.convolution.power
    silent = power <= np.quantile(thinned(power), 0.1)
    heard = float(np.mean(np.broadcast_to(spectrum.noise_spectrum, power.shape), where=silent))
    # The window favours the middle of the frame, where the noise may well be above its mean. Where the model leaves
    # next to no noise it is least sure, and a little more costs nothing.
    least = 1.0 if heard < _FAINT else 3 * np.max(noise.variance) / noise.level
    return (inflation - 1) * min(heard * (2 if heard < _FAINT else 1), 1) if inflation > least else 0.0


def _periodogram(values: Array, kernel: Kernel, model: NoiseModel) -> Periodogram | None:
    return None if np.ndim(model.sigma) or kernel.taps.size == 1 else Periodogram.of(values, kernel, model)


def _name(settings: Settings, dimensions: int) -> str:
    return settings.blur_name or ("the kernel" if dimensions == 1 else "the PSF")


def _straightened(values: Array, tone: ToneCurve) -> Array:
    """As light, but with the mean and the noise of the stored values, so that their noise model still serves."""
    tone = replace(tone, white=max(tone.white, float(np.nanmax(values))))  # a luminance is brighter than any colour
    light = tone.light(values) / np.sqrt(np.nanmean(tone.slope(values) ** 2))
    return np.asarray(light - np.nanmean(light) + np.nanmean(values))


def _checked(
    values: Array,
    model: NoiseModel,
    periodogram: Periodogram | None,
    settings: Settings,
    kernel: Kernel,
    adaptive: bool,
) -> NoiseModel:
    # A tone curve magnifies echoes in the shadows, so under one a blur that was found gets no benefit of the doubt.
    is_doubted = kernel.tone is not None and "source" in kernel.parameters
    if (
        periodogram is None
        or not (is_doubted or is_contradicted(periodogram, kernel))
        or (mismatch := find_mismatch(periodogram, kernel)) is None
    ):
        return model
    cause = f"The residual is not noise-like: the true blur differs from {_name(settings, values.ndim)} by about "
    cause += f"{mismatch.error:.0%}, or compression has changed the data."
    if not adaptive and (settings.noise != "auto" or model.source != "estimated"):
        return replace(
            model, warnings=(*model.warnings, f"{cause} Expect ringing; check the blur, or use --method auto.")
        )
    outlook = "a truer blur would restore more" if mismatch.error < 0.4 else "even so, do not trust the result"
    simple = model.source == "estimated" and not model.measured_spectrum
    white = fit_simple(values, "gaussian", settings, kernel).white if simple else model
    sample = values[(slice(None, None, 4),) * values.ndim]
    model = mismatch.added_to(model, white, float(np.nanmean(model.variance(sample))))
    if "source" in kernel.parameters:  # no blur that is found from the data is exact, and the report says by how much
        return model
    return replace(model, warnings=(*model.warnings, f"{cause} That is treated as extra noise; {outlook}."))
