"""One input, from its file to its restored file."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sure_cli import __version__, files
from sure_cli.arrays import Progress
from sure_cli.jobs.failures import explain
from sure_cli.jobs.plan import Item
from sure_cli.jobs.recipe import Recipe
from sure_cli.jobs.rows import Row, new_row
from sure_cli.restore import restore
from sure_cli.result import Restoration
from sure_cli.settings import Settings

_log = logging.getLogger("sure_cli")
_RECORDED = ("method", "selector", "lambda", "order", "noise", "psf", "weights", "details", "seed")

Draw = Callable[[files.Document, Settings, Restoration, Path], None]


@dataclass(frozen=True)
class Job:
    """What is the same for every input of a call."""

    recipe: Recipe
    command: str
    """The call as an output's metadata records it."""
    max_memory: int
    """Bytes, for the whole call."""
    dtype: str | None = None
    draw: Draw | None = None


def restore_file(job: Job, item: Item, progress: Progress | None = None) -> Row:
    """Restore and write one input. A failure is not raised, but is the row's ``error``."""
    row = new_row(input=str(item.source))
    try:
        _restore_into(row, job, item, progress)
    except BrokenPipeError:  # the reader of standard output has seen enough
        raise
    except Exception as error:
        row["error"] = explain(error, str(item.source))
    return row


def _restore_into(row: Row, job: Job, item: Item, progress: Progress | None) -> None:
    document = job.recipe.load(item.source)
    _log.debug("Read %s: %s", document.name, document.describe())
    clean = job.recipe.load_beside(item.truth) if item.truth else None
    settings, kernel_warnings = job.recipe.settings_for(document, clean)
    row |= {"read_as": document.describe(), "warnings": [*document.warnings, *kernel_warnings]}
    files.check_writable(document, item.output, job.dtype)

    truth = clean.values if clean else None
    restoration = restore(document.values, settings, axes=document.axes, truth=truth, progress=progress)
    report = restoration.report()
    saved = files.save(document, restoration.estimate, item.output, dtype=job.dtype, record=_record(job, report))
    warnings = [*row["warnings"], *restoration.warnings, *saved.warnings]
    row |= report | {"output": str(item.output), "clipped": saved.clipped, "warnings": warnings}
    if item.plot and job.draw:
        job.draw(document, settings, restoration, item.plot)


def _record(job: Job, report: dict[str, Any]) -> dict[str, Any]:
    choices = {key: report[key] for key in _RECORDED if report[key] not in (None, {})}
    return {"command": job.command, "version": __version__, **choices}
