"""A write that fails, is interrupted or is killed leaves the old file whole."""

import os
import subprocess
import sys

import numpy as np
import pytest

from sure_cli.files import SUFFIXES, atomic_write


def run(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_an_interrupt_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "out.csv") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_kill_leaves_the_old_file_and_nothing_that_passes_for_an_input(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    code = """
import os, signal
from sure_cli.files import atomic_write
with atomic_write("out.csv") as stream:
    stream.write(b"new" * 10000)
    os.kill(os.getpid(), signal.SIGKILL)
"""
    assert run(code, tmp_path).returncode == -9
    assert [path.read_text() for path in tmp_path.iterdir() if path.suffix in SUFFIXES] == ["old"]


def test_a_full_disk_gives_one_line_in_every_format(tmp_path):
    np.save(tmp_path / "in.npy", np.random.default_rng(0).integers(0, 256, (200, 200), np.uint8))
    names = ["out.csv", "out.jpg", "out.npy", "out.png", "out.tif"]
    for name in names:
        (tmp_path / name).write_text("old")
    code = f"""
import resource, sys
from sure_cli import SureError, files
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
document = files.load("in.npy")
for name in {names}:
    try:
        files.save(document, document.values, name)
    except SureError as error:
        print(error)
"""
    assert [line.split(" could not be written")[0] for line in run(code, tmp_path).stdout.splitlines()] == names
    assert [path.read_text() for path in tmp_path.iterdir() if path.name != "in.npy"] == ["old"] * len(names)


def test_links_permissions_and_odd_names(tmp_path):
    target = tmp_path / f"é [1] {'x' * 230}.csv"
    target.write_text("old")
    target.chmod(0o600)
    os.symlink(target, tmp_path / "link.csv")
    with atomic_write(tmp_path / "link.csv") as stream:
        stream.write(b"new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)
    assert (tmp_path / "link.csv").is_symlink()
