"""The interface for running tasks, wherever they run, and helpers for the results that come back."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol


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


def counted(results: Iterable[Any], total: int, unit: str, progress: Callable[[str, float], None]) -> Iterator[Any]:
    """Yield the results unchanged, and report each to ``progress`` as "N of ``total`` ``unit``"."""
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
