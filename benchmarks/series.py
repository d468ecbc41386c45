"""What neighbouring frames add, over restoring each alone, on series that are made from scikit-image's pictures."""

from collections.abc import Iterator

import numpy as np
from scenes import photograph
from scipy import ndimage

import sure_cli

SIDE, FRAMES = 128, 6


def moving(name: str, across: float = 0.0, turn: float = 0.0, wobble: float = 0.0) -> np.ndarray:
    """A scene that drifts, turns by degrees or ripples by pixels, from each frame to the next."""
    scene, (down, right) = photograph(name), np.indices((SIDE, SIDE)) - SIDE / 2
    frames = []
    for t in range(FRAMES):
        place = (right + 1j * down) * np.exp(1j * np.radians(turn * t)) + (1 + 0.4j) * across * t
        place += wobble * t * np.sin(down / 14 + t / 4)
        frames.append(ndimage.map_coordinates(scene, [place.imag + 150, place.real + 150], order=3))
    return np.array(frames).clip(0)


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    random, times = np.random.default_rng(17), np.arange(FRAMES)[:, None, None]
    for name, truth in {
        "Still": moving("camera"),
        "Drifting 1.7 pixels a frame": moving("astronaut", across=1.7),
        "Turning 0.3° a frame": moving("coffee", turn=0.3),
        "Rippling 0.3 pixels a frame": moving("camera", wobble=0.3),
        "Fine texture": moving("grass", across=0.5),
        "Unrelated pictures": np.array(
            [photograph("astronaut")[40 * t :, 30 * t :][:: -1 if t % 2 else 1][:SIDE, :SIDE].T for t in range(FRAMES)]
        ),
    }.items():
        yield name, random.normal(truth, 12), truth
    still = moving("coins")
    yield "Bleaching, 20 photons", random.poisson(truth := still / 10 * 0.85**times), truth
    yield "0.3 photons", random.poisson(truth := still / 400), truth
    yield "A pattern of the sensor", random.normal(still, 10) + random.normal(0, 8, still.shape[1:]), still
    grain = ndimage.gaussian_filter(random.normal(0, 30, still.shape), (0, 0.8, 0.8))
    yield "Filtered noise", still + grain, still


def main() -> None:
    print("| Series | Gain frame by frame, dB | With neighbours | Frames merged | Stated error over the true one |")
    print("|---|---|---|---|---|")
    for name, observed, truth in cases():
        alone, joint = (
            sure_cli.denoise(observed, axes="TYX", frames=frames, truth=truth) for frames in ("separate", "joint")
        )
        gains = " | ".join(f"{10 * np.log10(np.mean((observed - truth) ** 2) / e.mse):.1f}" for e in (alone, joint))
        merged = np.mean([each.details.get("frames", 1) for each in joint.channels])
        print(f"| {name} | {gains} | {merged:.1f} of {FRAMES} | {joint.estimated_mse / joint.mse:.2f} |", flush=True)
