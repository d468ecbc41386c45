"""Hold what is left of the data against the stated boundary and blur, and fall back as far as it demands."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sure_cli.calibration.blind import refine as refining
from sure_cli.calibration.blind.view import View
from sure_cli.calibration.diagnosis import boundary
from sure_cli.calibration.diagnosis.periodogram import Periodogram
from sure_cli.calibration.diagnosis.psf_error import bearable_scale, find_mismatch, is_contradicted, is_suspect
from sure_cli.calibration.diagnosis.ringing import Sizes
from sure_cli.calibration.diagnosis.sections import sections_of
from sure_cli.calibration.diagnosis.stopband import Refit, refitted
from sure_cli.calibration.diagnosis.width import is_too_wide
from sure_cli.calibration.noise.simple import fit_simple
from sure_cli.model.colour import ColourModel
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import narrowed
from sure_cli.model.tone import ToneCurve
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings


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
    """A slice beside its blur and its noise. Each channel's periodogram and verdict are made once."""

    observation: Observation
    settings: Settings
    kernel: Kernel
    noise: ColourModel
    is_doubted: bool = False
    """Whether the blur looked wrong until the noise was refitted. That fit may have taken up a real error too."""
    _periodograms: dict[int, Periodogram | None] = field(default_factory=dict, init=False)
    _verdicts: dict[int, bool] = field(default_factory=dict, init=False)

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

    def _is_contradicted(self, channel: int) -> bool:
        if channel not in self._verdicts:
            periodogram = self._periodogram(channel)
            self._verdicts[channel] = periodogram is not None and is_contradicted(periodogram, self.kernel)
        return self._verdicts[channel]

    def _with_models(self, models: list[NoiseModel]) -> ColourModel:
        noise = self.noise
        return replace(noise, models=tuple(models)) if noise.models else replace(noise, own=(*models, *noise.own[1:]))

    @cached_property
    def _is_too_wide(self) -> bool | None:
        periodogram = self._periodogram(0) if len(self.observation.shape) == 1 else None
        return is_too_wide(periodogram, self.kernel) if periodogram and not periodogram.is_noiseless else None

    @property
    def refitted(self) -> "Review":
        """With estimated noise corrected by what lies where the blur passes nothing."""
        return self._other or self

    @cached_property
    def _other(self) -> "Review | None":
        """None if nothing changes: to keep itself would hold its arrays in a cycle."""
        settings, dimensions = self.settings, len(self.observation.shape)
        is_open = settings.noise == "auto" and not settings.states_noise and self.noise.estimated
        if not is_open or dimensions > 2 or self.kernel.tone or (self.observation.patterned and dimensions > 1):
            return None
        if self.noise.measured_spectrum and dimensions == 1:
            return None
        # The colours share one correlation and one blur, so green decides whether any is refitted.
        middle, leaks = self._refitted(self._middle)
        if middle is self._channels[self._middle][1]:
            return None
        if self._is_too_wide:
            warning = (
                f"The data is sharper than {_name(settings, dimensions)} allows, which is treated as extra noise. "
                "Check its width, or let --method auto narrow it."
            )
            middle = replace(middle, warnings=(*middle.warnings, warning))
        models = [middle if each == self._middle else self._refitted(each).model for each in range(len(self._channels))]
        is_doubted = leaks and self._is_contradicted(self._middle)
        return replace(self, noise=self._with_models(models), is_doubted=is_doubted)

    def _refitted(self, channel: int) -> Refit:
        (values, model), periodogram = self._channels[channel], self._periodogram(channel)
        return Refit(model) if periodogram is None else refitted(model, periodogram, self.kernel, values)

    def corrected_blur(self, refine: bool) -> Kernel | None:
        """The blur that the data bears, with a warning; None if it bears the given one.

        A picture's is refined from its edges where the data contradicts it or the result would ring, or always with
        ``refine``. Failing that, the blur is made narrower.
        """
        kernel, dimensions = self.kernel, len(self.observation.shape)
        # A signal's width is held against every colour of noise anyway.
        heard = self if dimensions == 1 else self.refitted
        periodogram = heard._periodogram(self._middle)
        sizes, name = self.refitted._sizes(), _name(self.settings, dimensions)
        ringing = [each for each in sizes if each.rings()]
        if (is_wrong := self._is_too_wide) is None:
            is_wrong = heard._is_contradicted(self._middle)
        better = None
        if dimensions == 2:
            could_be_wide = not any(each.needs_its_width for each in sizes)
            is_suspected = bool(periodogram and could_be_wide and is_suspect(periodogram, kernel))
            better = self._refined(is_wrong or refine, bool(ringing), is_suspected)
        if better is not None and ringing and not ringing[0].bears(better):
            better = None
        if better is None and (is_wrong or ringing):
            scale = bearable_scale(periodogram, kernel) if periodogram and is_wrong else 1.0
            if scale < 1 or ringing:
                better = narrowed(kernel, min([scale, *(each.safe_scale() for each in ringing)]))
        if better is not None:
            return _announced(better, kernel, name, refine)
        unchanged = f"{name[0].upper()}{name[1:]} could not be refined from this data, and was used as it is."
        return replace(kernel, warnings=(*kernel.warnings, unchanged)) if refine and dimensions > 1 else None

    def _sizes(self) -> list[Sizes]:
        values, model = self._channels[self._middle]
        if np.ndim(model.sigma):  # too much noise can only hide ringing
            model = replace(model, sigma=float(np.nanmax(model.sigma)))
        return list(map(Sizes, sections_of(values, self.kernel, model)))

    def _refined(self, is_wrong: bool, is_ringing: bool, is_suspected: bool) -> Kernel | None:
        """From a picture's edges, if there is any doubt. The search takes longer than the restoration."""
        kernel = self.kernel
        if not (is_wrong or is_ringing or is_suspected) and refining.is_symmetric(kernel):
            return None
        view = View.of(self.observation, None)
        if view is None or not refining.can_refine(view, kernel):
            return None
        is_doubtful = is_wrong or is_ringing or refining.is_mirrored(view, kernel)
        if is_doubtful or (is_suspected and refining.looks_narrower(view, kernel)):
            return refining.refined(view, kernel, is_wrong)
        return None

    def with_psf_error(self, adaptive: bool) -> ColourModel:
        """Warn of a blur whose shape does not fit, and count its error as noise, unless method and noise were fixed."""
        return self._with_models([self._checked(each, adaptive) for each in range(len(self._channels))])

    def _checked(self, channel: int, adaptive: bool) -> NoiseModel:
        (values, model), settings, kernel = self._channels[channel], self.settings, self.kernel
        is_found = "source" in kernel.parameters
        if kernel.tone is None:
            periodogram = self._periodogram(channel)
        else:
            periodogram = _periodogram(_straightened(values, kernel.tone), kernel, model)
        if periodogram is None:
            return model
        # A tone curve magnifies echoes in the shadows, so under one a found blur gets no benefit of the doubt.
        is_wrong = (
            self._is_contradicted(channel) if kernel.tone is None else is_found or is_contradicted(periodogram, kernel)
        )
        if not (is_wrong or self.is_doubted) or (mismatch := find_mismatch(periodogram, kernel)) is None:
            return model
        cause = f"The residual is not noise-like: the true blur differs from {_name(settings, values.ndim)} by about "
        cause += f"{mismatch.error:.0%}, or compression has changed the data."
        if not adaptive and (settings.noise != "auto" or model.source != "estimated"):
            warning = f"{cause} Expect ringing; check the blur, or use --method auto."
            return replace(model, warnings=(*model.warnings, warning))
        white = None
        if is_wrong and model.source == "estimated":
            white = model if model.measured_spectrum else fit_simple(values, "gaussian", settings, kernel).white
        sample = values[(slice(None, None, 4),) * values.ndim]
        sample = values if np.isnan(sample).all() else sample
        model = mismatch.added_to(model, white, float(np.nanmean(model.variance(sample))))
        if is_found or not is_wrong:  # no blur that is found from the data is exact, and the report says by how much
            return model
        outlook = "a truer blur would restore more" if mismatch.error < 0.4 else "even so, do not trust the result"
        return replace(model, warnings=(*model.warnings, f"{cause} That is treated as extra noise; {outlook}."))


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


def _periodogram(values: Array, kernel: Kernel, model: NoiseModel) -> Periodogram | None:
    return None if np.ndim(model.sigma) or kernel.taps.size == 1 else Periodogram.of(values, kernel, model)


def _name(settings: Settings, dimensions: int) -> str:
    return settings.blur_name or ("the kernel" if dimensions == 1 else "the PSF")


def _straightened(values: Array, tone: ToneCurve) -> Array:
    """As light, but with the mean and the noise of the stored values, so that their noise model still serves."""
    tone = replace(tone, white=max(tone.white, float(np.nanmax(values))))  # a luminance is brighter than any colour
    light = tone.light(values) / np.sqrt(np.nanmean(tone.slope(values) ** 2))
    return np.asarray(light - np.nanmean(light) + np.nanmean(values))
