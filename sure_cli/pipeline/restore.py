"""Restore a whole array: check it, restore each of its parts, and join their reports."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.pipeline.axes import AUTO_WIDTH, Layout, as_samples, lay_out
from sure_cli.pipeline.steps import operator
from sure_cli.pipeline.tasks import Task
from sure_cli.result import Restoration
from sure_cli.risk.metrics import data_range_of, measure
from sure_cli.runtime.arrays import Array, Progress, Shape
from sure_cli.settings import Settings


def restore(
    data: Array,
    settings: Settings,
    *,
    axes: str | None = None,
    truth: Array | None = None,
    progress: Progress | None = None,
) -> Restoration:
    """NaN and infinite samples are missing data, and come back as they were."""
    started = time.perf_counter()
    settings = settings.checked(truth is not None)
    data = real_array(data, settings.data_name)
    layout = lay_out(data.shape, axes, settings)
    data_range = settings.data_range or data_range_of(data)
    settings = prepared(settings, layout, data_range)
    if truth is not None:
        truth = fitting_truth(real_array(truth, "the truth"), layout, settings)
    indices = layout.indices()
    results, estimate = [], None
    for number, index in enumerate(indices):

        def told(label: str, share: float, number: int = number) -> None:
            if progress is not None:
                progress(label, (number + share) / len(indices))

        own = settings.part(index, data.ndim)
        clean = None if truth is None else truth[index].astype(np.float64)
        result = Task(data[index], own, layout.kernel, layout.colour is not None, clean).run(told)
        if len(indices) == 1:
            estimate = result.estimate.reshape(layout.resized(result.estimate))
        else:
            estimate = np.empty(layout.resized(result.estimate)) if estimate is None else estimate
            estimate[index] = result.estimate
            result = measured(replace(result, estimate=estimate[index]), clean, data_range, layout.part_axes)
        results.append(result)
    assert estimate is not None
    whole = measured(joined(results, estimate), truth, data_range, layout.axes)
    return replace(whole, seconds=time.perf_counter() - started)


def degrade(clean: Array, settings: Settings, *, axes: str | None = None) -> Array:
    """The noiseless observation Hθ. Under the ``unknown`` boundary the scene is mirrored beyond the frame."""
    if isinstance(settings.blur, str) and settings.blur == AUTO_WIDTH:
        raise SureError(f"{AUTO_WIDTH} has no width to blur with. Give one, such as gaussian:2.")
    boundary = "reflect" if settings.boundary in (None, "unknown") else settings.boundary
    clean = real_array(clean, settings.data_name)
    layout = lay_out(clean.shape, axes, replace(settings, method=None))
    settings = replace(settings, boundary=boundary, matrix=_checked_matrix(settings))
    blur = operator(settings, layout.kernel, layout.spatial_shape)
    first = clean[layout.indices()[0]]
    if first.shape != blur.domain:
        raise SureError(
            f"{settings.blur_name or '--matrix'} has {blur.domain[0]} columns but {settings.data_name} has "
            f"{first.size} samples. Give a matrix with one column for each sample."
        )
    observed = np.empty(layout.resized(np.empty(blur.shape, bool)))
    for index in layout.indices():
        values = as_samples(clean[index])
        missing = np.isnan(values)
        if missing.any() and not missing.all():
            from sure_cli.model.missing import filled

            values = filled(values, ~missing)
        observed[index] = (
            blur.apply(values) if settings.matrix is not None else np.where(missing, np.nan, blur.apply(values))
        )
    return observed


def real_array(values: Any, name: str) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise SureError(f"{name} holds {array.dtype} values. Give real numbers.")
    return array


def prepared(settings: Settings, layout: Layout, data_range: float) -> Settings:
    """σ as a number or an array of the data's shape, a noise sample with the data's axes, and a checked matrix."""
    sample = settings.noise_sample
    if sample is not None:
        sample = _with_axes(real_array(sample, "--noise-sample"), layout, "--noise-sample", any_size=True)
    return replace(
        settings,
        sigma=_sigma(settings.sigma, layout, data_range),
        noise_sample=sample,
        matrix=_checked_matrix(settings),
    )


def joined(results: list[Restoration], estimate: Array) -> Restoration:
    """One report for parts that were restored separately."""
    first = results[0]
    if len(results) == 1:
        return replace(first, estimate=estimate)

    def shared(records: list[Any]) -> Any:
        if all(isinstance(record, dict) for record in records):
            return {key: shared([record.get(key) for record in records]) for key in records[0]}
        return records[0] if all(record == records[0] for record in records) else None

    noise = shared([result.noise for result in results])
    noise["sigma"] = noise["sigma"] or math.sqrt(np.mean([result.noise["sigma"] ** 2 for result in results]))
    noise["model"] = noise["model"] or "mixed"
    risks = [result.estimated_mse for result in results if result.estimated_mse is not None]
    observable = any(result.estimated_mse_scope == "observable" for result in results)
    return replace(
        first,
        estimate=estimate,
        lambda_=shared([result.lambda_ for result in results]),
        noise=noise,
        psf=shared([result.psf for result in results]),
        weights=first.weights if all(result.weights == first.weights for result in results) else None,
        details={
            key: value for key, value in shared([result.details for result in results]).items() if value is not None
        },
        estimated_mse=float(np.mean(risks)) if risks else None,
        estimated_mse_scope=None if not risks else "observable" if observable else "full",
        warnings=tuple(dict.fromkeys(warning for result in results for warning in result.warnings)),
        curve=None,
        channels=tuple(results),
    )


def measured(result: Restoration, truth: Array | None, data_range: float, axes: str) -> Restoration:
    mse, psnr, ssim = (None,) * 3 if truth is None else measure(result.estimate, truth, data_range, axes)
    return replace(result, mse=mse, psnr=psnr, ssim=ssim, data_range=data_range)


def fitting_truth(truth: Array, layout: Layout, settings: Settings) -> Array:
    expected = layout.shape if settings.matrix is None else layout.resized(settings.matrix[0])
    if _squeezed(truth.shape) != _squeezed(expected):
        raise SureError(
            f"The truth is {dimensions(truth.shape)} but the result is {dimensions(expected)}. "
            "Give a truth of the same shape."
        )
    return truth.reshape(expected)


def _squeezed(shape: Shape) -> Shape:
    return tuple(n for n in shape if n != 1)


def _sigma(sigma: Any, layout: Layout, data_range: float) -> float | Array | None:
    if sigma is None:
        return None
    if np.size(sigma) > 1:
        sigmas = _with_axes(real_array(sigma, "--sigma").astype(np.float64), layout, "--sigma")
        if not (np.isfinite(sigmas) & (sigmas > 0)).all():
            raise SureError("--sigma has values that are missing, zero or negative. Give one above 0 for each sample.")
        return sigmas
    text = str(np.ravel(sigma)[0]).strip()
    try:
        value = float(text.removesuffix("%")) * (data_range / 100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise SureError(f"--sigma is {text}. Give a number of 0 or more, or a percentage such as 2%.")
    return value


def _with_axes(array: Array, layout: Layout, name: str, any_size: bool = False) -> Array:
    """An array that has all of the data's axes, or only its spatial ones and then serves every channel."""
    everything = tuple(range(len(layout.shape)))
    for candidate in (array, array.squeeze()):
        for present in (everything, tuple(a for a in everything if layout.shape[a] > 1), layout.spatial):
            sizes = dict(zip(present, candidate.shape, strict=False))
            fixed = [axis for axis in sizes if not (any_size and axis in layout.spatial)]
            if candidate.ndim == len(present) and all(sizes[axis] == layout.shape[axis] for axis in fixed):
                expanded = candidate.reshape([sizes.get(axis, 1) for axis in everything])
                return np.broadcast_to(expanded, [sizes.get(axis, layout.shape[axis]) for axis in everything])
    remedy = "Give a recording with the same axes." if any_size else "Give one value for each sample."
    raise SureError(f"{name} is {dimensions(array.shape)} but the data is {dimensions(layout.shape)}. {remedy}")


def _checked_matrix(settings: Settings) -> Array | None:
    if settings.matrix is None:
        return None
    name = settings.blur_name or "--matrix"
    matrix = real_array(settings.matrix, name).astype(np.float64, copy=False)
    if matrix.ndim != 2 or not np.isfinite(matrix).all() or not matrix.any():
        raise SureError(
            f"{name} ({dimensions(matrix.shape)}) is not a 2-D matrix of finite numbers, not all zero. Check the file."
        )
    return matrix
