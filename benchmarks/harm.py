"""How often the default leaves data worse than it was, on scenes of many kinds, and whether its verdict says so.

The priors of calibration were set on the tuning half of `varied_scenes`, and not on the other.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from scenes import through_a_window
from varied_scenes import SCENES, scenes

import sure_cli
from sure_cli.calibration.psf.given import build

Trial = Iterator[tuple[np.ndarray, np.ndarray, sure_cli.Restoration]]
"""The truth, the input and the result."""


def denoised(scene: np.ndarray, random: np.random.Generator) -> Trial:
    for sigma in (3, 12):
        yield scene, (noisy := random.normal(scene, sigma)), sure_cli.denoise(noisy)


def sharp(scene: np.ndarray, random: np.random.Generator) -> Trial:
    if scene.ndim == 2:
        yield scene, (noisy := random.normal(scene, 8)), sure_cli.deblur(noisy)


def stated_as(spec: str) -> Callable[[np.ndarray, np.random.Generator], Trial]:
    def trial(scene: np.ndarray, random: np.random.Generator) -> Trial:
        blurred, truth = through_a_window(scene, build("gaussian:1.6", scene.shape).taps, 2)
        yield truth, blurred, (sure_cli.deconv if scene.ndim == 1 else sure_cli.deblur)(blurred, spec)

    return trial


TRIALS = {
    "Noise of σ = 3 and 12": denoised,
    "`deblur` with no blur, and no PSF": sharp,
    "A true Gaussian": stated_as("gaussian:1.6"),
    "One a quarter too wide": stated_as("gaussian:2"),
}


def main(halves: tuple[str, ...] = tuple(SCENES)) -> None:
    print("| Half | Damage | Cases | Harmed | Of those, good | Others doubtful | Mean gain, dB | Worst |")
    print("|" + "---|" * 8)
    for half in halves:
        for label, trial in TRIALS.items():
            rows, random = [], np.random.default_rng(0)
            for name, scene in scenes(half).items():
                for truth, observed, result in trial(scene, random):
                    before, after = (np.mean((each - truth) ** 2) for each in (observed, result.estimate))
                    rows.append((10 * np.log10(before / after), result.check["verdict"] != "good", name))
            gains, doubted, names = map(np.array, zip(*rows, strict=True))
            harmed = gains < -1
            counts = f"{len(gains)} | {harmed.sum()} | {np.sum(harmed & ~doubted)} | {np.sum(doubted & ~harmed)}"
            worst = f"{gains.min():.1f} ({names[gains.argmin()]})"
            print(f"| {half.capitalize()} | {label} | {counts} | {gains.mean():.1f} | {worst} |", flush=True)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or tuple(SCENES))
