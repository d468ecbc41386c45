"""The loop over slices and tiles. Arrays, files larger than memory, local workers and clusters all go through it."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.defects.findings import warnings_of
from sure_cli.methods.base import method_for
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.pipeline import steps
from sure_cli.pipeline.axes import Slicing, stand_in
from sure_cli.pipeline.large import (
    fit_for_tiles,
    repeat_for_tiles,
    sample_size,
    tile_size,
)
from sure_cli.pipeline.recipes.recipe import Recipe
from sure_cli.pipeline.recipes.stored import to_plain
from sure_cli.pipeline.reports import joined, located, measured, treatment_of, with_whole_psf
from sure_cli.pipeline.results import Results
from sure_cli.pipeline.series import with_neighbours
from sure_cli.pipeline.shifts import shifted
from sure_cli.pipeline.tasks import Runner, SliceTask, Work, gather, run_here, tile_work
from sure_cli.pipeline.tiles import Geometry
from sure_cli.result import Restoration
from sure_cli.runtime import memory
from sure_cli.runtime.progress import Progress, step_of
from sure_cli.settings import Settings

_SMALL = "The memory budget leaves only a small sample to choose on, which can cost accuracy. Raise --max-memory."
_NARROW = "The memory budget leaves the tiles too little overlap for this blur, so they may show. Raise --max-memory."


class Division(NamedTuple):
    """How a memory budget divides each slice. It never depends on the number of workers."""

    sample: int = 0
    tile: int = 0
    """The most samples in the grid of a tile; 0 where each slice is restored whole."""


def restore_slices(
    observation: Observation,
    result: Results,
    slicing: Slicing,
    settings: Settings,
    progress: Progress,
    division: Division | None = None,
    run: Runner = run_here,
) -> Restoration:
    """Fill ``result`` under resolved settings. The report holds no estimate."""
    memory.reuse_freed_memory()
    slices, recipe = slicing.slices(observation), settings.recipe
    work: list[Work] = []
    reports: list[Restoration | None] = []
    kernels = _kernels(observation, slicing, settings, progress)
    observations = with_neighbours(slices, slicing, settings, progress)
    shifts = [shifted(own, settings, kernel) for own, kernel in zip(observations, kernels, strict=True)]
    for number, (shift, kernel) in enumerate(zip(shifts, kernels, strict=True)):
        treatment, own = recipe and recipe.treatment(slicing.channel_at(slices[number][0])), shift.observation
        task = SliceTask(
            treatment.with_sigma(own) if treatment else own, replace(shift.settings, recipe=None), kernel, treatment
        )
        if division is None or not division.tile:
            work.append(Work(number, (), partial(_loaded, task)))
            reports.append(None)
        else:
            report, tiles = _plan_tiles(number, task, division, step_of(progress, number, len(slices)))
            work += tiles
            reports.append(report)
    results = [result.slice(index, observation.metadata.length_at(index)) for index, _ in slices]
    middles = [numbers[len(numbers) // 2] for numbers in slicing.by_channel().values()]
    targets = [shift.results(each) for shift, each in zip(shifts, results, strict=True)]
    done = gather(work, targets, reports, run, progress, set(middles))
    done = [shift.noted(report) for shift, report in zip(shifts, done, strict=True)]
    treatments = [treatment_of(done[number]) for number in middles]
    made = recipe or Recipe.of(
        settings, observation.metadata, len(slicing.spatial), slicing.colour is not None, treatments
    )
    if len(done) > 1:
        done = [
            measured(report, each.estimate, own) for report, each, (_, own) in zip(done, results, slices, strict=True)
        ]
    names = slicing.names(observation.metadata.channel_names)
    report = joined(done, np.empty(0), names)
    # Defects are counted over all slices, so that each cause has one warning.
    describe = partial(warnings_of, settings=settings, hands_off=treatments[0].hands_off)
    by_slice = [describe(each.defects or {}) for each in done]
    found = (
        located(message, [name for name, causes in zip(names, by_slice, strict=True) if cause in causes], len(names))
        for cause, message in describe(report.defects or {}).items()
    )
    warnings = (*(recipe.warnings(observation.metadata) if recipe else ()), *found, *report.warnings)
    report = replace(report, warnings=warnings, _recipe=partial(to_plain, made), _treatment=made)
    return measured(report, result.estimate, observation)


def recipe_of(report: Restoration) -> Recipe:
    """That of what :func:`restore_slices` returned."""
    assert isinstance(report._treatment, Recipe)
    return report._treatment


def _kernels(observation: Observation, slicing: Slicing, settings: Settings, progress: Progress) -> list[Kernel | None]:
    """That of each slice, if it is known. Colours that are restored apart share one, or they would come out of step."""
    indices = slicing.indices()
    if not (settings.estimates_blur and slicing.axes[-1] == "S" and slicing.colour is None and slicing.shape[-1] == 3):
        return list(map(slicing.kernel_at, indices))
    pictures = [observation.slice((*index[:-1], slice(None)), colour=True) for index in indices[::3]]
    return [kernel for each in pictures for kernel in [steps.screen_for(each, settings, None, progress).kernel] * 3]


def _loaded(task: SliceTask) -> SliceTask:
    truth = task.observation.truth if task.settings.select == "oracle" else None
    return replace(task, observation=replace(task.observation, truth=truth).read())


def _plan_tiles(number: int, task: SliceTask, division: Division, progress: Progress) -> tuple[Restoration, list[Work]]:
    settings, treatment = task.settings, task.treatment
    observation, core = steps.without_haze(task.observation, settings, task.kernel, progress)
    screen = (
        treatment.screen(observation, settings, core)
        if treatment
        else steps.screen_for(observation, settings, core, progress)
    )
    settings, method = screen.settings, method_for(screen.settings)
    geometry = Geometry.of(observation.shape, method, screen.kernel or stand_in(settings, observation.shape))
    if treatment:
        fit = repeat_for_tiles(observation, screen, geometry, division.sample, treatment.model)
        fit = fit._replace(report=replace(fit.report, _treatment=treatment))
    else:
        fit = fit_for_tiles(observation, screen, geometry, division.sample, progress)
    geometry = fit.geometry.within(division.tile)
    most = min(division.tile, tile_size(geometry))
    tiles = geometry.tiles(most)
    wanted = min(sample_size(geometry, method), math.prod(geometry.shape))
    cramped = {_NARROW: geometry.halo != fit.geometry.halo, _SMALL: 2 * division.sample < wanted and not treatment}
    warnings = fit.report.warnings + tuple(warning for warning, holds in cramped.items() if holds)
    report = replace(fit.report, warnings=warnings, details=fit.report.details | {"tiles": len(tiles)})
    return with_whole_psf(report, task.kernel, observation), tile_work(number, observation, settings, fit, tiles, most)
