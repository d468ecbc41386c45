"""The gain in decibels of the default method, which is told only the blur, beside peers that are told more."""

from collections.abc import Callable, Iterable

import bm3d
import numpy as np
from scenes import noisy, photograph, taps, through_a_window
from scipy import fft
from skimage import restoration

import sure_cli

# bm3d handles coloured noise through a name that NumPy has dropped.
vars(np).setdefault("trapz", np.trapezoid)

# Crops of camera and rocket were among those on which the constants of `auto` were tuned.
PICTURES = ("camera", "immunohistochemistry", "rocket", "moon", "gravel")
SIDE = 320
BLURS = (("gaussian:1.6", 2), ("motion:15,angle=30", 2.5), ("disk:4", 8))


def crop(name: str) -> np.ndarray:
    return photograph(name)[60 : 60 + SIDE, 120 : 120 + SIDE]


def gain(observed: np.ndarray, truth: np.ndarray, estimates: Iterable[np.ndarray]) -> float:
    """That of the best of the estimates, which only the truth can pick."""
    return float(10 * np.log10(np.mean((observed - truth) ** 2) / min(np.mean((e - truth) ** 2) for e in estimates)))


def denoised(name: str, sigma: float) -> list[float]:
    truth = crop(name)
    observed = noisy(truth, sigma)
    tuned = [restoration.denoise_tv_chambolle(observed, weight=w * sigma) for w in np.geomspace(0.2, 2, 8)]
    tuned += [restoration.denoise_nl_means(observed, 5, 6, h * sigma, sigma=sigma) for h in (0.4, 0.6, 0.8, 1.0)]
    rivals = [sure_cli.denoise(observed).estimate], [restoration.denoise_wavelet(observed)], tuned
    return [gain(observed, truth, each) for each in (*rivals, [bm3d.bm3d(observed, sigma)])]


def deblurred(name: str, spec: str, sigma: float) -> list[float]:
    kernel = taps(spec)
    observed, truth = through_a_window(crop(name), kernel, sigma)
    pad = 2 * max(kernel.shape)

    def mirrored(restore: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return 255 * restore(np.pad(observed, pad, "symmetric") / 255)[pad:-pad, pad:-pad]

    untuned = mirrored(lambda x: restoration.unsupervised_wiener(x, kernel, clip=False, rng=0)[0])
    tuned = [mirrored(lambda x, b=b: restoration.wiener(x, kernel, b, clip=False)) for b in np.geomspace(1e-4, 10, 16)]
    tuned += [
        mirrored(lambda x, n=n: restoration.richardson_lucy(x.clip(0), kernel, n, clip=False))
        for n in (2, 5, 10, 20, 50)
    ]
    rivals = [sure_cli.deblur(observed, kernel).estimate], [untuned], tuned
    return [gain(observed, truth, each) for each in (*rivals, [two_stage_bm3d(observed, kernel, sigma, crop(name))])]


def two_stage_bm3d(observed: np.ndarray, kernel: np.ndarray, sigma: float, scene: np.ndarray) -> np.ndarray:
    """BM3D deblurring (Dabov, Foi, Katkovnik and Egiazarian, 2008), which needs periodic edges.

    So it is handed the blurred scene beyond the frame as well, which no user has.
    """
    scene = np.pad(scene, 16, "symmetric")
    corner = [16 + k // 2 for k in kernel.shape]
    frame = tuple(slice(at, at + n) for at, n in zip(corner, observed.shape, strict=True))
    placed = np.pad(kernel, [(0, n - k) for n, k in zip(scene.shape, kernel.shape, strict=True)])
    transfer = fft.fft2(np.roll(placed, [-(k // 2) for k in kernel.shape], (0, 1)))
    whole = noisy(fft.ifft2(fft.fft2(scene) * transfer).real, sigma)
    whole[frame] = observed
    spectrum, power = fft.fft2(whole / 255), scene.size * (sigma / 255) ** 2

    def stage(inverse: np.ndarray, which: object) -> np.ndarray:
        return bm3d.bm3d(fft.ifft2(spectrum * inverse).real, power * np.abs(inverse) ** 2, stage_arg=which)

    pilot = stage(transfer.conj() / (np.abs(transfer) ** 2 + 4e-4 * power), bm3d.BM3DStages.HARD_THRESHOLDING)
    prior = np.abs(fft.fft2(pilot)) ** 2
    return 255 * stage(transfer.conj() * prior / (np.abs(transfer) ** 2 * prior + 5e-3 * power), pilot)[frame]


def main() -> None:
    print("| Damage | `sure` | scikit-image, untuned | scikit-image, tuned by the truth | BM3D |")
    print("|---|---|---|---|---|")
    rows = [(f"Noise, σ = {sigma}", denoised, (sigma,)) for sigma in (10, 25, 50)]
    rows += [(f"`{spec}`, σ = {sigma}", deblurred, (spec, sigma)) for spec, sigma in BLURS]
    for label, run, damage in rows:
        gains = np.array([run(name, *damage) for name in PICTURES])
        means = " | ".join(f"{mean:.2f}" for mean in gains.mean(axis=0))
        print(f"| {label} | {means} |", flush=True)
