import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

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
