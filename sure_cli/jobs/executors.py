"""Where work runs: in this process, in local worker processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, Protocol

_HANDING_OUT = 80 * 10**6  # bytes: the task and the result that are under way, and the process that tracks the workers


class Lost(NamedTuple):
    """Stands for the result of a task whose worker died."""

    cause: str


class Executor(Protocol):
    """Maps a picklable function over picklable tasks."""

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Yield (position of the task, its result or :class:`Lost`) as each ends, in any order.

        Tasks are drawn only as workers become free, so they need not all fit in memory. An exception in
        ``function`` is raised here. A task may run twice on a cluster, and must then do no harm.
        """
        ...

    def locate(self, path: Path) -> Path:
        """The name under which a worker finds this file."""
        return path


class Serial(Executor):
    """Runs each task here, on all the threads of this process."""

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        return enumerate(map(function, tasks))


def open_executor(workers: int = 1, scheduler: str | None = None) -> AbstractContextManager[Executor]:
    """A cluster if there is a ``scheduler``, else that many local workers. Leaving the block stops the work."""
    if scheduler is not None:
        from sure_cli.jobs.cluster import Cluster

        return closing(Cluster(scheduler))
    if workers > 1:
        from sure_cli.jobs.processes import Processes

        return closing(Processes(workers))
    return nullcontext(Serial())


class Workers(NamedTuple):
    """Up to ``jobs`` local processes that share ``budget`` bytes with this one, or a cluster."""

    jobs: int
    budget: int
    cluster: Executor | None = None

    def open(self, tasks: int, each: int) -> AbstractContextManager[Executor]:
        """As many workers as there are tasks and room for, when a worker needs ``each`` bytes."""
        if self.cluster is not None:
            return nullcontext(self.cluster)
        count = min(self.jobs, tasks)
        if count > 1:
            import psutil

            room = self.budget - psutil.Process().memory_info().rss - _HANDING_OUT
            count = min(count, room // max(each, 1))
        return open_executor(count)


def counted(results: Iterable[Any], total: int, unit: str, progress: Callable[[str, float], None]) -> Iterator[Any]:
    """The results as they are, telling ``progress`` of each."""
    progress(f"0 of {total} {unit}", 0.0)
    for done, result in enumerate(results, 1):
        progress(f"{done} of {total} {unit}", done / total)
        yield result


def in_order(results: Iterable[tuple[int, Any]]) -> Iterator[Any]:
    """The results of :meth:`Executor.map` in the order of the tasks, each as soon as those before it are in."""
    early, wanted = {}, 0
    for position, result in results:
        early[position] = result
        while wanted in early:
            yield early.pop(wanted)
            wanted += 1
