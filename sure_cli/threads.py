"""How many cores the numerical work may use. No result depends on the number."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: int | None = None


def count() -> int:
    """The threads that FFTs and compiled loops use."""
    if _limit is not None:
        return _limit
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit(threads: int) -> None:
    """Keep this process, BLAS included, to so many threads."""
    from threadpoolctl import threadpool_limits

    global _limit
    _limit = max(1, threads)
    threadpool_limits(_limit)


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``[function(item) for item in items]`` on all cores, for functions that release the GIL."""
    items = list(items)
    if count() == 1 or len(items) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(count()) as pool:
        return list(pool.map(function, items))
