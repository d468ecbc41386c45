"""A write that fails, is interrupted or is killed leaves the old file whole."""

import os
import subprocess
import sys

import numpy as np
import pytest

from sure_cli.files import SUFFIXES, Claim, OutputTaken, atomic_write, claiming, remove_partials, renaming
from sure_cli.files.atomic import atomic_folder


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
    names = [f"out.{suffix}" for suffix in ("csv", "jpg", "npy", "png", "tif", "fits", "mrc", "nii.gz")]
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


def write(path, text):
    if path.suffix == ".zarr":
        with atomic_folder(path) as folder:
            (folder / text).write_text(text)
    else:
        with atomic_write(path) as stream:
            stream.write(text.encode())


def texts(folder):
    return [path.read_text() for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(renaming, "_swap", lambda *_: False)
    write(tmp_path / "out.zarr", "old")
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "out.zarr") as folder:
        (folder / "half").write_text("half")
        raise KeyboardInterrupt
    assert texts(tmp_path) == ["old"]
    write(tmp_path / "out.zarr", "new")
    assert (texts(tmp_path), os.listdir(tmp_path)) == (["new"], ["out.zarr"])


@pytest.mark.parametrize(("name", "has_links"), [("out.csv", True), ("out.csv", False), ("out.zarr", True)])
def test_an_output_that_appears_during_a_run_is_not_replaced(tmp_path, monkeypatch, name, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    path = tmp_path / name
    with claiming(Claim((path,))):
        write(path, "first")
        with pytest.raises(OutputTaken, match="--overwrite"):
            write(path, "first")
    with claiming(Claim((path,), repeatable=True)):
        write(path, "first")
        with pytest.raises(OutputTaken):
            write(path, "other")
    assert (texts(tmp_path), os.listdir(tmp_path)) == (["first"], [name])


def test_what_a_killed_worker_left_is_removed_but_not_the_work_of_another_call(tmp_path):
    code = """
import os
from sure_cli.files import Claim, atomic_write, claiming
with claiming(Claim(tag="other")), atomic_write("a.csv"), claiming(Claim(tag="mine")), atomic_write("b.csv"):
    os._exit(1)
"""
    run(code, tmp_path)
    assert len(os.listdir(tmp_path)) == 2
    remove_partials([tmp_path / "b.csv"], "mine")
    assert [name[:12] for name in os.listdir(tmp_path)] == [".a.csv.other"]
