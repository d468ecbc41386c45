"""Restore a large part: choose once, on a sample, and repeat that recipe on the whole or tile by tile."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sure_cli.methods import METHODS
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.pipeline.axes import Part, as_samples
from sure_cli.pipeline.sampling import Survey, activity
from sure_cli.pipeline.steps import Recipe, open_recipe, restore_part
from sure_cli.pipeline.tiles import Box, Geometry, Tile
from sure_cli.result import Restoration
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Progress, Shape
from sure_cli.settings import Settings

_LARGE_PICTURE, _LARGE_SIGNAL = 1 << 21, 1 << 15
_LONG_SIGNAL = 1 << 18
_SAMPLE = 1 << 20
_TILE = 1 << 20
_HALOS_TO_A_CORE = 12
_FIXED_SHARE = 4  # with λ fixed the sample only estimates the error, and one so many times smaller will do


@dataclass(frozen=True, eq=False)
class Task:
    """One part, or one tile of it, with all that a worker needs to restore it."""

    values: Array
    settings: Settings
    kernel: Kernel | None
    colour: bool
    truth: Array | None = None
    recipe: Recipe | None = None
    kept: Box = ()

    def run(self, progress: Progress = lambda *_: None) -> Restoration:
        """NaN and infinite samples are missing data, and come back as they were."""
        with threads.serial_blas():
            result = self._restored(progress)
        if self.settings.matrix is None and self.values.dtype.kind == "f":
            np.copyto(result.estimate, self.values, where=~np.isfinite(self.values))
        return replace(result, estimate=result.estimate[self.kept])

    def _restored(self, progress: Progress) -> Restoration:
        values, settings, recipe = as_samples(self.values), self.settings, self.recipe
        shape = values.shape[: values.ndim - self.colour]
        if recipe is None and _is_large(shape, settings):
            if not is_sampled(shape, settings):
                recipe = open_recipe(values, settings, self.kernel, self.colour)
            if recipe is None or (settings.method == "tikhonov" and _varies(recipe.layers.models[0])):
                return self._sampled(Geometry.of(shape, settings, self.kernel), progress)
        return restore_part(values, settings, self.kernel, self.colour, self.truth, progress, recipe)[0]

    def _sampled(self, geometry: Geometry, progress: Progress) -> Restoration:
        part, truth = Part(self.values), None if self.truth is None else Part(self.truth)
        size = sample_size(geometry, self.settings)
        chosen = choose(part, truth, self.settings, self.kernel, geometry, size, _within(progress, 0.0, 0.5))
        if len(geometry.shape) > 1:
            result = replace(self, truth=None, recipe=chosen.recipe).run(_within(progress, 0.5, 0.5))
            return chosen.reported(result.estimate, result.warnings)
        estimate, tiles = np.empty(part.shape), chosen.geometry.tiles(tile_size(chosen.geometry))
        warnings: list[str] = []
        for number, tile in enumerate(tiles):
            progress("restoring the pieces", 0.5 + 0.5 * number / len(tiles))
            result = chosen.task(part, tile).run()
            estimate[tile.core] = result.estimate
            warnings += result.warnings
        return chosen.reported(estimate, tuple(warnings))


class Chosen(NamedTuple):
    """What the sample of a part has decided."""

    settings: Settings
    report: Restoration
    recipe: Recipe
    geometry: Geometry

    def task(self, part: Part, tile: Tile) -> Task:
        shape, sigma = self.geometry.shape, self.settings.sigma
        if isinstance(sigma, np.ndarray):
            sigma = tile.cut(sigma.__getitem__, shape)
        values = tile.faded(tile.cut(part.floats, shape))
        settings = replace(self.settings, sigma=sigma, boundary=tile.boundary, noise_sample=None)
        return Task(values, settings, self.recipe.kernel, values.ndim > len(shape), None, self.recipe, tile.inner)

    def reported(self, estimate: Array, warnings: tuple[str, ...]) -> Restoration:
        return replace(self.report, estimate=estimate, warnings=tuple(dict.fromkeys(self.report.warnings + warnings)))


def is_divisible(settings: Settings) -> bool:
    """Whether the estimate at a sample depends only on the data near it."""
    return settings.matrix is None and settings.covariance is None and settings.method != "stein"


def is_sampled(shape: Shape, settings: Settings) -> bool:
    """Whether the choices for a part of this spatial shape are made on a sample, whatever its noise and the budget."""
    # The border that a fast FFT length adds to a signal grows with it, and the time to solve for it with its square.
    long = settings.method == "tikhonov" and len(shape) == 1 and shape[0] > _LONG_SIGNAL
    return _is_large(shape, settings) and (_is_costly(settings) or long)


def _is_large(shape: Shape, settings: Settings) -> bool:
    return is_divisible(settings) and math.prod(shape) > (_LARGE_SIGNAL if len(shape) == 1 else _LARGE_PICTURE)


def _is_costly(settings: Settings) -> bool:
    """Whether the search solves the problem many times."""
    module = METHODS[str(settings.method)].module
    return settings.nonnegative if module == "tikhonov" else module != "wavelets"


def sample_size(geometry: Geometry, settings: Settings) -> int:
    if len(geometry.shape) > 1 or geometry.lattice:
        return _SAMPLE * (2 if len(geometry.shape) > 2 else 1)
    return _LARGE_SIGNAL if _is_costly(settings) else _LONG_SIGNAL


def tile_size(geometry: Geometry) -> int:
    """Large enough for the overlap to cost little, and no larger, so that several workers fit in a budget."""
    short = len(geometry.shape) == 1 and not geometry.lattice
    return max(_LARGE_SIGNAL if short else _TILE, geometry.size(_HALOS_TO_A_CORE // min(len(geometry.shape), 3)))


@threads.serial_blas()
def choose(
    part: Part,
    truth: Part | None,
    settings: Settings,
    kernel: Kernel | None,
    geometry: Geometry,
    size: int,
    progress: Progress,
) -> Chosen:
    """Fit the noise and make every choice on a sample of about ``size`` samples."""
    colour = len(part.shape) > len(geometry.shape)
    progress("taking a sample", 0.0)
    survey = Survey.of(part.samples, geometry, size)
    own = replace(settings, boundary=settings.boundary and "unknown")
    if geometry.lattice and not settings.levels:
        own = replace(own, levels=max(geometry.lattice).bit_length() - 1)

    picks, sigma = survey.picks(size), settings.sigma
    if isinstance(sigma, np.ndarray):
        sigmas = [sigma[pick.crop] for pick in picks]
        own = replace(own, sigma=survey.side_by_side(sigmas, float(sigmas[0].mean())))
    recipe = open_recipe(survey.side_by_side([part.samples(pick.crop) for pick in picks]), own, kernel, colour)

    if settings.lambda_ is not None and (kernel is not None or settings.blur is None):
        picks = survey.picks(size // _FIXED_SHARE)
    if isinstance(sigma, np.ndarray):
        own = replace(own, sigma=np.sqrt(survey.blended([sigma[pick.crop] ** 2 for pick in picks], variances=True)))
    linear = settings.method == "tikhonov" and not settings.nonnegative and not _varies(recipe.layers.models[0])

    def sample(of: Part) -> Array:
        return survey.blended([pick.weighted(of.samples) if linear else of.samples(pick.crop) for pick in picks])

    values = sample(part)
    clean = sample(truth).astype(np.float64) if truth is not None and settings.select == "oracle" else None
    report, recipe = restore_part(values, own, kernel, colour, clean, progress, recipe)

    geometry = _widened(Geometry.of(geometry.shape, settings, recipe.kernel), recipe.kernel, report)
    details = report.details | {"estimated_on": "sample", "sample_size": int(np.count_nonzero(~np.isnan(values)))}
    psf = report.psf and report.psf | {"boundary": settings.boundary}
    return Chosen(settings, replace(report, estimate=np.empty(0), details=details, psf=psf), recipe, geometry)


def _widened(geometry: Geometry, kernel: Kernel | None, report: Restoration) -> Geometry:
    """With the halo of the chosen filter. Other methods ring less than Tikhonov's would for a scene so rough."""
    if kernel is None:
        return geometry
    variance = report.noise["sigma"] ** 2
    if report.method == "tikhonov" and report.lambda_:
        return geometry.for_filter(kernel, report.order or 0, report.lambda_ * variance, lost=1e-3)
    roughness = activity(report.estimate, len(geometry.shape), lag=1)[0]
    return geometry.for_filter(kernel, 1, variance / roughness, lost=1e-2) if roughness else geometry


def _varies(model: NoiseModel) -> bool:
    """Whether each sample has a variance of its own."""
    return np.ndim(model.sigma) > 0 or not model.at(np.zeros((2, 2))).stationary


def _within(progress: Progress, start: float, width: float) -> Progress:
    return lambda label, share: progress(label, start + width * share)
