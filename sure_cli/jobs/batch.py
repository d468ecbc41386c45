"""Many inputs: each is tried, whatever became of the others."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from sure_cli.arrays import Progress
from sure_cli.jobs.executors import Executor, Lost, Serial, in_order
from sure_cli.jobs.plan import Item
from sure_cli.jobs.rows import Row, new_row
from sure_cli.jobs.single import Job, restore_file


def restore_files(job: Job, items: list[Item], executor: Executor, progress: Progress) -> Iterator[Row]:
    """One row for each item, in their order."""
    pending = [item for item in items if not item.skipped]
    work = _here(job, pending, progress) if isinstance(executor, Serial) else _away(job, pending, executor, progress)
    for item in items:
        if item.skipped:
            yield new_row(input=str(item.source), output=str(item.output), skipped=True)
        else:
            yield next(work)


def _here(job: Job, items: list[Item], progress: Progress) -> Iterator[Row]:
    def advance(done: int, label: str, share: float) -> None:
        progress(label if len(items) == 1 else f"{done} of {len(items)} files", (done + share) / len(items))

    for done, item in enumerate(items):
        advance(done, "reading", 0.0)
        yield restore_file(job, item, partial(advance, done))


def _away(job: Job, items: list[Item], executor: Executor, progress: Progress) -> Iterator[Row]:
    def counted() -> Iterator[tuple[int, Row | Lost]]:
        progress(f"0 of {len(items)} files", 0.0)
        for done, result in enumerate(executor.map(partial(restore_file, job), map(_absolute, items)), 1):
            progress(f"{done} of {len(items)} files", done / len(items))
            yield result

    # The workers of a cluster have working directories of their own.
    paths = {option: path.absolute() for option, path in job.recipe.paths.items()}
    job = replace(job, recipe=replace(job.recipe, paths=paths))
    for item, row in zip(items, in_order(counted()), strict=True):
        if isinstance(row, Lost):
            remedy = "If memory ran out, lower --jobs or --max-memory; --skip-existing resumes."
            row = new_row(error=f"{item.source} was not restored: {row.cause}. {remedy}")
        yield row | {"input": str(item.source), "output": row["output"] and str(item.output)}


def _absolute(item: Item) -> Item:
    paths = {name: path.absolute() for name, path in vars(item).items() if isinstance(path, Path)}
    return Item(**paths)  # type: ignore[arg-type]
