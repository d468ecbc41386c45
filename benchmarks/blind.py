"""Deblurring with no PSF beside the true one, and what finding it costs. No constant was set on these draws."""

import time
from itertools import pairwise

import numpy as np
from scenes import noisy, photograph, taps, through_a_window
from scipy import ndimage

import sure_cli

PICTURES = ("camera", "astronaut", "coffee", "brick")
SIDE, SLACK = 360, 5


def shake(size: int, seed: int) -> np.ndarray:
    """The trace of a smooth random walk that spans so many pixels."""
    random = np.random.default_rng(seed)
    speeds = ndimage.gaussian_filter1d(random.normal(size=(400, 2)), 25, axis=0)
    path = np.cumsum(speeds + 0.5 * speeds.std() * random.normal(size=2), axis=0)
    path = (path - path.mean(axis=0)) * size / np.ptp(path, axis=0).max()
    half = int(np.abs(path).max()) + 3
    fine = ndimage.gaussian_filter(np.histogram2d(*(4 * path.T), [np.arange(-4 * half - 2, 4 * half + 3)] * 2)[0], 2)
    return fine.reshape(2 * half + 1, 4, -1, 4).sum(axis=(1, 3)) / fine.sum()


def photographed(scene: np.ndarray, kernel: np.ndarray, gamma: float) -> tuple[np.ndarray, np.ndarray]:
    """The frame and its truth, where the blur acts on this power of the stored values."""
    pair = through_a_window((scene / 255) ** gamma, kernel, 0.0)
    blurred, truth = (255 * each.clip(0) ** (1 / gamma) for each in pair)
    return noisy(blurred, 2.0), truth


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Inside the frame, at the best shift to a quarter of a pixel."""
    inside = (slice(3 * SLACK, -3 * SLACK),) * 2
    steps = range(-SLACK, SLACK + 1)
    shifts = [(down, across) for down in steps for across in steps]
    whole = min(shifts, key=lambda by: np.mean((np.roll(estimate, by, (0, 1)) - truth)[inside] ** 2))
    quarters = np.array(whole) + np.indices((5, 5)).reshape(2, -1).T / 4 - 0.5
    return min(float(np.mean((ndimage.shift(estimate, by, order=1) - truth)[inside] ** 2)) for by in quarters)


def searched(observed: np.ndarray) -> tuple[sure_cli.Restoration, float]:
    """The result with no PSF, and the time of the search over that of the rest, each the better of two runs."""
    marks: list[tuple[str, float]] = []
    times = []
    for _ in range(2):
        marks.clear()
        result = sure_cli.deblur(observed, progress=lambda step, _: marks.append((step, time.perf_counter())))
        search = sum(end - start for (step, start), (_, end) in pairwise(marks) if step == "finding the blur")
        times.append((search, result.seconds - search))
    search, rest = np.min(times, axis=0)
    return result, search / rest


def main() -> None:
    print("| Blur | Kinds found | Gain, dB | Behind the true PSF: mean | Worst | Search over restoration, at most |")
    print("|---|---|---|---|---|---|")
    for name in (
        "shake 15",
        "shake 35",
        "disk:5",
        "motion:19,angle=55",
        "gaussian:2",
        "box:1",
        "shake 15 of light",
        "disk:5 of light",
    ):
        rows, kinds = [], []
        for seed, picture in enumerate(PICTURES, 100):
            spec, curve = name.removesuffix(" of light"), "camera" if name.endswith(" of light") else None
            kernel = shake(int(spec[6:]), seed) if spec.startswith("shake") else taps(spec)
            observed, truth = photographed(photograph(picture)[-SIDE:, -SIDE:], kernel, 2.2 if curve else 1.0)
            (blind, ratio), told = searched(observed), sure_cli.deblur(observed, kernel, tone_curve=curve)
            before, after, best = (10 * np.log10(error(e, truth)) for e in (observed, blind.estimate, told.estimate))
            rows.append((before - after, after - best, ratio))
            kinds.append(blind.psf["kind"])
        gains, losses, ratios = np.transpose(rows)
        found = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
        label = "None" if name == "box:1" else name
        figures = " | ".join(f"{each:.1f}" for each in (gains.mean(), losses.mean(), losses.max(), ratios.max()))
        print(f"| {label} | {found} | {figures} |")
