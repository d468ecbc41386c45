"""Rebuild the files in this folder: ``make samples``."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

HERE = Path(__file__).parent
STEP = 0.5  # milliseconds

DAMAGE = (
    "camera.png -o camera_blurred.png --psf gaussian:2 --add-noise 1%",
    "cat.png -o cat_noisy.png --add-noise 15",
    "pulses.csv -o pulses_blurred.csv --kernel response.csv --add-noise 0.03",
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


def main() -> None:
    Image.fromarray(data.camera()[48:304, 128:384]).save(HERE / "camera.png")
    Image.fromarray(data.chelsea()[70:262, 120:376]).save(HERE / "cat.png")
    write_table("pulses.csv", "time_ms,volts", pulses())
    write_table("response.csv", "time_ms,response", response())
    for call in DAMAGE:
        subprocess.run(
            [sys.executable, "-m", "sure_cli", "simulate", *call.split(), "--overwrite"], cwd=HERE, check=True
        )


if __name__ == "__main__":
    main()
