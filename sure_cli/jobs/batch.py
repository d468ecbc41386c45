"""Many inputs: each is tried, whatever became of the others."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sure_cli.arrays import Progress
from sure_cli.jobs.executors import Executor, Lost, Serial, counted, in_order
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
    job = replace(job, recipe=job.recipe.located(executor.locate))
    results = executor.map(partial(restore_file, job), (item.located(executor.locate) for item in items))
    for item, row in zip(items, in_order(counted(results, len(items), "files", progress)), strict=True):
        if isinstance(row, Lost):
            remedy = "If memory ran out, lower --jobs or --max-memory; --skip-existing resumes."
            row = new_row(error=f"{item.source} was not restored: {row.cause}. {remedy}")
        yield row | {"input": str(item.source), "output": row["output"] and str(item.output)}
