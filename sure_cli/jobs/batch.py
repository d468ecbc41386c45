"""Many inputs: each is tried, whatever became of the others."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

from sure_cli.jobs.budget import Course
from sure_cli.jobs.executors import Executor, Lost, Serial, Workers, in_order
from sure_cli.jobs.plan import Item
from sure_cli.jobs.rows import Row, new_row
from sure_cli.jobs.single import Job, foresee, restore_file
from sure_cli.runtime.arrays import Progress


def restore_files(job: Job, items: list[Item], workers: Workers, progress: Progress) -> Generator[Row, None, None]:
    """One row for each item, in their order. Closing the generator stops the workers."""
    with closing(_restored(job, [item for item in items if not item.skipped], workers, progress)) as work:
        for item in items:
            if item.skipped:
                yield new_row(input=str(item.source), output=str(item.output), skipped=True)
            else:
                yield next(work)


def _restored(job: Job, items: list[Item], workers: Workers, progress: Progress) -> Generator[Row, None, None]:
    """Inputs that fit go to the workers, as many at a time as the budget holds. The others share their tiles out."""

    def advance(done: int, label: str, share: float) -> None:
        progress(label if len(items) == 1 else f"{done} of {len(items)} files", (done + share) / len(items))

    known: dict[Any, Course] = {}
    shared = workers.cluster is not None or min(workers.jobs, len(items)) > 1
    courses = [foresee(job, item, known) if shared else Course(0) for item in items]
    for divided, run in groupby(range(len(items)), lambda number: courses[number].division is not None):
        numbers = list(run)
        with workers.open(len(numbers), max(courses[number].need for number in numbers)) as executor:
            if divided or isinstance(executor, Serial):
                for number in numbers:
                    advance(number, "reading", 0.0)
                    yield restore_file(job, items[number], partial(advance, number), workers)
                continue
            advance(numbers[0], "restoring", 0.0)
            results = _away(job, [items[number] for number in numbers], executor)
            for number, row in zip(numbers, in_order(_told(results, numbers[0], advance)), strict=True):
                yield _row(items[number], row)


def _away(job: Job, items: list[Item], executor: Executor) -> Iterator[tuple[int, Any]]:
    job = replace(job, request=job.request.located(executor.locate))
    return executor.map(partial(restore_file, job), (item.located(executor.locate) for item in items))


def _told(results: Iterator[Any], before: int, advance: Callable[[int, str, float], None]) -> Iterator[Any]:
    for done, result in enumerate(results, before + 1):
        advance(done, "restoring", 0.0)
        yield result


def _row(item: Item, result: Row | Lost) -> Row:
    if isinstance(result, Lost):
        remedy = "If memory ran out, lower --jobs or --max-memory; --skip-existing resumes."
        result = new_row(error=f"{item.source} was not restored: {result.cause}. {remedy}")
    return result | {"input": str(item.source), "output": result["output"] and str(item.output)}
