"""The loop over slices and tiles. Arrays, files larger than memory, local workers and clusters all go through it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sure_cli.methods.base import Solution, method_for
from sure_cli.model.observation import Observation, as_floats
from sure_cli.model.psf import Kernel
from sure_cli.pipeline import steps
from sure_cli.pipeline.axes import Slicing
from sure_cli.pipeline.large import SampleFit, fit_on_sample, is_sampled, sample_size, tile_size
from sure_cli.pipeline.reports import joined, measured
from sure_cli.pipeline.tiles import Geometry, Tile
from sure_cli.result import Restoration
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Box, Shape, SliceView, Store
from sure_cli.runtime.progress import Progress, silent, step_of
from sure_cli.settings import Settings

_SMALL = "The memory budget leaves only a small sample to choose on, which can cost accuracy. Raise --max-memory."
_NARROW = "The memory budget leaves the tiles too little overlap for this blur, so they may show. Raise --max-memory."


class Division(NamedTuple):
    """How a memory budget divides each slice. It never depends on the number of workers."""

    sample: int = 0
    tile: int = 0
    """The most samples in the grid of a tile; 0 where each slice is restored whole."""


@dataclass(frozen=True, eq=False)
class SliceTask:
    """Calibrate, fit and apply on one slice in memory. It holds all that a worker needs."""

    observation: Observation
    settings: Settings
    kernel: Kernel | None

    @threads.serial_blas()
    def run(self, progress: Progress = silent) -> Restoration:
        observation, settings, method = self.observation, self.settings, method_for(self.settings)
        if not is_sampled(observation.shape, method):
            progress("measuring the noise", 0.0)
            noise = steps.measure_noise(observation, settings, self.kernel)
            if not is_sampled(observation.shape, method, noise.noise.uniform):
                return steps.fit(
                    observation, settings, steps.calibrate(observation, settings, noise, progress), progress
                )[0]
        geometry = Geometry.of(observation.shape, method, self.kernel)
        size = sample_size(geometry, method)
        fit = fit_on_sample(observation, settings, self.kernel, geometry, size, step_of(progress, 0, 2))
        # A picture is quickest in one go. The solvers of a signal are quicker on short tiles.
        tiles = fit.geometry.tiles(tile_size(fit.geometry)) if len(geometry.shape) == 1 else [geometry.single_tile()]
        result = InMemory(observation.data.shape)
        work = _tile_work(0, observation, settings, fit, tiles, 0)
        (report,) = _gather(work, [result], [fit.report], run_here, step_of(progress, 1, 2))
        return replace(report, estimate=result.array)


@dataclass(frozen=True, eq=False)
class TileTask:
    """Apply a fitted model to one tile in memory, and keep its core."""

    observation: Observation
    settings: Settings
    model: steps.FittedModel
    core: Box

    @classmethod
    def cut(cls, observation: Observation, settings: Settings, model: steps.FittedModel, tile: Tile) -> "TileTask":
        inside = replace(observation, truth=None, noise_sample=None).read(partial(tile.cut, shape=observation.shape))
        inside = replace(inside, data=tile.faded(as_floats(inside.data[()])))
        return cls(inside, replace(settings, boundary=tile.boundary), model, tile.inner)

    @threads.serial_blas()
    def run(self, progress: Progress = silent) -> Solution:
        progress("restoring", 0.0)
        solution = steps.apply(self.observation, self.settings, self.model)
        return replace(solution, estimate=solution.estimate[self.core])


class Work(NamedTuple):
    """A task that is still to be read, and where its result goes."""

    slice_number: int
    box: Box
    load: Callable[[], SliceTask | TileTask]
    tile_samples: int = 0
    """The most samples in the grid of the tile; 0 for a whole slice."""


Runner = Callable[[list[Work], Progress], Iterator[tuple[Work, Any]]]
"""Loads and runs each task, and yields it with its result, in any order."""


def run_here(work: list[Work], progress: Progress) -> Iterator[tuple[Work, Any]]:
    for number, each in enumerate(work):
        yield each, each.load().run(step_of(progress, number, len(work)))


class InMemory:
    """A result that is gathered in an array. One that comes in a single block is kept without a copy."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.array: Array = np.empty(shape)

    def __getitem__(self, box: Box) -> Array:
        return self.array[box]

    def __setitem__(self, box: Box, values: Array) -> None:
        if values.shape == self.shape:
            self.array = values
        else:
            self.array[box] = values


def restore_slices(
    observation: Observation,
    result: Store,
    slicing: Slicing,
    settings: Settings,
    progress: Progress,
    division: Division | None = None,
    run: Runner = run_here,
) -> Restoration:
    """Fill ``result``, which can be written to, under resolved settings. The report holds no estimate."""
    slices = slicing.slices(observation)
    work: list[Work] = []
    reports: list[Restoration | None] = []
    for number, (_, own) in enumerate(slices):
        if division is None or not division.tile:
            work.append(Work(number, (), partial(_load_slice, own, settings, slicing.kernel)))
            reports.append(None)
        else:
            report, tiles = _plan_tiles(
                number, own, slicing, settings, division, step_of(progress, number, len(slices))
            )
            work += tiles
            reports.append(report)
    results = [SliceView(result, index) for index, _ in slices]
    done = _gather(work, results, reports, run, progress)
    if len(done) > 1:
        done = [measured(report, each, own) for report, each, (_, own) in zip(done, results, slices, strict=True)]
    return measured(joined(done, np.empty(0)), result, observation)


def _load_slice(observation: Observation, settings: Settings, kernel: Kernel | None) -> SliceTask:
    truth = observation.truth if settings.select == "oracle" else None
    return SliceTask(replace(observation, truth=truth).read(), settings, kernel)


def _plan_tiles(
    number: int, observation: Observation, slicing: Slicing, settings: Settings, division: Division, progress: Progress
) -> tuple[Restoration, list[Work]]:
    method = method_for(settings)
    fit = fit_on_sample(observation, settings, slicing.kernel, slicing.geometry(method), division.sample, progress)
    geometry = fit.geometry.within(division.tile)
    most = min(division.tile, tile_size(geometry))
    tiles = geometry.tiles(most)
    wanted = min(sample_size(geometry, method), math.prod(geometry.shape))
    cramped = {_NARROW: geometry.halo != fit.geometry.halo, _SMALL: 2 * division.sample < wanted}
    warnings = fit.report.warnings + tuple(warning for warning, holds in cramped.items() if holds)
    report = replace(fit.report, warnings=warnings, details=fit.report.details | {"tiles": len(tiles)})
    return report, _tile_work(number, observation, settings, fit, tiles, most)


def _tile_work(
    number: int, observation: Observation, settings: Settings, fit: SampleFit, tiles: list[Tile], samples: int
) -> list[Work]:
    load = partial(TileTask.cut, observation, settings, fit.model)
    return [Work(number, tile.core, partial(load, tile), samples) for tile in tiles]


def _gather(
    work: list[Work], results: list[Any], reports: list[Any], run: Runner, progress: Progress
) -> list[Restoration]:
    """Write each task's estimate to its slice's result. A slice that has no report yet gets that of its task."""
    reports, warnings = list(reports), [set[str]() for _ in reports]
    for each, done in run(work, progress):
        number = each.slice_number
        results[number][each.box] = done.estimate
        reports[number] = reports[number] or replace(done, estimate=np.empty(0))
        warnings[number].update(done.warnings)
        del done
    # Tiles return in any order, and the report must not show it.
    return [
        replace(report, warnings=tuple(dict.fromkeys([*report.warnings, *sorted(more)])))
        for report, more in zip(reports, warnings, strict=True)
    ]
