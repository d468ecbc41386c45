"""A blur that differs across the frame: the gain and the CPU time under a 3 × 3 grid, and under one PSF.

The time under one PSF is for a frame that it alone has blurred: under a wrong PSF most methods give up early.
The frames are blurred by whole-frame convolutions, not by the operator that restores them.
"""

import sys
import time
from functools import partial

import numpy as np
from light import stars
from scenes import photograph
from scipy import signal

import sure_cli

SIDE, REACH = 384, 12
METHODS = ("auto", "tikhonov", "tv", "richardson-lucy")
FOR_STARS = ("auto", "richardson-lucy")


def lens() -> np.ndarray:
    """Gaussians of standard deviation 1 in the middle, drawn out radially to 3 by 1.3 in the corners."""
    down, across = np.indices((2 * REACH + 1,) * 2) - REACH
    cells = []
    for row, column in np.ndindex(3, 3):
        place = complex(column - 1, row - 1)
        turned = (across + 1j * down) * np.exp(-1j * np.angle(place))
        cells.append(
            np.exp(-((turned.real / (1 + 1.4 * abs(place))) ** 2 + (turned.imag / (1 + 0.2 * abs(place))) ** 2) / 2)
        )
    return np.array([each / each.sum() for each in cells])


def blurred(scene: np.ndarray) -> np.ndarray:
    """The frame is the scene less the PSF's reach on each side. A level scene stays level."""
    centres = (np.arange(3) + 0.5) * SIDE / 3 - 0.5
    lines = [np.interp(np.arange(-REACH, SIDE + REACH), centres, own) for own in np.eye(3)]
    weights = (np.outer(down, across) for down in lines for across in lines)
    pairs = list(zip(weights, lens(), strict=True))
    light, flat = (sum(signal.fftconvolve(each * own, taps, "valid") for own, taps in pairs) for each in (scene, 1))
    return light / flat


def measured(data: np.ndarray, truth: np.ndarray, psf: np.ndarray, **options: object) -> tuple[float, float]:
    start = time.process_time()
    estimate = sure_cli.deblur(data, psf, **options).estimate
    seconds = time.process_time() - start
    return 10 * np.log10(np.mean((data - truth) ** 2) / np.mean((estimate - truth) ** 2)), seconds


def main(methods: tuple[str, ...] = METHODS) -> None:
    random, side, mean = np.random.default_rng(0), SIDE + 2 * REACH, lens().mean(axis=0)
    cases = {
        "A photograph": (photograph("camera")[40 : 40 + side, 60 : 60 + side], partial(random.normal, scale=2)),
        "Stars": (200 + stars(random, 200, 1e5, shape=(side, side)), random.poisson),
    }
    print("| Scene | Method | Gain, dB: mean PSF | Grid | CPU seconds: one PSF | Grid | Ratio |\n" + "|---" * 7 + "|")
    for name, (scene, record) in cases.items():
        truth = scene[REACH:-REACH, REACH:-REACH]
        data, even = record(blurred(scene)), record(signal.fftconvolve(scene, mean, "valid"))
        for method in (each for each in methods if name != "Stars" or each in FOR_STARS):
            sure_cli.deblur(data[:64, :64], "gaussian:1", method=method)  # imports, and compiled code
            plain, usual = measured(data, truth, mean, method=method)[0], measured(even, truth, mean, method=method)[1]
            gain, seconds = measured(data, truth, lens(), method=method, psf_grid="3x3")
            figures = (f"{each:.1f}" for each in (plain, gain, usual, seconds, seconds / usual))
            print(f"| {name} | `{method}` | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or METHODS)
