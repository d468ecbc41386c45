"""Restore one part: model + method + selector -> Restoration."""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from sure_cli.calibration.residual import doubts, unexplained
from sure_cli.errors import SureError, dimensions
from sure_cli.methods import METHODS
from sure_cli.methods.outcome import Outcome
from sure_cli.model.blur import Blur, Convolution, Identity, Matrix
from sure_cli.model.layers import Layer, Layers
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel
from sure_cli.result import Curve, Restoration
from sure_cli.runtime.arrays import Array, Progress, Shape
from sure_cli.settings import Settings

_SINGLE_PRECISION_FROM = 1 << 15  # samples
_WIDEST_SCALE = 1e70  # the noise fit multiplies variances
_LEAST_NOISE = 1e-6  # of the span of the values: a blur cannot be inverted with no noise at all


@dataclass(frozen=True, eq=False)
class Recipe:
    """Everything that was chosen for a part, so that other pieces of the same input get the same treatment."""

    kernel: Kernel | None
    layers: Layers
    scale: float
    choices: tuple[Any, ...]
    excesses: tuple[float, ...] = ()
    """For each layer, the factor on its noise that covers what the blur cannot have made."""


def open_recipe(values: Array, settings: Settings, kernel: Kernel | None, colour: bool) -> Recipe:
    """The noise model and the scale of these values, with every method's choice still to be made."""
    scale = max(abs(float(np.fmax.reduce(values, None))), abs(float(np.fmin.reduce(values, None))))
    scale = scale if scale > 0 else 1.0
    if not 1 / _WIDEST_SCALE <= scale <= _WIDEST_SCALE:
        raise SureError(
            f"The values of {settings.data_name} reach {scale:.3g}, where their variances overflow or vanish. "
            f"Scale them to between {1 / _WIDEST_SCALE:g} and {_WIDEST_SCALE:g}."
        )
    return Recipe(kernel, Layers.fit(values, settings, kernel, colour), scale, (None,) * (3 if colour else 1))


def restore_part(
    values: Array,
    settings: Settings,
    kernel: Kernel | None,
    colour: bool,
    truth: Array | None,
    progress: Progress,
    recipe: Recipe | None = None,
) -> tuple[Restoration, Recipe]:
    """``values`` are floats with NaN for missing samples; ``settings`` are checked, with σ a number or an array."""
    if recipe is None:
        progress("measuring the noise", 0.0)
        recipe = open_recipe(values, settings, kernel, colour)
    kernel, layers, scale = recipe.kernel, recipe.layers, recipe.scale
    pieces = layers.split(values, settings.sigma)
    if kernel is None and settings.blur is not None:
        from sure_cli.calibration.psf.gaussian_width import find_gaussian

        progress("finding the blur", 0.0)
        kernel = find_gaussian(_problem(pieces[0], replace(settings, blur=None), None, scale, None))
    entry = METHODS[str(settings.method)]
    unit = scale**-entry.degree
    scaled = replace(settings, lambda_=settings.lambda_ and settings.lambda_ / unit)
    outcomes: list[Outcome] = []
    excesses, clean = list(recipe.excesses), [_is_clean(layer, scale) for layer in pieces]
    for number, layer in enumerate(pieces):

        def told(label: str, share: float, number: int = number) -> None:
            progress(label, (number + share) / len(pieces))

        problem = _problem(layer, settings, kernel, scale, None if colour else truth)
        if outcomes:
            problem = replace(problem, guide=outcomes[0].estimate)
        recalled = recipe.choices[number]
        if not recipe.excesses:
            free = settings.method == "auto" or layers.models[0].source == "estimated"
            excesses.append(unexplained(problem) if free else 1.0)
        if excesses[number] > 1:
            problem = replace(problem, noise=problem.noise.scaled(excesses[number] ** -0.5, problem.data.dtype.type))
        outcome = _unchanged(problem, clean[number], settings)
        outcome = outcome or import_module(f"sure_cli.methods.{entry.module}").run(problem, scaled, told, recalled)
        doubted = doubts(problem, outcome.estimate, excesses[number], settings.nonnegative) if recalled is None else ()
        outcomes.append(replace(outcome, warnings=outcome.warnings + doubted))
    if settings.task == "denoise" and all(clean):
        estimate = values.astype(np.float64)
    else:
        estimates = [np.multiply(outcome.estimate, scale, dtype=np.float64) for outcome in outcomes]
        estimate = layers.merge(estimates, declip=settings.task == "denoise")
    if settings.nonnegative:
        np.maximum(estimate, 0, out=estimate)
    level = float(np.mean([layer.noise.level for layer in pieces]))
    restoration = _described(estimate, outcomes, settings, kernel, layers, level, scale, unit)
    return restoration, Recipe(kernel, layers, scale, tuple(outcome.choice for outcome in outcomes), tuple(excesses))


def operator(settings: Settings, kernel: Kernel | None, shape: Shape, dtype: type = np.float64) -> Blur:
    if settings.matrix is not None:
        return Matrix(settings.matrix)
    return Identity(shape, dtype) if kernel is None else Convolution(kernel, shape, str(settings.boundary), dtype)


def _least_variance(span: float, scale: float) -> float:
    return (_LEAST_NOISE * max(span, _LEAST_NOISE * scale)) ** 2


def _is_clean(layer: Layer, scale: float) -> bool:
    """Whether the noise is too faint to remove, against the span of the values without their few extremes."""
    if layer.noise.level >= _least_variance(2 * scale, scale):
        return False
    return layer.noise.level < _least_variance(float(np.ptp(np.quantile(layer.data, (0.02, 0.98)))), scale)


def _problem(layer: Layer, settings: Settings, kernel: Kernel | None, scale: float, truth: Array | None) -> Problem:
    data, noise = layer.data, layer.noise
    if noise.level < _least_variance(2 * scale, scale):
        least = _least_variance(0.0 if settings.task == "denoise" else float(np.ptp(data)), scale)
        noise = noise if noise.level >= least else Noise(data.shape, least)
    single = data.size >= _SINGLE_PRECISION_FROM and data.ndim > 1 and noise.level > (2e-4 * scale) ** 2
    dtype = np.float32 if single else np.float64
    blur = operator(settings, kernel, data.shape, dtype)
    if blur.shape != data.shape:
        raise SureError(
            f"{settings.blur_name or '--matrix'} is {dimensions(blur.shape + blur.domain)} but {settings.data_name} "
            f"has {data.size} samples. Give a matrix with one row for each sample."
        )
    if truth is not None and truth.shape != (blur.domain if isinstance(blur, Matrix) else blur.shape):
        raise SureError(
            f"The truth is {dimensions(truth.shape)}, which the result is not. Give a truth of the result's shape."
        )
    scaled = np.divide(data, scale, out=np.empty(data.shape, dtype))
    truth = None if truth is None else truth / scale
    return Problem(
        scaled,
        blur,
        noise.scaled(scale, dtype),
        layer.observed,
        truth,
        settings.seed,
        alone=layer.alone,
        quantum=layer.quantum and layer.quantum / scale,
        zero=layer.zero / scale,
    )


def _unchanged(problem: Problem, noiseless: bool, settings: Settings) -> Outcome | None:
    """Nothing to choose: no samples, no noise to remove, or a constant that the blur leaves a constant."""
    blur, data = problem.blur, problem.data
    if problem.count == 0:
        return Outcome(blur.visible(np.full(blur.domain, np.nan)))
    if isinstance(blur, Identity):
        flat = settings.lambda_ is None and data.min() == data.max()
        return Outcome(data, estimated_mse=0.0, scope="full") if noiseless or flat else None
    if isinstance(blur, Matrix) or settings.lambda_ is not None or data.min() != data.max():
        return None
    total = float(blur.taps.sum())
    if data.flat[0] == 0 or (blur.boundary != "zero" and abs(total) > 1e-6):
        return Outcome(data / (total or 1))
    return None


def _described(
    estimate: Array,
    outcomes: list[Outcome],
    settings: Settings,
    kernel: Kernel | None,
    layers: Layers,
    level: float,
    scale: float,
    unit: float,
) -> Restoration:
    """The first layer speaks for the choices; errors and weights are means over the layers."""
    first = outcomes[0]
    risks = [outcome.estimated_mse for outcome in outcomes if outcome.estimated_mse is not None]
    # An unbiased estimate of a small error can fall below zero; the error itself cannot.
    risk = max(float(np.mean(risks)), 0.0) * scale**2 if risks and math.isfinite(sum(risks)) else None
    blends = [outcome.weights for outcome in outcomes if outcome.weights]
    names = dict.fromkeys(name for blend in blends for name in blend)
    curve = first.curve
    if curve is not None:
        squared = settings.select in ("sure", "sure-exact", "oracle")
        curve = Curve(curve.lambdas * unit, curve.values * (scale**2 if squared else 1))
    warnings = [*(kernel.warnings if kernel else ()), *layers.warnings, *(w for o in outcomes for w in o.warnings)]
    return Restoration(
        estimate=estimate,
        method=str(settings.method),
        selector=settings.select,
        lambda_=settings.lambda_ or (first.strength and first.strength * unit),
        order=settings.order,
        noise=layers.report(level),
        psf=None if kernel is None else kernel.report() | {"boundary": settings.boundary},
        weights={name: float(np.mean([blend.get(name, 0.0) for blend in blends])) for name in names} or None,
        details=first.details | matrix_details(settings.matrix),
        estimated_mse=risk,
        estimated_mse_scope=None
        if risk is None
        else "full"
        if all(o.scope == "full" for o in outcomes)
        else "observable",
        seed=settings.seed,
        warnings=tuple(dict.fromkeys(warnings)),
        curve=curve,
    )


def matrix_details(matrix: Array | None) -> dict[str, int]:
    return {} if matrix is None else {"rank": int(np.linalg.matrix_rank(matrix))}
