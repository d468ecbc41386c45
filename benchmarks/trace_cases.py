"""Signals of many kinds under many kernels, in two sets: one to tune on, and one that holds other kinds as well."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pywt
from scipy import signal, special, stats
from skimage import data

from sure_cli.runtime.arrays import Array

Random = np.random.Generator
Maker = Callable[[Array, Random], Array]

LENGTHS = (300, 700, 1200, 2000)
NOISE_LEVELS = (0.015, 0.05, 0.12, 0.3)  # of the signal's standard deviation
DRAWS = 4


class Trace(NamedTuple):
    kind: str
    blur: str
    observed: Array
    truth: Array
    kernel: Array | None
    """Centred taps, or None for denoising."""


def _events(t: Array, random: Random, spacing: float, shape: Callable[[Array, float], Array]) -> Array:
    """Copies of a shape at random places, each with its own height and a size between 0 and 1."""
    places = random.uniform(0, len(t), int(len(t) / spacing) + 2)
    return np.sum([random.lognormal(0, 0.8) * shape(t - at, random.random()) for at in places], axis=0)


def _process(t: Array, random: Random, slope: float, corner: float) -> Array:
    gains = (corner**2 + np.fft.rfftfreq(2 * len(t)) ** 2) ** (-slope / 2)
    values = np.fft.irfft(gains * np.fft.rfft(random.normal(size=2 * len(t))))[: len(t)]
    return values / values.std()


def _heartbeats(t: Array, random: Random) -> Array:
    period = random.uniform(70, 200)
    phases = (t - np.cumsum(random.normal(period, 0.06 * period, len(t) // 60 + 2))[:, None]) / period + 1
    waves = ((-0.2, 0.07, 0.15), (-0.035, 0.02, -0.15), (0, 0.035, 1), (0.04, 0.025, -0.3), (0.3, 0.13, 0.3))
    beats = sum(height * (1 - np.abs((phases - at) / width) ** 1.5).clip(0) ** 2 for at, width, height in waves)
    return np.sum(beats, axis=0) + 0.04 * _process(t, random, 2, 0.002)


def _polynomials(t: Array, random: Random, degree: int) -> Array:
    pieces = np.split(t, np.unique(random.integers(3, len(t) - 3, len(t) // random.integers(50, 150) + 2)))
    return np.concatenate([np.polyval(random.normal(size=degree + 1), np.linspace(-1, 1, len(p))) for p in pieces])


def _resonance(t: Array, random: Random) -> Array:
    poles = 0.97 * np.exp(np.array([1j, -1j]) * random.uniform(0.08, 0.35))
    return signal.lfilter([1], np.poly(poles).real, random.normal(size=len(t)))


def _row(name: str, t: Array, random: Random) -> Array:
    picture = getattr(data, name)().astype(float)
    rows = [picture[at : at + 3].mean(axis=0) for at in random.integers(0, len(picture) - 3, 8)]
    return np.concatenate([row[:: (-1) ** number] for number, row in enumerate(rows)])[: len(t)]


def _demo(name: str, t: Array, random: Random) -> Array:
    return pywt.data.demo_signal(name, len(t) + 1)[: len(t)]  # one of them fails on multiples of 5


_SHARED: dict[str, Maker] = {
    "heartbeats": _heartbeats,
    "polynomials": partial(_polynomials, degree=3),
    "steps": partial(_polynomials, degree=0),
    "chirp": lambda t, r: np.sin(r.uniform(0.1, 0.3) * t**2 / len(t)) * (1.2 + np.sin(5 * t / len(t))),
    "spectrum": lambda t, r: (
        _events(t, r, 60, lambda u, size: special.voigt_profile(u, 1 + 3 * size, 1 + 4 * size**2))
        + 0.03 * _process(t, r, 3, 0.001)
    ),
    "decays": lambda t, r: _events(t, r, 80, lambda u, size: stats.exponnorm.pdf(u, 25 + 20 * size, scale=0.8)),
    "rough process": partial(_process, slope=1, corner=0.004),
    "smooth process": partial(_process, slope=3, corner=0.015),
}
KINDS: dict[str, dict[str, Maker]] = {
    "tuning": _SHARED
    | {
        "resonance": _resonance,
        "spikes": lambda t, r: _events(t, r, 50, lambda u, size: 1.0 * (np.abs(u) < 0.5)),
        "bursts": lambda t, r: _events(t, r, 200, lambda u, size: np.sin(u / (2 + 4 * size)) / np.cosh(u / 20)),
        "zigzag": lambda t, r: np.cumsum(_polynomials(t, r, 0)),
        "camera row": partial(_row, "camera"),
        "arches": lambda t, r: _events(t, r, 90, lambda u, size: np.sqrt((1 - (u / (6 + 30 * size)) ** 2).clip(0))),
    },
    "held out": {name: _SHARED[name] for name in ("heartbeats", "spectrum", "decays", "rough process")}
    | {
        "recorded ECG": lambda t, r: pywt.data.ecg().astype(float),
        "sea temperature": lambda t, r: pywt.data.nino()[1],
        "coins row": partial(_row, "coins"),
        "chromatogram": lambda t, r: _events(t, r, 70, lambda u, size: stats.skewnorm.pdf(u, 4, scale=6 + 14 * size)),
        "sawtooth": lambda t, r: signal.sawtooth(t / r.uniform(10, 30)),
        "rounded pulses": lambda t, r: np.tanh(6 * np.sin(t / r.uniform(8, 25) + 2 * np.sin(t / 170))),
        "tones": lambda t, r: np.sin(np.outer(t, r.uniform(0.02, 0.4, 3))).sum(axis=1),
    }
    | {name: partial(_demo, name) for name in ("Piece-Polynomial", "Piece-Regular", "Ramp")},
}


def _kernel(family: str, random: Random) -> Array | None:
    width = random.uniform(1.2, 4.5)
    lags = np.arange(-int(9 * width), int(9 * width) + 1)
    taps = {
        "gaussian": np.exp(-0.5 * (lags / width) ** 2) * (np.abs(lags) <= 4 * width),
        "box": 1.0 * (np.abs(lags) <= 1.6 * width),
        "decay": np.exp(-np.abs(lags) / (1.5 * width)) * (lags >= 0),
        "skewed": stats.exponnorm.pdf(lags, 2, scale=width / 2),
    }.get(family)
    return None if taps is None else taps / taps.sum()


def traces(part: str) -> list[Trace]:
    """Each kind is denoised once, and deconvolved under three families of kernel."""
    made = []
    for kind, make in KINDS[part].items():
        random = np.random.default_rng(zlib.crc32(f"{part}/{kind}".encode()))
        families = ["none", "gaussian", *random.permutation(["box", "decay", "skewed"])][:DRAWS]
        for family, length, level in zip(families, *map(random.permutation, (LENGTHS, NOISE_LEVELS)), strict=False):
            scene, kernel = make(np.arange(float(length)), random), _kernel(family, random)
            scene = scene / scene.std()
            rim = 0 if kernel is None else len(kernel) // 2
            clean = scene if kernel is None else np.convolve(scene, kernel, "valid")
            observed = clean + random.normal(0, level, len(clean))
            made.append(Trace(kind, str(family), observed, scene[rim : len(scene) - rim], kernel))
    return made
