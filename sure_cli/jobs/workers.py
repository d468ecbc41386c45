"""Chooses where work runs: in this process, in local worker processes, or on a Dask cluster."""

from contextlib import AbstractContextManager, closing, nullcontext
from typing import NamedTuple

from sure_cli.jobs.executors import Executor, Serial

# Bytes that the parent sets aside for a task and a result in transit, and for multiprocessing's resource tracker.
_HANDING_OUT = 80 * 10**6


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
        """An executor for ``tasks`` tasks of ``each`` bytes, with no more local workers than the budget holds."""
        if self.cluster is not None:
            return nullcontext(self.cluster)
        count = min(self.jobs, tasks)
        if count > 1:
            import psutil

            room = self.budget - psutil.Process().memory_info().rss - _HANDING_OUT
            count = min(count, room // max(each, 1))
        return open_executor(count)
