import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

from sure_cli.jobs import budget, footprint, processes, workers
from sure_cli.pipeline import large
from sure_cli.risk import chunked_metrics
from sure_cli.risk.metrics import measure

BLUR = "--psf gaussian:1 --method tikhonov"


@pytest.fixture
def small_machine(monkeypatch):
    """The interpreter counts for nothing, so that a budget of a few megabytes divides a small input."""
    for module, name in ((footprint, "_PROCESS"), (budget, "_BOXES"), (budget, "_MATPLOTLIB")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(large, "_SAMPLE", 1 << 16)
    monkeypatch.setattr(chunked_metrics, "_BOX", 1 << 13)


def picture(shape, spatial):
    random = np.random.default_rng(0)
    smooth = gaussian_filter(random.normal(size=shape), 2, axes=spatial)
    clean = 120 + 25 * np.tanh(3 * smooth / smooth.std())
    return clean, gaussian_filter(clean, 1, axes=spatial) + random.normal(0, 2, shape)


@pytest.mark.parametrize(
    ("name", "shape", "spatial", "call", "memory"),
    [
        ("in.tif", (300, 333), (0, 1), f"deblur {BLUR}", "12MB"),
        ("in.tif", (260, 230, 3), (0, 1), f"deblur {BLUR}", "12MB"),
        ("in.png", (300, 333), (0, 1), f"deblur {BLUR}", "14MB"),
        ("in.npy", (9, 60, 260), (0, 1, 2), "deblur --psf gaussian:1x1x1 --method tikhonov", "60MB"),
        ("in.npy", (90_000,), (0,), "denoise --method rsure", "12MB"),
    ],
)
def test_a_tiled_result_is_as_good_as_the_whole_and_is_measured_alike(
    sure, small_machine, name, shape, spatial, call, memory
):
    clean, data = picture(shape, spatial)
    np.save("clean.npy", clean)
    if name == "in.tif":
        tifffile.imwrite(
            name, data.astype(np.float32), compression="zlib", photometric="rgb" * (len(shape) > 2) or None
        )
    elif name == "in.png":
        Image.fromarray(data.round().astype(np.uint8)).save(name)
    else:
        np.save(name, data)
    call += f" {name} --sigma 2 --truth clean.npy --dtype float64 --json -j 1"
    (whole,) = sure(f"{call} -o whole.npy").rows
    (tiled,) = sure(f"{call} -o tiled.npy --max-memory {memory} --min-psnr 99", code=1).rows
    assert (tiled["channels"] or [tiled])[0]["details"]["tiles"] > 1
    assert tiled["psnr"] == pytest.approx(whole["psnr"], abs=0.05)
    expected = measure(np.load("tiled.npy"), clean, np.ptp(clean), tiled["read_as"]["axes"])
    assert (tiled["mse"], tiled["psnr"], tiled["ssim"]) == pytest.approx(expected, rel=1e-9)


def test_parts_that_fit_are_restored_whole_and_give_the_same_file(sure, small_machine):
    data = picture((9, 2, 60, 70), (2, 3))[1].astype(np.uint16)
    tifffile.imwrite("in.tif", data, imagej=True, metadata={"axes": "TCYX"})
    sure(f"deblur in.tif {BLUR} -o whole.tif -j 1")
    sure(f"deblur in.tif {BLUR} -o parts.tif -j 1 --max-memory 2MB")
    assert Path("parts.tif").read_bytes() == Path("whole.tif").read_bytes()
    assert sorted(os.listdir()) == ["in.tif", "parts.tif", "whole.tif"]


def test_tiles_give_the_same_bytes_on_workers_of_which_one_is_killed(sure, small_machine, monkeypatch):
    tifffile.imwrite("in.tif", picture((300, 333), (0, 1))[1])
    sure(f"deblur in.tif {BLUR} --max-memory 12MB -o one.tif -j 1")
    monkeypatch.setattr(workers, "_HANDING_OUT", -(10**12))
    collect, killed = processes.Processes._collect, []

    def kill_one_first(pool):
        if not killed:
            killed.append(pool._workers[next(iter(pool._busy))].pid)
            os.kill(killed[0], signal.SIGKILL)
        return collect(pool)

    monkeypatch.setattr(processes.Processes, "_collect", kill_one_first)
    sure(f"deblur in.tif {BLUR} --max-memory 12MB -o two.tif -j 2")
    assert killed
    assert Path("two.tif").read_bytes() == Path("one.tif").read_bytes()


def test_a_batch_starts_no_more_workers_than_the_budget_holds(sure, scene, monkeypatch):
    scene("a.npy", "b.npy")
    monkeypatch.delattr(processes, "Processes")
    sure(f"deblur a.npy b.npy {BLUR} -j 2 --max-memory 250MB")


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (f"deblur image.npy {BLUR}", "this method"),
        (f"deblur image.npy {BLUR} --plot plot.png", "this method"),
        ("deblur image.npy --psf box:1 --method stein --boundary periodic", "stein"),
        ("deconv signal.npy --matrix matrix.npy --method tikhonov", "--matrix"),
        ("denoise signal.npy --covariance matrix.npy --method rsure", "--covariance"),
    ],
)
def test_a_budget_that_cannot_be_met_is_refused_with_one_that_can(sure, refused, small_machine, call, named):
    np.save("image.npy", picture((200, 210), (0, 1))[1])
    np.save("signal.npy", picture((100,), (0,))[1])
    np.save("matrix.npy", np.eye(100))
    message = refused(f"{call} --max-memory 1MB")
    assert named in message
    sure(f"{call} -j 1 {re.search(r'--max-memory [0-9]+MB', message)[0]}")


def test_a_file_that_must_be_read_whole_is_refused_from_its_header(refused, small_machine):
    Image.fromarray(np.zeros((2000, 2000), np.uint8)).save("in.png")
    whole = Path("in.png").read_bytes()
    Path("in.png").write_bytes(whole[:200] + b"\xff" * 100 + whole[300:])  # decoding it would end in another message
    assert "cannot be read in pieces" in refused(f"deblur in.png {BLUR} --max-memory 5MB")


@pytest.mark.parametrize(
    "call", ["deconv --matrix eye.npy --method tikhonov", "denoise --covariance eye.npy", "denoise --sigma ones.npy"]
)
def test_a_gap_in_a_table_needs_no_row_in_the_files_that_describe_it(sure, call):
    times = np.r_[0:30, 50:80]
    np.savetxt("in.csv", np.c_[times, picture((60,), (0,))[1]], delimiter=",", header="time,volts", comments="")
    np.save("eye.npy", np.eye(60))
    np.save("ones.npy", np.ones(60))
    sure(f"{call} in.csv -o out.csv" + " --method rsure" * call.startswith("denoise"))
    written = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert np.isfinite(written).all()
    assert written[:, 0].tolist() == times.tolist()
