"""Scenes and signals of many kinds, from 0 to 255, in two halves that share no kind.

Each is drawn here, or reduced from a picture that ships with scikit-image, which averages its own noise away.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scenes import photograph
from scipy import ndimage, signal, spatial
from skimage import transform

SIDE, LENGTH = 160, 1500
ROWS, COLUMNS = np.indices((SIDE, SIDE))
TIME = np.arange(LENGTH)
WORDS = ("filter", "the", "buffer", "at", "37", "and", "rinse", "each", "slide", "in", "ethanol", "for", "9.5", "min")

Scene = Callable[[Generator], np.ndarray]


def reduced(name: str) -> Scene:
    def scene(random: Generator) -> np.ndarray:
        whole = photograph(name)
        side = min(*whole.shape, int(SIDE * random.uniform(2, 3)))
        top, left = (random.integers(n - side + 1) for n in whole.shape)
        return transform.resize_local_mean(whole[top : top + side, left : left + side], (SIDE, SIDE))

    return scene


def field(random: Generator, width: float | tuple[float, float]) -> np.ndarray:
    smooth = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), width, mode="wrap")
    return smooth / smooth.std()


def drawn(draw: Callable[[ImageDraw.ImageDraw, Generator], None]) -> Scene:
    """White on black, at three times the size."""

    def scene(random: Generator) -> np.ndarray:
        draw(ImageDraw.Draw(canvas := Image.new("L", (3 * SIDE, 3 * SIDE))), random)
        return np.asarray(canvas.reduce(3), float)

    return scene


def text(size: int, sign: int) -> Scene:
    def draw(pen: ImageDraw.ImageDraw, random: Generator) -> None:
        for top in range(0, 3 * SIDE, round(3.4 * size)):
            pen.text((0, top), " ".join(random.choice(WORDS, 20)), 255, ImageFont.load_default(3 * size))

    return lambda random: sign * drawn(draw)(random)


def circuit(pen: ImageDraw.ImageDraw, random: Generator) -> None:
    for x, y, run, turn in random.integers(0, 3 * SIDE, (130, 4)).tolist():
        pen.line([(x, y), (x + run // 4, y), (x + run // 4, y + turn // 4)], int(random.choice([140, 255])), 4)


def fibres(pen: ImageDraw.ImageDraw, random: Generator) -> None:
    for ends in random.integers(-100, 3 * SIDE + 100, (160, 4)).tolist():
        pen.line(ends, int(random.integers(60, 255)), int(random.integers(2, 6)))


def chart(pen: ImageDraw.ImageDraw, random: Generator) -> None:
    for at in range(30, 3 * SIDE, 60):
        pen.line([(at, 0), (at, 3 * SIDE)], 90, 3)
        pen.line([(0, at), (3 * SIDE, at)], 90, 3)
    for heights in 240 + random.normal(0, 22, (3, 49)).cumsum(axis=1):
        pen.line(list(zip(range(0, 490, 10), heights, strict=True)), 255, 4)


def grains(random: Generator) -> np.ndarray:
    nearest = spatial.KDTree(random.uniform(0, SIDE, (900, 2))).query(np.dstack([ROWS, COLUMNS]))[1]
    return ndimage.gaussian_filter(random.random(900)[nearest], 0.5)


def points(share: float, width: float) -> Scene:
    def scene(random: Generator) -> np.ndarray:
        heights = random.lognormal(0, 0.8, (SIDE, SIDE)) * (random.random((SIDE, SIDE)) < share)
        return ndimage.gaussian_filter(heights, width)

    return scene


def fractal(random: Generator, shape: tuple[int, ...], slope: float) -> np.ndarray:
    radius = np.sqrt(sum(each**2 for each in np.meshgrid(*map(np.fft.fftfreq, shape))))
    return np.fft.ifftn(np.fft.fftn(random.normal(size=shape)) * (radius + 0.003) ** (-slope / 2)).real


def events(share: float, shape: np.ndarray) -> Scene:
    return lambda random: np.convolve(random.lognormal(0, 0.7, LENGTH) * (random.random(LENGTH) < share), shape, "same")


def heartbeat(random: Generator) -> np.ndarray:
    beats = np.cumsum(random.normal(47, 0.3, 34))[:, None] - 47 - TIME
    waves = ((0, 0.9, 1), (-2, 1, -0.25), (-12, 3, 0.3), (8, 2, 0.12))
    return sum(height * np.exp(-(((beats - at) / width) ** 2) / 2) for at, width, height in waves).sum(axis=0)


def vowel(random: Generator) -> np.ndarray:
    pulses = np.diff(np.floor(np.cumsum(1 / (31 + 6 * np.sin(TIME / 300 + random.random())))), prepend=0)
    poles = np.array([0.96, 0.93, 0.9]) * np.exp(1j * np.array([0.4, 1.0, 1.9]))
    return signal.lfilter([1], np.poly(np.r_[poles, poles.conj()]).real, pulses)


def halftone(random: Generator) -> np.ndarray:
    screen = np.cos(0.9 * (ROWS + COLUMNS)) + np.cos(0.9 * (ROWS - COLUMNS))
    return np.tanh(3 * (screen + field(random, 14)))


NEAR = np.arange(-60, 61)
SCENES: dict[str, dict[str, Scene]] = {
    "tuning": {
        **{name: reduced(name) for name in ("grass", "astronaut", "coffee", "hubble_deep_field", "coins", "retina")},
        "small print": text(9, -1),
        "circuit": drawn(circuit),
        "chart": lambda random: -drawn(chart)(random),
        "bar code": lambda random: np.tile(random.integers(0, 2, SIDE // 2).repeat(2), (SIDE, 1)) * (ROWS % 80 > 9),
        "halftone": halftone,
        "grains": grains,
        "star cluster": points(0.08, 0.8),
        "laser speckle": lambda random: field(random, 1.5) ** 2 + field(random, 1.5) ** 2,
        "clouds": lambda random: fractal(random, (SIDE, SIDE), 3),
        "weave": lambda random: np.sin(1.2 * ROWS + field(random, 9)) * np.sin(0.9 * COLUMNS + field(random, 9)),
        "bits": lambda random: random.integers(0, 2, LENGTH // 3).repeat(3),
        "heartbeat": heartbeat,
        "sweep": lambda random: np.sin(TIME**2 / 1700 + random.random()),
        "dense peaks": events(0.08, 1 / (1 + (NEAR / 1.5) ** 2)),
        "vowel": vowel,
        "brown noise": lambda random: fractal(random, (LENGTH,), 2),
        "sawtooth": lambda random: (TIME / 13.3 + random.random()) % 1,
    },
    "held out": {
        **{name: reduced(name) for name in ("gravel", "camera", "chelsea", "immunohistochemistry", "brick", "rocket")},
        "screen text": text(11, 1),
        "fibres": drawn(fibres),
        "dither": lambda random: np.asarray(Image.fromarray(reduced("camera")(random).astype("u1")).convert("1")),
        "square code": lambda random: random.integers(0, 2, (54, 54)).repeat(3, 0).repeat(3, 1)[:SIDE, :SIDE],
        "fingerprint": lambda random: np.sin(0.9 * np.hypot(ROWS - 90, COLUMNS - 70) + 2 * field(random, 12)),
        "foam": lambda random: np.exp(-6 * field(random, 2.5) ** 2),
        "beads": points(0.01, 1.4),
        "wood": lambda random: field(random, (12, 0.8)) + 0.3 * field(random, 1),
        "lattice": lambda random: sum(np.cos(1.3 * (ROWS * np.sin(a) + COLUMNS * np.cos(a))) for a in (0.1, 1.15, 2.2)),
        "rock": lambda random: fractal(random, (SIDE, SIDE), 2.2),
        "four levels": lambda random: ndimage.gaussian_filter1d(
            random.integers(0, 4, LENGTH // 6).repeat(6) * 1.0, 0.5
        ),
        "ringing": events(0.015, (NEAR > 0) * np.exp(-NEAR / 15) * np.sin(0.7 * NEAR)),
        "calcium": events(0.03, (NEAR > 0) * np.exp(-NEAR / 12)),
        "chord": lambda random: sum(np.sin(each * TIME) for each in random.uniform(0.1, 1.5, 5)),
        "mass spectrum": events(0.12, np.exp(-(NEAR**2) / 1.2)),
        "waves": lambda random: signal.lfilter([1], [1, -1.7, 0.85], random.normal(size=LENGTH)),
        "pulse widths": lambda random: 0.5 + 0.35 * np.sin(TIME / 90 + random.random()) > TIME / 11 % 1,
    },
}


def scenes(half: str) -> dict[str, np.ndarray]:
    made = {name: draw(np.random.default_rng(list(name.encode()))) * 1.0 for name, draw in SCENES[half].items()}
    return {name: 255 * (each - each.min()) / np.ptp(each) for name, each in made.items()}
