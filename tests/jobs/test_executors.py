import logging
import operator
import os
import signal
import warnings
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli import SureError
from sure_cli.jobs import processes
from sure_cli.jobs.executors import Lost, in_order
from sure_cli.jobs.workers import open_executor
from sure_cli.runtime import threads


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.permutations(range(7)))
def test_results_are_put_back_in_order(arrival):
    assert list(in_order((position, position**2) for position in arrival)) == [n**2 for n in range(7)]


def test_a_death_loses_one_task_even_when_every_worker_dies():
    tasks = [
        partial(signal.raise_signal, signal.SIGKILL),
        partial(os._exit, 3),
        *(partial(pow, n, 2) for n in range(4)),
    ]
    with open_executor(2) as executor:
        results = list(in_order(executor.map(operator.call, tasks)))
    assert results == [Lost("its worker was killed by signal 9"), Lost("its worker ended with code 3"), 0, 1, 4, 9]


def test_workers_share_the_threads_and_pass_on_notices_and_errors(monkeypatch, caplog):
    monkeypatch.setattr(threads, "count", lambda: 7)
    caplog.set_level(logging.INFO, "sure_cli")
    with open_executor(2) as executor:
        assert [
            count for _, count in executor.map(eval, ["__import__('sure_cli.runtime.threads').runtime.threads.count()"])
        ] == [3]
        list(executor.map(logging.getLogger("sure_cli").info, ["compiling"]))
        with pytest.raises(ValueError, match="many"):
            list(executor.map(int, ["many", "1"]))
        assert list(in_order(executor.map(int, ["5", "6", "7"]))) == [5, 6, 7]
    assert caplog.messages == ["compiling"]


@pytest.mark.parametrize("workers", [1, 2])
def test_tasks_are_drawn_only_as_workers_become_free(workers):
    tasks = iter(range(100))
    with open_executor(workers) as executor:
        next(executor.map(abs, tasks))
    assert next(tasks) == workers


def test_more_workers_than_windows_can_await_at_once(monkeypatch):
    def wait(pipes, timeout=None):
        assert len(pipes) <= 63
        return [pipe for pipe in pipes if pipe == 129]

    monkeypatch.setattr(processes, "wait", wait)
    assert processes._ready(list(range(130))) == [129]


@pytest.mark.parametrize(("theirs", "message"), [("2024.8.0", "has dask 2024.8.0"), ("2025.1.0", "is gone")])
def test_a_cluster_of_other_versions_is_not_called_gone(monkeypatch, theirs, message):
    class Client:
        loop = None

        def __init__(self, *_, **__):
            self.close = lambda: None
            rows = f"| python | 3.11.7.final.0 | 3.11.9.final.0 | None |\n| dask   | 2025.1.0 | {theirs} | None |"
            warnings.warn(f"Mismatched versions found\n{rows}", stacklevel=1)

        def nthreads(self):
            raise OSError

    monkeypatch.setattr("distributed.Client", Client)
    monkeypatch.setattr("distributed.as_completed", lambda loop: None)
    with pytest.raises(SureError, match=message), open_executor(scheduler="unused") as cluster:
        list(cluster.map(abs, [1]))
