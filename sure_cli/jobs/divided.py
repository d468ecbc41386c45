"""An input that does not fit in memory at once: its parts or tiles go to workers, and are gathered as they return."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sure_cli.errors import SureError
from sure_cli.jobs.executors import Executor, Lost, counted
from sure_cli.jobs.footprint import Division, Footprint, process_bytes
from sure_cli.jobs.measures import measure_in_boxes
from sure_cli.jobs.workers import Workers
from sure_cli.pipeline.axes import Layout, Part, Store
from sure_cli.pipeline.restore import joined
from sure_cli.pipeline.tasks import Task, choose, sample_size, tile_size
from sure_cli.pipeline.tiles import Box
from sure_cli.result import Restoration
from sure_cli.runtime.arrays import Progress
from sure_cli.settings import Settings

_log = logging.getLogger("sure_cli")
_ATTEMPTS = 3
_SMALL = "The memory budget leaves only a small sample to choose on, which can cost accuracy. Raise --max-memory."
_NARROW = "The memory budget leaves the tiles too little overlap for this blur, so they may show. Raise --max-memory."


class _Piece(NamedTuple):
    part: int
    box: Box
    task: Callable[[], Task]
    """Reads the samples, when a worker is ready for them."""


@dataclass(frozen=True, eq=False)
class Divided:
    """``settings`` are checked and prepared, and ``result`` can be written to."""

    data: Store
    truth: Store | None
    result: Store
    layout: Layout
    settings: Settings

    def restore(self, division: Division, workers: Workers, progress: Progress) -> Restoration:
        """Fill the result. The report holds no estimate."""
        indices = self.layout.indices()
        reports: dict[int, Restoration] = {}
        footprint = Footprint(self.layout, self.settings)
        pieces, task_bytes = [], 0 if division.tile else footprint.whole()
        for number, index in enumerate(indices):
            part, own = Part(self.data, index), self.settings.part(index, len(index))
            truth = None if self.truth is None or own.select != "oracle" else Part(self.truth, index)
            if not division.tile:
                pieces.append(_Piece(number, (), partial(self._whole, part, truth, own)))
                continue

            def told(label: str, share: float, number: int = number) -> None:
                progress(label, (number + share) / len(indices))

            chosen = choose(part, truth, own, self.layout.kernel, footprint.geometry, division.sample, told)
            geometry = chosen.geometry.within(division.tile)
            most = min(division.tile, tile_size(geometry))
            tiles, task_bytes = geometry.tiles(most), max(task_bytes, footprint.of_tile(most))
            pieces += [_Piece(number, tile.core, partial(chosen.task, part, tile)) for tile in tiles]
            wanted = min(sample_size(geometry, own), math.prod(geometry.shape))
            cramped = {_NARROW: geometry.halo != chosen.geometry.halo, _SMALL: 2 * division.sample < wanted}
            report = chosen.reported(np.empty(0), tuple(warning for warning, holds in cramped.items() if holds))
            reports[number] = replace(report, details=report.details | {"tiles": len(tiles)})

        notes: list[set[str]] = [set() for _ in indices]
        with workers.open(len(pieces), process_bytes(self.settings) + task_bytes) as executor:
            done = _carried_out(pieces, executor, self.settings.data_name)
            for piece, result in counted(done, len(pieces), "tiles" if division.tile else "parts", progress):
                Part(self.result, indices[piece.part]).write(piece.box, result.estimate)
                reports.setdefault(piece.part, replace(result, estimate=np.empty(0)))
                notes[piece.part].update(result.warnings)
        # Tiles return in any order, and the report must not show it.
        results = [replace(reports[n], warnings=reports[n].warnings + tuple(sorted(notes[n]))) for n in sorted(reports)]
        return self._reported([replace(each, warnings=tuple(dict.fromkeys(each.warnings))) for each in results])

    def _whole(self, part: Part, truth: Part | None, settings: Settings) -> Task:
        clean = None if truth is None else truth.read().astype(np.float64)
        return Task(part.read(), settings, self.layout.kernel, self.layout.colour is not None, clean)

    def _reported(self, results: list[Restoration]) -> Restoration:
        if len(results) > 1:
            parts = zip(results, self.layout.indices(), strict=True)
            results = [self._measured(result, index, self.layout.part_axes) for result, index in parts]
        return self._measured(joined(results, np.empty(0)), None, self.layout.axes)

    def _measured(self, report: Restoration, index: tuple[Any, ...] | None, axes: str) -> Restoration:
        report = replace(report, data_range=self.settings.data_range or 0.0)
        if self.truth is None:
            return report
        mse, psnr, ssim = measure_in_boxes(Part(self.result, index), Part(self.truth, index), report.data_range, axes)
        return replace(report, mse=mse, psnr=psnr, ssim=ssim)


def _carried_out(pieces: list[_Piece], executor: Executor, name: str) -> Iterator[tuple[_Piece, Restoration]]:
    """Every piece with its result. That of a lost worker is given out again."""
    for _ in range(_ATTEMPTS):
        lost = []
        for position, result in executor.map(Task.run, (piece.task() for piece in pieces)):
            if isinstance(result, Lost):
                _log.info("A piece of %s was lost: %s.", name, result.cause)
                lost.append(pieces[position])
            else:
                yield pieces[position], result
        if not (pieces := lost):
            return
    raise SureError(f"A piece of {name} lost its worker {_ATTEMPTS} times. If memory ran out, lower --max-memory.")
