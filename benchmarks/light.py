"""Light under a blur: the gain, the flux of isolated spots, how far equal spots differ, and the noise left in the sky.

The constants of ``light.py`` and ``sources.py`` in ``methods/auto`` were set on the first half of the scenes.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scenes import photograph
from scipy import ndimage, signal

import sure_cli

PLANE, STACK = (192, 192), (24, 96, 96)
RADIUS = np.hypot(*np.indices(PLANE) - 96)


class Scene(NamedTuple):
    ground: np.ndarray
    """All but the spots that are measured."""
    flux: float = 0.0
    """Of each of those."""
    psf: str = "gaussian"
    read_noise: float = 0.0
    """If there is any, there is no shot noise."""


def psf_of(name: str, dimensions: int) -> np.ndarray:
    offsets = np.indices((13, 21, 21)[-dimensions:]).astype(float)
    offsets -= offsets.mean(axis=tuple(range(1, dimensions + 1)), keepdims=True)
    offsets[: dimensions - 2] /= 1.3
    squares = np.sum(offsets**2, axis=0)
    widths = {"narrow": 0.9, "gaussian": 1.4, "wide": 2.3}
    taps = (1 + squares / 9) ** -3 if name == "moffat" else np.exp(-squares / (2 * widths[name] ** 2))
    return taps / taps.sum()


def stars(random: Generator, count: int, brightest: float, width: float = 0.0, shape: tuple = PLANE) -> np.ndarray:
    scene = np.zeros(shape)
    scene.flat[random.integers(0, scene.size, count)] = brightest * 10 ** random.uniform(-2.5, 0, count)
    return ndimage.gaussian_filter(scene, width)


def filaments(random: Generator, shape: tuple = PLANE) -> np.ndarray:
    scene = np.zeros(shape)
    for _ in range(9):
        steps = ndimage.gaussian_filter1d(random.normal(size=(400, len(shape))), 40, 0, mode="nearest")
        path = random.uniform(0, shape) + np.cumsum(steps / np.linalg.norm(steps, axis=1, keepdims=True), 0) / 2
        np.add.at(scene, tuple((path % shape).astype(int).T), random.uniform(0.3, 1))
    return ndimage.gaussian_filter(scene, 0.5)


def nuclei(random: Generator) -> np.ndarray:
    inside = ndimage.distance_transform_edt(stars(random, 9, 1) == 0) < 17
    return ndimage.gaussian_filter(inside * (1 + ndimage.gaussian_filter(random.normal(size=PLANE), 2)), 0.7)


def beside(picture: np.ndarray) -> np.ndarray:
    return picture[:192, :192] * (np.arange(192) > 110)


FOR_TUNING: dict[str, Callable[[Generator], Scene]] = {
    "faint spots": lambda random: Scene(np.full(PLANE, 20.0), 300),
    "spots beside a picture": lambda random: Scene(20 + 3 * beside(photograph("moon")), 300),
    "bright spots": lambda random: Scene(np.full(PLANE, 100.0), 1e6, "moffat"),
    "stars": lambda random: Scene(300 + stars(random, 40, 1e5), 5000),
    "crowded stars": lambda random: Scene(300 + stars(random, 600, 1e5)),
    "a galaxy": lambda random: Scene(400 * np.exp(-RADIUS / 9) + stars(random, 15, 2e4), 1000, "moffat", 5),
    "blobs": lambda random: Scene(30 + stars(random, 50, 3e4, 2.0)),
    "filaments": lambda random: Scene(10 + 200 * filaments(random)),
    "foci in nuclei": lambda random: Scene(10 + 100 * nuclei(random), 1500),
    "a photograph": lambda random: Scene(photograph("astronaut")[:192, 120:312], read_noise=2),
    "highlights": lambda random: Scene(photograph("coffee")[::2, ::2][:192, 50:242], read_noise=1.5),
    "a noisy photograph": lambda random: Scene(photograph("coffee")[100:292, 200:392], read_noise=12),
    "a dim photograph": lambda random: Scene(photograph("astronaut")[::2, ::2][:192, :192] / 3),
    "tissue": lambda random: Scene((255 - photograph("immunohistochemistry")[::2, ::2][:192, :192]) / 2),
    "granules": lambda random: Scene(12 * np.exp(4 * ndimage.gaussian_filter(random.normal(size=PLANE), 1.7))),
    "spots in a stack": lambda random: Scene(np.full(STACK, 30.0), 3000),
}
HELD_OUT: dict[str, Callable[[Generator], Scene]] = {
    "spots on a slope": lambda random: Scene(100 + 4.0 * np.indices(PLANE)[1], 6000, "wide"),
    "spots beside bright stars": lambda random: Scene(20 + beside(stars(random, 60, 2e5)), 500, "narrow"),
    "a subtracted sky": lambda random: Scene(stars(random, 30, 3e4), 600, "narrow", 8),
    "single molecules": lambda random: Scene(0.3 + stars(random, 40, 200), 80),
    "a cluster": lambda random: Scene(200 + stars(random, 2500, 3e4) * np.exp(-RADIUS / 20), 0, "moffat"),
    "small blobs": lambda random: Scene(30 + stars(random, 60, 1e4, 1.0), 0, "wide"),
    "bright filaments": lambda random: Scene(100 + 5000 * filaments(random), 0, "moffat"),
    "nuclei": lambda random: Scene(200 + 2000 * nuclei(random), 0, "wide"),
    "deep field": lambda random: Scene(photograph("hubble_deep_field")[:192, :192], read_noise=3),
    "a dim cat": lambda random: Scene(photograph("chelsea")[50:242, 120:312], 0, "moffat"),
    "noisy gravel": lambda random: Scene(photograph("gravel")[:192, :192], read_noise=15),
    "filaments in a stack": lambda random: Scene(5 + 600 * filaments(random, STACK)),
}


def measured(make: Callable[[Generator], Scene], seed: int) -> str:
    scene = make(random := np.random.default_rng(seed))
    spots, taps = np.zeros(scene.ground.shape), psf_of(scene.psf, scene.ground.ndim)
    spots[(*(slice(12, 13),) * (spots.ndim - 2), slice(12, None, 24), slice(12, 96, 24))] = scene.flux
    truth = scene.ground + spots
    clean = signal.fftconvolve(np.pad(truth, [(n // 2,) * 2 for n in taps.shape], "reflect"), taps, "valid")
    data = random.normal(clean, scene.read_noise) if scene.read_noise else random.poisson(clean.clip(0))
    result = sure_cli.deblur(data, taps, refine_psf=False)
    error, sigma = result.estimate - truth, result.noise["sigma"]
    cells = [f"{10 * np.log10(np.mean((data - truth) ** 2) / np.mean(error**2)):.1f}", "", "", ""]
    if scene.flux:
        fluxes = 1 + ndimage.uniform_filter(error, 11)[spots > 0] * 11**spots.ndim / scene.flux
        heights = ndimage.maximum_filter(result.estimate - scene.ground, 3)[spots > 0] / scene.flux
        cells[1:3] = f"{np.median(fluxes):.3f}", f"{heights.min():.2f}, {np.median(heights):.2f}"
    rough = np.abs(truth - ndimage.uniform_filter(truth, 3, mode="nearest")) > 0.02 * sigma
    if (sky := ~ndimage.maximum_filter(rough, 11)).mean() > 0.05:
        cells[3] = f"{np.sqrt(np.mean(error[sky] ** 2) / np.mean((data - clean)[sky] ** 2)):.2f}"
    return " | ".join([*cells, f"{result.seconds:.1f}"])


def main(halves: tuple[dict, ...] = (FOR_TUNING, HELD_OUT)) -> None:
    print("| Scene | Gain, dB | Flux | Peak over flux: least, median | Error in the sky, σ | Seconds |")
    print("|---|---|---|---|---|---|")
    for half in halves:
        for seed, (name, make) in enumerate(half.items()):
            print(f"| {name} | {measured(make, seed)} |", flush=True)


if __name__ == "__main__":
    main((FOR_TUNING,) if "tuning" in sys.argv else (FOR_TUNING, HELD_OUT))
