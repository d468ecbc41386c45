"""How often sound data is said to have a defect, and how well spots keep their flux."""

from collections.abc import Iterator

import numpy as np
from scenes import photograph
from scipy import ndimage

import sure_cli
from sure_cli.calibration.psf.given import build
from sure_cli.methods.options import resolved
from sure_cli.model.observation import Observation
from sure_cli.pipeline.steps import screen_for
from sure_cli.settings import Settings

DRAWS, FLUX_DRAWS = 200, 8
PICTURES = [photograph(name) for name in ("camera", "astronaut", "coffee", "brick", "coins", "moon")]


def sound_data(random: np.random.Generator) -> Iterator[tuple[str, np.ndarray, str | None]]:
    scene = PICTURES[random.integers(len(PICTURES))]
    scene = np.roll(scene, random.integers(-140, 0, 2), (0, 1))[:160, :160]
    width, time = random.uniform(0.7, 3), np.arange(2000)
    blur, stars = f"gaussian:{width}", np.full(scene.shape, 300.0)
    stars[tuple(random.integers(0, 160, (2, 60)))] += 10 ** random.uniform(3, 6, 60)
    yield "Noisy photograph", random.normal(scene, random.uniform(2, 30)), None
    yield "Blurred photograph", random.normal(ndimage.gaussian_filter(scene, width), random.uniform(0.5, 10)), blur
    yield "Star field", random.poisson(ndimage.gaussian_filter(stars, width)), blur
    photons = random.poisson(ndimage.gaussian_filter(scene, width) * 10 ** random.uniform(-4, -1))
    yield "Single photons, amplified", random.gamma(photons + 1e-9, 30) + random.normal(size=scene.shape), blur
    peaks = np.where(random.random(2000) < 0.01, random.lognormal(4, 1, 2000), 0)
    yield "Peaks", random.normal(ndimage.gaussian_filter1d(peaks, 1 + width)), None
    yield "Regular beats", random.normal(50 * np.exp(-((time % random.uniform(30, 300) - 15) ** 2) / 8 / width)), None


def is_alarm(values: np.ndarray, blur: str | None) -> bool:
    settings, observation = resolved(Settings("deblur" if blur else "denoise", blur)), Observation(values)
    screen = screen_for(observation, settings, build(blur, values.shape) if blur else None)
    return any(screen(observation).defects().values())


def flux_kept(shape: tuple[int, ...], significance: float, subtracted: bool, seed: int) -> tuple[float, float]:
    """The mean flux of a lattice of spots over the true one, and the noise of the sky over the input's."""
    random, scene, widths = np.random.default_rng(seed), np.zeros(shape), (2.0, 1.3, 1.3)[-len(shape) :]
    scene[(slice(12, None, 24),) * len(shape)] = (
        10 * significance * np.prod(np.sqrt(4 * np.pi) * np.array(widths)) ** 0.5
    )
    clean, near = ndimage.gaussian_filter(scene, widths), ndimage.maximum_filter(scene, 11) > 0
    observed = random.normal(clean, 10) if subtracted else random.poisson(clean + 100)
    light = sure_cli.deblur(observed, "gaussian:" + "x".join(map(str, widths))).estimate - 100 * (not subtracted)
    return light[near].sum() / scene.sum(), light[~near].std() / 10


def main() -> None:
    alarms: dict[str, int] = {}
    for seed in range(DRAWS):
        for name, values, blur in sound_data(np.random.default_rng([seed, 13])):
            alarms[name] = alarms.get(name, 0) + is_alarm(values, blur)
    print(f"| Sound data | Draws with an alarm, of {DRAWS} |\n|---|---|")
    print(*(f"| {name} | {count} |" for name, count in alarms.items()), sep="\n")
    levels = (10, 30, 100, 10_000)
    print(f"\n| Spots of | {' | '.join(f'{level:,} σ' for level in levels)} | Noise of the sky, at most |")
    print("|" + "---|" * 6)
    for name, shape in (("Picture", (192, 192)), ("Stack", (24, 72, 72))):
        for subtracted in (False, True):
            kept, sky = np.transpose(
                [[flux_kept(shape, level, subtracted, seed) for level in levels] for seed in range(FLUX_DRAWS)]
            )
            cells = " | ".join(f"{each.mean():.3f} ± {each.std(ddof=1) / FLUX_DRAWS**0.5:.3f}" for each in kept)
            print(f"| {name}, {'sky subtracted' if subtracted else 'counts on 100'} | {cells} | {sky.max():.2f} |")
