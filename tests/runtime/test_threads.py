import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event, get_ident

import pytest

from sure_cli.runtime import threads


def test_calls_that_overlap_give_the_callers_blas_back():
    before = threads._blas_counts()
    threads._set_blas_counts([2] * len(before))
    callers = threads._blas_counts()  # a library that was built without threads stays at 1
    calls = threads.serial_blas(), threads.serial_blas()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(calls[0].__enter__).result()
        second.submit(calls[1].__enter__).result()
        first.submit(calls[0].__exit__, None, None, None).result()
        during = second.submit(threads._blas_counts).result()
        second.submit(calls[1].__exit__, None, None, None).result()
        after = first.submit(threads._blas_counts).result()
    threads._set_blas_counts(before)
    assert (set(during), after) == ({1}, callers)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_fork_while_another_thread_compiles_leaves_the_child_able_to():
    program = """
import os, signal, threading, time
import sure_cli.runtime.threads
from numba.core.compiler_lock import global_compiler_lock as lock
began = threading.Event()
def compile():
    with lock:
        began.set()
        time.sleep(0.1)
threading.Thread(target=compile).start()
began.wait()
if not os.fork():
    signal.alarm(20)
    with lock:
        os._exit(0)
print(os.wait()[1])
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "0\n"


def test_nested_work_comes_back_in_order_and_begins_in_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "_limit", 3)
    table = threads.each(lambda row: threads.each(lambda column: 10 * row + column, range(7)), range(9))
    assert table == [[10 * row + column for column in range(7)] for row in range(9)]
    assert threads.each(lambda _: get_ident(), range(5))[0] == get_ident()


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_in_any_thread_reaches_the_caller(monkeypatch, failing):
    monkeypatch.setattr(threads, "_limit", 2)
    both = Barrier(2, timeout=30)

    def work(number):
        both.wait()
        return 1 / (number - failing)

    with pytest.raises(ZeroDivisionError):
        threads.each(work, range(2))


def test_an_interrupt_stops_the_work_that_a_helper_has_nested(monkeypatch):
    monkeypatch.setattr(threads, "_limit", 2)
    begun, done = Event(), []

    def inner(number):
        begun.set()
        assert threads._failed.get().wait(30)
        done.append(number)

    def outer(number):
        if number:
            return threads.each(inner, range(40))
        begun.wait(30)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        threads.each(outer, range(2))
    assert 1 <= len(done) <= 2
