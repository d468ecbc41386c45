"""How many cores the numerical work may use. No result depends on the number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from sure_cli.runtime import container

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: int | None = None
_blas_lock, _blas_hold, _holders = Lock(), ExitStack(), 0


def count() -> int:
    """The threads that FFTs and compiled loops use."""
    if _limit is not None:
        return _limit
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min((cores, *_quotas()))


@cache
def _quotas() -> tuple[int, ...]:
    return tuple(container.core_limits())


@contextmanager
def serial_blas() -> Iterator[None]:
    """One thread for BLAS, which rounds differently on each number and is slower on several for small problems.

    The caller's setting comes back when the last of any calls that overlap has ended.
    """
    global _holders
    with _blas_lock:
        if not _holders:
            _blas_hold.enter_context(_blas().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _blas_lock:
            _holders -= 1
            if not _holders:
                _blas_hold.close()


@cache
def _blas() -> Any:
    """Looking for the libraries takes milliseconds, so it is done once, after SciPy has loaded its own."""
    import scipy.special  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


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
