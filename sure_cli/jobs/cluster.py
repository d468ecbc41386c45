"""A Dask ``distributed`` cluster whose workers see the same files as this process."""

import logging
import re
import socket
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from pathlib import Path
from typing import Any

from sure_cli import __version__
from sure_cli.errors import SureError
from sure_cli.jobs.executors import Executor, Lost
from sure_cli.runtime import threads
from sure_cli.runtime.blas import keep_blas_serial

_log = logging.getLogger("sure_cli")
_SECONDS_TO_CONNECT = 10
_QUEUED_PER_WORKER = 2
_one_task_at_a_time = threading.Lock()  # a Dask worker may have many threads, but each task uses all of its cores


class Cluster(Executor):
    """Sends tasks to the scheduler at ``address``, which gives those of a lost worker to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise SureError("--scheduler needs Dask. Install it with: pip install distributed") from None
        if not _log.isEnabledFor(logging.DEBUG):  # Dask logs tracebacks for faults that get one line here
            for name in ("distributed", "distributed.client"):
                logging.getLogger(name).setLevel(logging.CRITICAL)
        self._address = address
        self._client = Client.__new__(Client)
        failure = None
        with warnings.catch_warnings(record=True, action="always") as remarks:
            try:
                Client.__init__(self._client, address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
            except Exception as error:
                _log.debug("Dask says: %r", failure := error)
                self._client.status = "closed"  # or it would try to close at exit, and print a traceback
        self._mismatch = _version_mismatch("\n".join(str(remark.message) for remark in remarks))
        if failure is not None and (self._mismatch or _is_listening(address)):
            raise self._incompatible("it is no Dask scheduler, or one of another version")
        if failure is not None:
            raise SureError(f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` prints.")

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker, as_completed

        waiting = enumerate(tasks)
        running = as_completed(loop=self._client.loop)
        positions: dict[Any, int] = {}
        try:
            while True:
                hosts = self._hosts()  # asked every time, since workers come and go
                room = _QUEUED_PER_WORKER * max(1, len(hosts)) - len(positions)
                for position, task in islice(waiting, max(0, room)):
                    # Dask searches arguments for its own keys and collections, but does not look inside a closure.
                    future = self._client.submit(_as_closure(function, task, hosts), pure=False)
                    positions[future] = position
                    running.add(future)
                if not positions:
                    return
                if not hosts:
                    _log.info("Waiting for a worker to join %s.", self._address)
                future = next(running)
                try:
                    result = future.result()
                except KilledWorker:
                    result = Lost("every worker that took it died")
                except (SureError, CancelledError):
                    raise
                except Exception as error:
                    if self._mismatch or "deserialization" in str(error) or isinstance(error, ImportError):
                        raise self._incompatible() from error
                    raise
                yield positions.pop(future), result
        except CancelledError:
            raise self._gone() from None

    def locate(self, path: Path) -> Path:
        """The absolute path, since the workers have working directories of their own."""
        return path.absolute()

    def close(self) -> None:
        """Disconnect, which cancels the tasks that have not started."""
        self._client.close()

    def _hosts(self) -> list[str]:
        """The host of each worker process."""
        from distributed.comm import get_address_host

        try:
            return [get_address_host(address) for address in self._client.nthreads()]
        except (OSError, RuntimeError, AttributeError):
            raise self._gone() from None

    def _incompatible(self, otherwise: str = "it lacks sure or one of its libraries") -> SureError:
        cause = self._mismatch or otherwise
        return SureError(
            f"The cluster at {self._address} could not take the work: {cause}. "
            "Install the same versions of sure, Python and Dask on every machine."
        )

    def _gone(self) -> SureError:
        if self._mismatch:  # a scheduler drops the connection of a client that it cannot understand
            return self._incompatible()
        return SureError(f"The scheduler at {self._address} is gone. Start it, and resume with --skip-existing.")


def _is_listening(address: str) -> bool:
    from distributed.comm import get_address_host_port

    try:
        socket.create_connection(get_address_host_port(address), timeout=1).close()
    except (OSError, ValueError, TypeError, NotImplementedError):
        return False
    return True


def _version_mismatch(remarks: str) -> str | None:
    """The first difference in Dask's or Python's version, from the table in which Dask warns of them on connecting.

    Asking the workers would wait for any that hangs.
    """
    for package, ours, others in re.findall(r"\| (dask|distributed|python) +\| (\S+) +\|(.*)", remarks):
        digits = 2 if package == "python" else 3
        for theirs in re.findall(r"\d[\w.]*", others):
            if theirs.split(".")[:digits] != ours.split("+")[0].split(".")[:digits]:
                return f"it has {package} {theirs}, but this machine has {ours}"
    return None


def _as_closure(function: Callable[[Any], Any], task: Any, hosts: list[str]) -> Callable[[], Any]:
    """The task as a call without arguments, which carries the caller's version for the worker to check."""
    version = __version__

    def sure() -> Any:  # Dask names the task after this function
        return _work(function, task, hosts, version)

    return sure


def _work(function: Callable[[Any], Any], task: Any, hosts: list[str], version: str) -> Any:
    """Run one task at a time in a worker process, on that process's share of its host's cores."""
    from dask.system import CPU_COUNT
    from distributed import get_worker
    from distributed.comm import get_address_host

    if version != __version__:
        raise SureError(f"A worker has sure {__version__}, but this is {version}. Install one version everywhere.")
    workers_on_host = hosts.count(get_address_host(get_worker().address))
    with _one_task_at_a_time:
        threads.limit(max(1, CPU_COUNT // max(1, workers_on_host)))
        keep_blas_serial()
        return function(task)
