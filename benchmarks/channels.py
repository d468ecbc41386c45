"""What many channels gain from each other, what they cost, and a diffusion scan beside dipy's MP-PCA."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scenes import photograph
from scipy import ndimage

import sure_cli

SURE = str(Path(sys.executable).with_name("sure"))
# A process of its own for each call, since the peak memory of children is a maximum over all of them.
USAGE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1000)"""


def gain(noisy: np.ndarray, result: np.ndarray, truth: np.ndarray) -> float:
    return 10 * np.log10(np.mean((noisy - truth) ** 2) / np.mean((result - truth) ** 2))


def mixtures(count: int, length: int, substances: int = 4) -> np.ndarray:
    random, shape = np.random.default_rng(3), (substances, length // 50, 1)
    lags = (np.arange(length) - random.uniform(0, length, shape)) / random.uniform(2, 10, shape)
    pure = (random.uniform(30, 200, shape) * np.exp(-(lags**2) / 2)).sum(axis=1)
    return random.dirichlet(np.ones(substances), count) @ pure


def cases() -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    random, truth = np.random.default_rng(5), mixtures(30, 400)
    white = random.normal(size=truth.shape)
    for name, noise in {
        "30 spectra of four substances": 8 * white,
        "The same, each with its own level of noise": white * np.geomspace(2, 20, 30)[:, None],
        "Noise that grows tenfold along the axis": white * np.geomspace(2, 20, 400),
        "Filtered noise": 16 * ndimage.gaussian_filter1d(white, 1),
        "Noise that is mostly common to all": 4 * white + random.normal(0, 8, 400),
    }.items():
        yield name, "CX", truth + noise, truth
    yield "Counts", "CX", random.poisson(truth / 5 + 1), truth / 5 + 1
    truth = ndimage.gaussian_filter1d(random.normal(0, 200, (12, 400)), 6)
    yield "12 unrelated columns", "CX", random.normal(truth, 8), truth
    maps = np.array([photograph(name)[100:196, 100:196] for name in ("camera", "coffee", "grass")])
    truth = np.tensordot(random.dirichlet(np.ones(3), 16), maps, 1)
    yield "A cube of 16 bands", "CYX", random.normal(truth, 15), truth


def compare_cases() -> None:
    print("\n| Data | Gain apart, dB | By default | Rank | Stated error over the true one |\n" + "|---" * 5 + "|")
    for name, axes, noisy, truth in cases():
        apart, usual = (sure_cli.denoise(noisy, axes=axes, channels=each, truth=truth) for each in ("separate", None))
        gains = " | ".join(f"{gain(noisy, each.estimate, truth):.1f}" for each in (apart, usual))
        print(f"| {name} | {gains} | {usual.details.get('rank', '')} | {usual.estimated_mse / usual.mse:.2f} |")


def time_spectra(folder: Path) -> None:
    print("\n| Spectra of 1,000 points | CPU s | Peak memory, MB | Gain, dB |\n" + "|---" * 4 + "|")
    source, output = folder / "in.npy", folder / "out.npy"
    for count in (1000, 4000):
        truth = mixtures(count, 1000)
        np.save(source, noisy := np.random.default_rng(1).normal(truth, 8).astype(np.float32))
        call = [SURE, "denoise", source, "--axes", "CX", "-o", output, "--overwrite", "-j", "1"]
        seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", USAGE, *call]).split())
        print(f"| {count:,} | {seconds:.0f} | {peak:.0f} | {gain(noisy, np.load(output), truth):.1f} |", flush=True)


def phantom() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Amplitudes as TZYX, the tensor's design matrix, and the head: a ring of fibres, two tracts and a ventricle."""
    random, (z, y, x) = np.random.default_rng(2), np.mgrid[-6:6, -32:32, -32:32] + 0.5
    radius, towards = np.hypot(y, x), random.normal(size=(32, 3))
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    towards[:2] = 0  # unweighted
    ring, head, fluid = np.abs(radius - 19 - z / 3) < 4, radius < 28, np.hypot(y - 5, x / 2) < 3.5
    tracts = (np.hypot(y + 7, np.abs(x) - 7) < 4.5) & ~ring
    fibres = np.where(ring, [0 * z, x / radius, -y / radius], [0.9 + 0 * z, 0.436 + 0 * z, 0 * z])
    along = np.where(ring, 1.4, np.where(tracts, 1.0, 0.1)) * ~fluid  # diffusivities times b
    across = np.where(fluid, 3.0, 0.8 - along / 3)
    weighted = np.sum(towards**2, axis=1)[:, None, None, None]
    texture = 1 + ndimage.gaussian_filter(random.normal(size=z.shape), 1.2)
    amplitudes = 100 * head * texture * np.exp(-across * weighted - along * np.tensordot(towards, fibres, 1) ** 2)
    design = np.c_[-(towards[:, :, None] * towards[:, None]).reshape(-1, 9), np.ones(len(towards))]
    return ndimage.gaussian_filter(amplitudes, (0, 0.5, 0.5, 0.5)), design, head


def anisotropy(scan: np.ndarray, design: np.ndarray, head: np.ndarray) -> np.ndarray:
    """Of the least-squares tensor at each voxel (Basser and Pierpaoli, 1996)."""
    tensors = (np.linalg.pinv(design) @ np.log(scan[:, head].clip(1)))[:9].T.reshape(-1, 3, 3)
    values = np.linalg.eigvalsh(tensors).clip(1e-6)
    return np.sqrt(1.5 * values.var(axis=1) / np.mean(values**2, axis=1))


def compare_diffusion() -> None:
    from dipy.denoise.localpca import mppca

    (truth, design, head), random = phantom(), np.random.default_rng(4)
    scan = np.hypot(random.normal(truth, 10), random.normal(0, 10, truth.shape))
    rivals = {
        "The noisy scan": lambda: scan,
        "dipy's `mppca`": lambda: np.moveaxis(mppca(np.moveaxis(scan, 0, -1), patch_radius=2), -1, 0),
        "`sure denoise`": lambda: sure_cli.denoise(scan, axes="TZYX").estimate,
        "`sure denoise --noise rician`": lambda: sure_cli.denoise(scan, axes="TZYX", noise="rician").estimate,
    }
    print("\n| Diffusion scan | Gain in the head, dB | RMS error of FA | Its bias | CPU s |\n" + "|---" * 5 + "|")
    for name, restore in rivals.items():
        started, result = time.process_time(), restore()
        seconds, error = (
            time.process_time() - started,
            np.subtract(*(anisotropy(e, design, head) for e in (result, truth))),
        )
        figures = f"{np.sqrt(np.mean(error**2)):.3f} | {error.mean():+.3f} | {seconds:.0f}"
        print(f"| {name} | {gain(scan[:, head], result[:, head], truth[:, head]):.1f} | {figures} |", flush=True)


def main() -> None:
    compare_diffusion()
    with tempfile.TemporaryDirectory() as folder:
        time_spectra(Path(folder))
    compare_cases()
