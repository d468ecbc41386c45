"""What a failed check leads to: a safer model under ``auto``, and in any case a verdict with its reasons."""

from dataclasses import replace
from typing import Any

import numpy as np

from sure_cli.calibration.calibrate import Calibration
from sure_cli.calibration.check import Check, Failure
from sure_cli.model.scaling import narrowed
from sure_cli.settings import Settings

_NARROWER = (0.6, 0.3)  # the sizes of the blur to fall back to
_OF_THE_BLUR = ("overshoot", "removed")  # how an inexact PSF shows on a dark field, below which no result swings
_LESS_NOISE = 0.25  # of the variance
# The factors on σ from which a recipe does not fit. The second is larger, since fine texture can pass for noise.
_CLEARLY_LESS, _CLEARLY_MORE = 1.5, 2.0

_SIGNS: dict[Failure, str] = {
    "overshoot": "swings far beyond the data",
    "removed": "lacks far more of the data than its noise",
    "quiet": "assumes more noise than the quiet parts of the data have",
    "flux": "does not keep the sum of the data",
}
_REMEDIES: dict[Failure, str] = {
    "overshoot": "Check the blur, --boundary, --sigma and --lambda.",
    "removed": "Check --sigma, --lambda, --nonnegative and any blur.",
    "quiet": "Check --sigma and --noise.",
    "flux": "Check --lambda; --nonnegative leaves little of data that is negative.",
}


def safer_models(calibration: Calibration, settings: Settings, check: Check) -> list[Calibration]:
    """What ``auto`` tries in turn, down to the input itself. What the caller has fixed is never changed."""
    kernel, noise, failures = calibration.kernel, calibration.noise, check.failures
    cause = f"The first result {_SIGNS[failures[0]]}"
    if settings.task == "denoise":
        if not noise.estimated or settings.nonnegative:
            return []
        doubt = f"{cause}, so less noise was removed. Give --sigma if you know it."
        companding = calibration.companding and calibration.companding.times(_LESS_NOISE)
        safer = [replace(calibration, noise=noise.times(_LESS_NOISE), fallback=doubt, companding=companding)]
    elif failures[0] in _OF_THE_BLUR and kernel is not None and check.is_dark_field and not calibration.is_blur_found:
        doubt = (
            f"{cause}, as it does where stars are undersampled or the PSF is inexact. So the PSF was kept, and only a "
            "few steps of Richardson-Lucy were taken. For more, give --method richardson-lucy with --lambda."
        )
        return [replace(calibration, is_blur_inexact=True, fallback=doubt)]
    elif failures[0] == "overshoot" and kernel is not None and settings.refine_psf is not False:
        remedy = "Give the blur." if kernel.source == "estimated" else "If it is right, give --no-refine-psf."
        kernels = [replace(narrowed(kernel, each), source=kernel.source or "refined", doubts=()) for each in _NARROWER]
        safer = [
            replace(
                calibration,
                kernel=each,
                fallback=f"{cause}, so the blur was used at {each.scale:.0%} of its size. {remedy}",
            )
            for each in kernels
        ]
        calibration = replace(calibration, kernel=replace(narrowed(kernels[0], 0.0), doubts=()))
    else:
        return []
    doubt = f"{cause}, and no safer one passed the check, so the input is returned. {_REMEDIES[failures[0]]}"
    return [*safer, replace(calibration, fallback=doubt, returns_input=True)]


def verdict_of(check: Check, doubts: list[str]) -> dict[str, Any]:
    """The report's ``check``. ``doubts`` are calibration's own."""
    reasons = [*doubts, *(f"The result {_SIGNS[each]}. {_REMEDIES[each]}" for each in check.failures)]
    return record_of(reasons, check.removed_over_noise, check.flux_ratio)


def misfit_doubts(ratio: float | None, fitted_ratio: float | None) -> list[str]:
    """Whether data has clearly other noise than a recipe's, by :func:`noise_ratio` here and where it was fitted.

    Texture raises that ratio, so only what lies beyond both 1 and the recipe's own counts.
    """
    if ratio is None:
        return []
    low, high = sorted((1.0, fitted_ratio or 1.0))
    if low / _CLEARLY_LESS <= ratio <= high * _CLEARLY_MORE:
        return []
    how = f"{ratio / high:.2g} times" if 1 < ratio < 100 else "far more than" if ratio > 1 else f"{ratio / low:.0%} of"
    return [f"The data does not fit the recipe: its noise is {how} what that expects. Fit a recipe on data like this."]


def with_reasons(record: dict[str, Any], more: list[str]) -> dict[str, Any]:
    return record_of([*more, *record["reasons"]], record["removed_over_noise"], record["flux_ratio"])


def joint_verdict(records: list[dict[str, Any]], reasons: list[str]) -> dict[str, Any]:
    """Of several slices: the root mean square of what was removed, and the flux ratio that is furthest from 1."""
    removed, fluxes = (
        [each[key] for each in records if each.get(key) is not None] for key in ("removed_over_noise", "flux_ratio")
    )
    furthest = max(fluxes, key=lambda each: abs(each - 1), default=None)
    return record_of(reasons, float(np.sqrt(np.mean(np.square(removed)))) if removed else None, furthest)


def record_of(reasons: list[str], removed: float | None, flux: float | None) -> dict[str, Any]:
    verdict = "doubtful" if reasons else "good"
    return {
        "verdict": verdict,
        "reasons": list(dict.fromkeys(reasons)),
        "removed_over_noise": removed,
        "flux_ratio": flux,
    }
