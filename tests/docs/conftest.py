"""The files that the examples name. An example that needs another one gets a line here."""

import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image
from scipy.ndimage import convolve1d, gaussian_filter

from sure_cli.cli import main
from sure_cli.files.formats.ome import new_ome
from sure_cli.model.acquisition import Acquisition, ChannelOptics, Objective, Spacing

PICTURES = """
    a.png b.png c.png blurred.png night.png soft.png shaken.png defocused.png frame.tif
    scans/monday/one.png data/scans/one.png sample_data/camera_blurred.png
    plate/A1.tif plate/A2.tif next_plate/A1.tif night/001.tif night/002.tif
    sample_data/night.jpg sample_data/shaken.jpg
"""
CLEAN_PICTURES = "clean.png golden.png new.png sample_data/camera.png"
STACKS = "stack.tif"
TRACES = """
    spectrum.txt scope.csv decay.txt counts.csv runs/monday/trace_1.csv inputs/one.csv sample_data/pulses_blurred.csv
"""
KERNELS = "response.txt sample_data/response.csv"


def _write(name, values):
    """A table with a time axis, a 16-bit TIFF or an 8-bit PNG, by the suffix."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix in (".csv", ".txt"):
        table = np.column_stack([np.arange(len(values)), values])
        np.savetxt(path, table, "%.6g", "," if path.suffix == ".csv" else "\t")
    elif path.suffix == ".tif":
        tifffile.imwrite(path, values.round().astype(np.uint16), imagej=True, metadata={"axes": "ZYX"[-values.ndim :]})
    else:
        Image.fromarray(values.clip(0, 255).round().astype(np.uint8)).save(path)


def _write_inputs():
    random = np.random.default_rng(0)

    def scene(*shape):
        return 150 + 40 * np.sign(gaussian_filter(random.normal(size=shape), 3))

    def noisy(values):
        return values + random.normal(0, 2, values.shape)

    def bead(*shape):
        point = np.zeros(shape)
        point[tuple(side // 2 for side in shape)] = 10_000
        return gaussian_filter(point, 1, mode="constant")

    picture, signal, kernel = scene(32, 36), scene(64), np.exp(-np.arange(7) / 2)
    kernel /= kernel.sum()
    for name in CLEAN_PICTURES.split():
        _write(name, picture)
    for name in PICTURES.split():
        _write(name, noisy(gaussian_filter(picture, 2)))
    for name in STACKS.split():
        _write(name, noisy(gaussian_filter(scene(6, 16, 16), 1)))
    for name in TRACES.split():
        _write(name, noisy(convolve1d(signal, kernel)))
    for name in KERNELS.split():
        _write(name, kernel)
    _write("sample_data/cat_noisy.png", noisy(np.dstack([picture, picture[::-1], picture[:, ::-1]])))
    _write("psf.tif", bead(5, 5))
    _write("bad_pixels.tif", np.eye(*picture.shape))
    _write("bead_field.tif", noisy(100 + np.tile(bead(24, 24), (2, 2))))
    _write("star_field.tif", noisy(100 + np.tile(bead(20, 20), (2, 2))))
    optics = Acquisition(
        Spacing(0.8, 0.8, 1.5), Objective(None, 0.6, 1.0), (ChannelOptics(None, 520, 488, "widefield"),)
    )
    cells = noisy(gaussian_filter(scene(3, 12, 12), 1)).astype(np.uint16)
    description = new_ome("ZYX", cells.shape, cells.dtype, optics)
    tifffile.imwrite("cells.ome.tif", cells, photometric="minisblack", description=description, metadata=None)
    np.save("spectra.npy", noisy(np.outer(np.linspace(0.5, 1, 12), signal)))
    np.save("scan.npy", np.hypot(noisy(picture - 110), noisy(0 * picture)))
    _write("baseline.csv", noisy(np.zeros(512)))
    np.save("response.npy", convolve1d(np.eye(len(signal)), kernel, axis=0))

    golden = CliRunner().invoke(main, ["deconv", "inputs/", "--kernel", "response.txt", "-o", "golden/"])
    assert golden.exit_code == 0, golden.output


@pytest.fixture(scope="session")
def _inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    with chdir(folder):
        _write_inputs()
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_inputs(_inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(_inputs, tmp_path / "work"))
