"""Damaged pictures, stacks and signals for tuning, in two sets that share no scene and no draw.

Every scene ships with scikit-image or PyWavelets, or is drawn here. Those of ``quality.py`` are all held out.
"""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pywt
from PIL import Image
from scipy import ndimage, signal
from skimage import color, data

import sure_cli
from sure_cli.calibration.psf.given import build
from sure_cli.evaluation.camera import Camera

PICTURES = {
    "tuning": ("astronaut", "coffee", "chelsea", "coins", "brick", "cell"),
    "held out": ("camera", "immunohistochemistry", "rocket", "moon", "gravel", "page"),
}
SIGNALS = {
    "tuning": ("Blocks", "Bumps", "HeaviSine", "Doppler"),
    "held out": ("Piece-Regular", "Piece-Polynomial", "Riemann", "Ramp"),
}
PHOTOGRAPHS = {"tuning": ("astronaut", "coffee", "chelsea"), "held out": ("rocket", "immunohistochemistry", "retina")}
SIDE = 192


class Case(NamedTuple):
    observed: np.ndarray
    truth: np.ndarray
    restore: Callable[[np.ndarray], sure_cli.Restoration]

    def gain(self) -> float:
        """In decibels."""
        before, after = (np.mean((x - self.truth) ** 2) for x in (self.observed, self.restore(self.observed).estimate))
        return float(10 * np.log10(before / after))


def middle(picture: np.ndarray, side: int = SIDE) -> np.ndarray:
    return picture[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in picture.shape[:2])].astype(float)


def pictures(part: str, random: np.random.Generator) -> Iterator[np.ndarray]:
    for name in PICTURES[part]:
        picture = getattr(data, name)()
        yield middle(255 * color.rgb2gray(picture) if picture.ndim == 3 else picture)


def photographs(part: str, random: np.random.Generator) -> Iterator[np.ndarray]:
    """In colour and softened as by a lens, each at two magnifications."""
    for name in PHOTOGRAPHS[part]:
        for zoom in (1, 2):
            soft = ndimage.gaussian_filter(middle(getattr(data, name)(), SIDE // zoom), (0.7, 0.7, 0))
            yield ndimage.zoom(soft, (zoom, zoom, 1), order=1)


def stacks(part: str, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Blobs with sharp walls, and thin sheets."""
    for width in (2, 4):
        field = ndimage.gaussian_filter(random.normal(size=(20, 56, 56)), width)
        field /= field.std()
        yield from (20 + 150 * (field > 0.7), 20 + 200 * np.exp(-8 * field**2))


def signals(part: str, random: np.random.Generator) -> Iterator[np.ndarray]:
    """The standard shapes, and random peaks and decays."""
    events, time = random.lognormal(size=1024) * (random.random(1024) < 0.015), np.arange(-150, 151)
    drawn = [np.convolve(events, shape, "same") for shape in (1 / (16 + time**2), (time > 0) * np.exp(-time / 25))]
    for values in (*(pywt.data.demo_signal(name, 1024) for name in SIGNALS[part]), *drawn):
        yield 50 * values / values.std()


def noisy(scene: np.ndarray, number: int, random: np.random.Generator) -> Case:
    return Case(random.normal(scene, (25, 10, 50)[number % 3]), scene, sure_cli.denoise)


def counted(scene: np.ndarray, number: int, random: np.random.Generator) -> Case:
    scene = scene * (20, 4, 100)[number % 3] / scene.max()
    return Case(random.poisson(scene).astype(float), scene, sure_cli.denoise)


def blurred(scene: np.ndarray, number: int, random: np.random.Generator) -> Case:
    specs = {
        1: ("gaussian:3", "box:9"),
        2: ("gaussian:1.6", "motion:13,angle=30", "disk:3"),
        3: ("gaussian:1x1x1", "gaussian:1.2x0.8x0.8"),
    }[scene.ndim]
    taps = build(specs[number % len(specs)], scene.shape).taps
    frame = tuple(slice(k // 2, n - k // 2) for n, k in zip(scene.shape, taps.shape, strict=True))
    restore = partial(sure_cli.deconv, kernel=taps) if scene.ndim == 1 else partial(sure_cli.deblur, psf=taps)
    return Case(random.normal(signal.fftconvolve(scene, taps, "valid"), (2, 7)[number // 2 % 2]), scene[frame], restore)


def grainy(scene: np.ndarray, number: int, random: np.random.Generator) -> Case:
    """Through a camera with settings of its own."""
    camera = Camera(
        white_electrons=np.exp(random.uniform(5, 7.5)),
        demosaicing=("differences", "bilinear")[number % 3 // 2],
        contrast=random.uniform(0, 0.6),
        chroma_smoothing=random.uniform(0, 2.5),
        sharpening=random.uniform(0, 1),
        quality=int(random.integers(85, 99)),
    )
    return Case(decoded(camera.shoot(scene, random)), camera.truth(scene), sure_cli.denoise)


def compressed(scene: np.ndarray, number: int, random: np.random.Generator) -> Case:
    Image.fromarray(scene.round().astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=(20, 75, 40)[number % 3])
    return Case(decoded(file.getvalue()), scene.round(), sure_cli.denoise)


def decoded(file: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(file)), float)


SCENES = {"picture": pictures, "chroma": photographs, "stack": stacks, "signal": signals}
DAMAGE = {"noisy": noisy, "counted": counted, "blurred": blurred, "grainy": grainy, "compressed": compressed}


def cases(preset: str, part: str) -> list[Case]:
    """Those on which ``auto`` uses this preset, such as ``blurred picture``."""
    damage, form = preset.split()
    random = np.random.default_rng(list(PICTURES).index(part))
    scenes = photographs if damage == "grainy" else SCENES[form]
    return [DAMAGE[damage](scene, number, random) for number, scene in enumerate(scenes(part, random))]
