import json
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.ndimage import gaussian_filter

from sure_cli.cli import main


def _refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sure():
    """Run a command line in this process and check its exit code. Under --json the result has ``rows``."""

    def run(line, code=0, stdin=None):
        result = CliRunner().invoke(main, shlex.split(line), input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        if "--json" in line and "-o - " not in line:
            result.rows = [json.loads(row, parse_constant=_refuse_constant) for row in result.stdout.splitlines()]
        return result

    return run


@pytest.fixture
def refused(sure, tmp_path):
    """The one line with which a call is refused, having left every file as it was."""

    def run(line):
        def files():
            return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

        before = files()
        result = sure(line, code=2)
        assert files() == before
        assert result.stdout == ""
        (message,) = result.stderr.splitlines()
        assert message.startswith("Error: ")
        assert "A fault in sure" not in message
        return message

    return run


@pytest.fixture
def launch():
    """Start Python with these arguments, in a process group of its own. What is left running is killed."""
    processes = []

    def start(line, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        # In the background of a shell Ctrl-C is ignored, which a child would inherit.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        processes.append(subprocess.Popen([sys.executable, *shlex.split(line)], text=True, process_group=0, **streams))
        signal.signal(signal.SIGINT, before)
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def scene(tmp_path):
    """Write clean.npy, and any number of differently noisy copies of it, blurred by gaussian:1."""

    def write(*names, shape=(24, 31)):
        clean = 100 + 300 * gaussian_filter(np.random.default_rng(1).normal(size=shape), 1.5)
        np.save("clean.npy", clean)
        for seed, name in enumerate(names, 2):
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            np.save(name, gaussian_filter(clean, 1) + np.random.default_rng(seed).normal(size=shape))
        return clean

    return write
