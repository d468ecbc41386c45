"""What ``auto`` makes of a blur that is stated wrongly, and how often it doubts a true one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pywt
from scenes import photograph
from scipy import ndimage, signal

import sure_cli
from sure_cli.calibration.psf.given import build

DRAWS = 30
PICTURES = ("camera", "astronaut", "coffee", "brick", "coins", "moon", "cat", "cell", "text", "gravel", "rocket")
SIGNALS = ("Blocks", "Bumps", "HeaviSine", "Doppler", "Piece-Regular", "Piece-Polynomial")
SIZES = {"True": (1.0, 1.0), "1.1 to 1.3 times too wide": (1.1, 1.3), "1.3 to 2.5 times too wide": (1.3, 2.5)}


class Case(NamedTuple):
    truth: np.ndarray
    observed: np.ndarray
    true_blur: str
    stated: str


def picture(random: np.random.Generator) -> np.ndarray:
    whole = photograph(random.choice(PICTURES))
    side = min(int(random.uniform(110, 290)), *whole.shape)
    top, left = (random.integers(n - side + 1) for n in whole.shape)
    return whole[top : top + side, left : left + side] + 5


def light(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Spots, bodies or both, on a dark ground."""
    kind, bodies = random.integers(3), ndimage.gaussian_filter(random.normal(size=shape), random.uniform(2, 5))
    spots = (random.random(shape) < 10 ** random.uniform(-1, 0) / 12 ** len(shape)) * random.lognormal(0, 0.7, shape)
    spots = ndimage.gaussian_filter(spots * 60 * 4 ** len(shape), random.choice([0, 0.6, 1.0]))
    return 20 + (kind != 0) * 150.0 * (bodies > bodies.std()) + (kind != 1) * spots


def trace(random: np.random.Generator) -> np.ndarray:
    length = int(10 ** random.uniform(2.5, 3.4))
    if random.random() < 0.4:
        return light(random, (length,))
    values = pywt.data.demo_signal(random.choice(SIGNALS), 4096)[:: 4096 // length]
    return 20 + 200 * (values - values.min()) / np.ptp(values)


SCENES: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "Photograph": picture,
    "Spots and bodies": lambda random: light(random, (int(random.uniform(110, 220)),) * 2),
    "Stack": lambda random: light(random, (28, 72, 72)),
    "Signal": trace,
}


def case(scene: str, sizes: tuple[float, float], seed: int) -> Case:
    random = np.random.default_rng([seed, list(SCENES).index(scene)])
    truth = SCENES[scene](random)
    families = {1: ("gaussian:{}", 1.2, 5), 2: ("gaussian:{}", 0.9, 2.5), 3: ("gaussian:{0}x{0}x{0}", 0.9, 1.6)}
    others = {1: [("exp:{}", 3, 12), ("lorentzian:{}", 1, 3)], 2: [("disk:{}", 2, 5), ("moffat:{}", 2.5, 4)], 3: []}
    choices = [families[truth.ndim]] * 3 + others[truth.ndim]
    spec, least, most = choices[random.integers(len(choices))]
    width = random.uniform(least, most)
    true_blur, stated = (spec.format(round(width * each, 2)) for each in (1, random.uniform(*sizes)))
    kernel = build(true_blur, truth.shape)
    margins = [(n - 1 - at, at) for n, at in zip(kernel.taps.shape, kernel.origin, strict=True)]
    clean = signal.fftconvolve(np.pad(truth, margins, "symmetric"), kernel.taps, "valid")
    sigma = 10 ** random.uniform(-0.3, 1)
    gain = sigma**2 / clean.mean()
    observed = random.normal(clean, sigma) if random.random() < 0.6 else gain * random.poisson(clean / gain)
    frame = tuple(slice(n // 16, n - n // 16) for n in truth.shape)
    return Case(truth[frame], observed[frame], true_blur, stated)


def outcome(each: Case) -> tuple[float, bool]:
    """The gain in decibels, and whether the blur was changed."""
    result = (sure_cli.deconv if each.truth.ndim == 1 else sure_cli.deblur)(each.observed, each.stated)
    before, after = (np.mean((values - each.truth) ** 2) for values in (each.observed, result.estimate))
    return 10 * np.log10(before / after), result.psf.get("source") == "refined"


def main() -> None:
    print(f"| Scene | Stated blur | Changed, of {DRAWS} | Over 1 dB worse than the input | Mean gain, dB | Worst |")
    print("|" + "---|" * 6)
    for scene in SCENES:
        for name, sizes in SIZES.items():
            gains, changed = np.transpose([outcome(case(scene, sizes, 1000 + seed)) for seed in range(DRAWS)])
            figures = f"{changed.sum():.0f} | {np.sum(gains < -1)} | {gains.mean():.1f} | {gains.min():.1f}"
            print(f"| {scene} | {name} | {figures} |", flush=True)
