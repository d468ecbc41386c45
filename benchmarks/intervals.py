"""How often the 90 % interval holds the true error of ``denoise``, and how well the error map finds it."""

from collections.abc import Iterator

import numpy as np
from scenes import photograph
from scipy import ndimage
from skimage import data
from tuning_cases import grainy

import sure_cli

PICTURES = ("camera", "astronaut", "coffee", "chelsea", "rocket", "coins", "brick")
DRAWS, SIDE = 28, 128


def cases(number: int) -> Iterator[tuple[str, np.ndarray, np.ndarray, dict]]:
    random = np.random.default_rng([number, 21])
    scene = photograph(PICTURES[number % len(PICTURES)])
    top, left = (random.integers(n - SIDE) for n in scene.shape)
    scene, sigma, photons = (
        scene[top : top + SIDE, left : left + SIDE],
        random.uniform(10, 40),
        random.uniform(0.04, 0.6),
    )
    noisy, counts = random.normal(scene, sigma), random.poisson(scene * photons)
    yield "White, σ given", noisy, scene, {"sigma": sigma}
    yield "White, σ estimated", noisy, scene, {}
    yield "Photons, law given", counts, scene * photons, {"noise": "poisson", "gain": 1, "offset": 0}
    yield "Photons, law estimated", counts, scene * photons, {}
    colour = getattr(data, PICTURES[1 + number % 4])()[100 + 3 * number :, 120 + 5 * number :][:SIDE, :SIDE]
    shot = grainy(colour * 1.0, number, random)
    yield "A camera's, estimated", shot[0], shot[1], {}


def main() -> None:
    found: dict[str, list[tuple[float, ...]]] = {}
    for number in range(DRAWS):
        for name, observed, truth, given in cases(number):
            result = sure_cli.denoise(observed, truth=truth, error_map=number < 7, **given)
            low, high = result.estimated_mse_interval
            match = np.nan
            if result.error_map is not None:
                squares = (result.error_map**2, (result.estimate - truth) ** 2)
                logs = [np.log(ndimage.uniform_filter(each, 12, axes=(0, 1))).ravel() for each in squares]
                match = np.corrcoef(*logs)[0, 1]
            row = (result.mse < low, result.mse > high, high / low, result.estimated_mse / result.mse, match)
            found.setdefault(name, []).append(row)
    print(f"| Noise | Held, of {DRAWS} | Truth below, above | High over low | Stated over true | Map against error |")
    print("|---" * 6 + "|")
    for name, rows in found.items():
        below, above = np.sum(rows, axis=0)[:2].astype(int)
        medians = " | ".join(f"{each:.2f}" for each in np.nanmedian(rows, axis=0)[2:])
        print(f"| {name} | {DRAWS - below - above} | {below}, {above} | {medians} |")
