"""Rebuild the files in this folder: ``make samples``."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve
from skimage import data

from sure_cli.evaluation.camera import Camera
from sure_cli.files.formats.ome import new_ome
from sure_cli.model.acquisition import Acquisition, ChannelOptics, Objective, Spacing

HERE = Path(__file__).parent
STEP = 0.5  # milliseconds

DAMAGE = (
    "camera.png -o camera_blurred.png --psf gaussian:2 --add-noise 1%",
    "cat.png -o cat_noisy.png --add-noise 15",
    "pulses.csv -o pulses_blurred.csv --kernel response.csv --add-noise 0.03",
    "cell.ome.tif -o cell_blurred.ome.tif --psf auto --noise poisson --offset 100",
)


def write_table(name: str, header: str, values: np.ndarray) -> None:
    rows = np.column_stack([STEP * np.arange(len(values)), values])
    np.savetxt(HERE / name, rows, fmt=("%.1f", "%.5f"), delimiter=",", header=header, comments="")


def pulses() -> np.ndarray:
    """Square pulses, two of them close together, and a smooth peak."""
    time = STEP * np.arange(600)
    volts = 0.2 + 1.5 * np.exp(-(((time - 240) / 9) ** 2))
    for start, stop, height in ((25, 60, 1.0), (85, 95, 2.0), (103, 113, 1.6), (145, 190, 0.6), (165, 175, 0.9)):
        volts += height * ((time >= start) & (time < stop))
    return volts


def response() -> np.ndarray:
    """A slow detector: a quick rise, then a decay of 6 ms."""
    time = STEP * np.arange(80)
    return np.exp(-time / 6) - np.exp(-time / 0.8)


def cell() -> np.ndarray:
    """Two channels on an offset of 100: a nucleus with bright bodies in it, and fibres and vesicles around it."""
    random, shape = np.random.default_rng(3), (16, 72, 72)
    z, y, x = np.indices(shape)
    radius = np.sqrt(((z - 7.5) / 4) ** 2 + ((y - 38) / 15) ** 2 + ((x - 33) / 19) ** 2)
    bodies = gaussian_filter(random.normal(size=shape), (1, 2.2, 2.2))
    nucleus = (radius < 1) * (900 + 1500 * (bodies > 1.2 * bodies.std()) + 900 * (radius > 0.87))
    fibres = np.zeros(shape)
    for angle in random.uniform(0, 2 * np.pi, 14):
        along = np.linspace(0, 1, 400)
        turn = angle + random.normal(0, 0.9) * along
        reach, depth = 17 + 26 * along, 7.5 + random.uniform(-4, 4) * along
        path = np.round([depth, 38 + reach * np.sin(turn), 33 + 1.2 * reach * np.cos(turn)]).astype(int)
        fibres[tuple(path[:, ((path >= 0) & (path < np.c_[list(shape)])).all(axis=0)])] = 12_000
    fibres[tuple(random.integers((4, 4, 4), (12, 68, 68), (16, 3)).T)] = 60_000
    return (gaussian_filter(np.array([nucleus, fibres * (radius > 1)]), (0, 0.5, 0.7, 0.7)) + 100).round()


def write_stack(name: str, values: np.ndarray) -> None:
    channels = (ChannelOptics("DAPI", 461, 358, "widefield"), ChannelOptics("GFP", 510, 488, "widefield"))
    optics = Acquisition(Spacing(0.095, 0.095, 0.3), Objective("60x water", 1.2, 1.333, 60), channels)
    description = new_ome("CZYX", values.shape, np.dtype("uint16"), optics)
    options = {"photometric": "minisblack", "compression": "zlib", "metadata": None}
    tifffile.imwrite(HERE / name, values.astype(np.uint16), description=description, **options)


def shaken(picture: np.ndarray) -> np.ndarray:
    """Under a curved stroke of about 20 pixels, with a little noise."""
    time = np.linspace(0, 1, 2000)
    path = np.array([6 * np.sin(5 * time) + 5 * time, 19 * time**1.3 - 4 * np.sin(4 * time) ** 2])
    stroke = np.histogram2d(*(path - path.mean(axis=1, keepdims=True)), [np.arange(-15.5, 16)] * 2)[0]
    stroke = gaussian_filter(stroke, 0.5)[..., None]
    blurred = fftconvolve(picture, stroke / stroke.sum(), "valid")
    return np.random.default_rng(1).normal(blurred, 1.5).round().clip(0, 255).astype(np.uint8)


def main() -> None:
    Image.fromarray(data.camera()[48:304, 128:384]).save(HERE / "camera.png")
    Image.fromarray(data.chelsea()[70:262, 120:376]).save(HERE / "cat.png")
    write_table("pulses.csv", "time_ms,volts", pulses())
    write_table("response.csv", "time_ms,response", response())
    Image.fromarray(shaken(data.astronaut()[:390, 40:480] * 1.0)).save(HERE / "shaken.jpg", quality=95)
    night = Camera(white_electrons=150, quality=95).shoot(data.coffee()[20:380, 90:500] * 1.0, np.random.default_rng(2))
    (HERE / "night.jpg").write_bytes(night)
    write_stack("cell.ome.tif", cell())
    for call in DAMAGE:
        subprocess.run(
            [sys.executable, "-m", "sure_cli", "simulate", *call.split(), "--overwrite"], cwd=HERE, check=True
        )


if __name__ == "__main__":
    main()
