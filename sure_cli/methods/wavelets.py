"""Denoise by shrinking the details of an orthogonal wavelet transform, with one parameter for each level.

``sureshrink`` and ``oracleshrink`` use the soft threshold. ``rsure`` has the gain max(0, 1 − (σ² + a|x|)/x²), and
``scalarshrink`` is its case a = 0. ``steinshrink`` has one gain for a whole level. A fixed λ stands for a = λσ²/2 in
every level, and for that soft threshold. σ² is each coefficient's own variance.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.methods.outcome import Outcome
from sure_cli.methods.shrinkage import Rule, stein_gain
from sure_cli.model.linear import dot
from sure_cli.model.missing import filled
from sure_cli.model.problem import Problem
from sure_cli.model.wavelet_basis import WaveletBasis, depths_for, fill, most_levels
from sure_cli.risk.sure import Sure, draw_probes, plausible
from sure_cli.runtime.arrays import Array, Progress, Shape
from sure_cli.settings import Settings

_WAVELET = "sym8"
_MOST_SHAKES = 12
_SHAKEN_SAMPLES = 1 << 17  # on more than these, one parameter to a level cannot fit the noise


class Choice(NamedTuple):
    depths: Shape
    parameters: tuple[float | None, ...]
    """For each level, the finest first: Stein's gain, or the rule's strength if it was chosen."""


class _Level(NamedTuple):
    shrunk: Array
    slope: Array
    parameter: float | None = None
    optimism: float = 0.0


def run(problem: Problem, settings: Settings, progress: Progress, recalled: Choice | None = None) -> Outcome:
    data = problem.data
    depths = _depths(data.shape, settings) if recalled is None else recalled.depths
    basis = WaveletBasis(data.shape, settings.wavelet or _WAVELET, depths)
    *details, coarse = basis.analyse(data.astype(np.float64, copy=False))
    variances = basis.variances(problem)
    truths = basis.analyse(_whole(problem.truth)) if settings.select == "oracle" and recalled is None else None
    rule = Rule(settings.method in ("rsure", "scalarshrink"), settings.threshold == "hard")
    random = np.random.default_rng([problem.seed, 0x5AA4E])
    shakes = 0 if rule.hard else min(_MOST_SHAKES, _SHAKEN_SAMPLES // data.size)

    def shrink(level: int, known: float | None) -> _Level:
        progress("shrinking wavelets", level / basis.levels)
        values, variance = details[level], variances[level]
        if settings.method == "steinshrink":
            gain, slope = stein_gain(values, variance)
            gain = gain if known is None else known
            return _Level(gain * values, slope, gain)
        deviations, selector, optimism = np.sqrt(variance), str(settings.select), 0.0
        values = values / deviations
        if settings.lambda_ is not None or settings.method == "scalarshrink":
            shrunk, slope = rule.shrink(values, (settings.lambda_ or 0.0) * deviations / 2)
            return _Level(shrunk * deviations, slope)
        if known is None and truths is not None:
            known = rule.choose(values, variance, selector, truths[level] / deviations)
        elif known is None:
            known = rule.choose(values, variance, selector)
            optimism = rule.optimism(values, variance, selector, known, random.standard_normal((shakes, values.size)))
        shrunk, slope = rule.shrink(values, known)
        return _Level(shrunk * deviations, slope, known, optimism)

    earlier = (None,) * basis.levels if recalled is None else recalled.parameters
    levels = [shrink(level, known) for level, known in enumerate(earlier)]
    estimate = basis.synthesise([*(level.shrunk for level in levels), coarse])
    if settings.nonnegative:
        estimate = np.maximum(estimate, 0)
    choice = Choice(depths, tuple(level.parameter for level in levels))
    outcome = Outcome(estimate, choice, settings.lambda_, details=_details(basis, rule, choice, settings))
    # Stein's identity needs a continuous rule: no unbiased estimate of a hard threshold's error exists.
    if recalled is not None or rule.hard:
        return outcome
    slopes = [*(level.slope for level in levels), np.ones_like(coarse)]
    risk, noise_part = _risk(problem, basis, estimate, slopes, variances, settings.nonnegative)
    risk += sum(level.optimism for level in levels) / math.prod(basis.grid)
    return replace(outcome, estimated_mse=plausible(risk, noise_part), scope="full")


def _depths(shape: Shape, settings: Settings) -> Shape:
    most = most_levels(max(shape))
    if settings.levels is not None and settings.levels > most:
        remedy = f"Give {most} or fewer." if most else "Drop it."
        raise SureError(f"--levels {settings.levels} is too many for {dimensions(shape)} samples. {remedy}")
    return depths_for(shape, settings.levels and int(settings.levels))


def _whole(truth: Array | None) -> Array:
    assert truth is not None
    known = np.isfinite(truth)
    if not known.any():
        raise SureError("The truth has no finite value, so the oracle has nothing to go by. Check --truth.")
    return truth if known.all() else filled(np.where(known, truth, 0), known)


def _details(basis: WaveletBasis, rule: Rule, choice: Choice, settings: Settings) -> dict[str, Any]:
    """Thresholds are in noise deviations."""
    details: dict[str, Any] = {"wavelet": basis.wavelet, "levels": basis.levels}
    if settings.method == "steinshrink":
        return details | {"gains": list(choice.parameters)}
    if settings.method != "scalarshrink":
        details["threshold"] = "hard" if rule.hard else "soft"
    thresholds = [rule.threshold(strength) for strength in choice.parameters if strength is not None]
    return details | {"thresholds": thresholds} if thresholds else details


def _risk(
    problem: Problem, basis: WaveletBasis, estimate: Array, slopes: list[Array], variances: list[Array], clipped: bool
) -> tuple[float, float]:
    """SURE over the observed samples with the chosen parameters taken as fixed, and the part of it that is noise."""
    sure, noise = Sure(problem), problem.noise
    exact_variances = noise.stationary or noise.correlation is None or noise.covariance is not None
    if exact_variances and basis.grid == basis.shape and problem.observed is None and not clipped:
        trace = sum(dot(slope, variance) for slope, variance in zip(slopes, variances, strict=True))
        left_in = sum(dot(slope**2, variance) for slope, variance in zip(slopes, variances, strict=True))
        residual = problem.data - estimate
        return (dot(residual, residual) + 2 * trace - sure.floor) / sure.count, left_in / sure.count
    # Mirroring, filling and clipping are not orthogonal, so probes are sent through all of them.
    probes = draw_probes(problem)
    changes = basis.analyse(fill(problem, probes))
    responses = basis.synthesise([slope * change for slope, change in zip(slopes, changes, strict=True)])
    responses = responses * (estimate > 0) if clipped else responses
    return sure.mse(estimate, responses, probes), sure.noise_part(responses)
