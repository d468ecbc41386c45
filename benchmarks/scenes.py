"""Inputs for the benchmarks, from the pictures that ship with scikit-image."""

import numpy as np
from scipy import ndimage, signal
from skimage import color, data

from sure_cli.calibration.psf.given import build


def photograph(name: str) -> np.ndarray:
    """In grey levels from 0 to 255."""
    picture = getattr(data, name)()
    return 255 * color.rgb2gray(picture) if picture.ndim == 3 else picture.astype(float)


def taps(spec: str) -> np.ndarray:
    return build(spec, (512, 512)).taps


def noisy(clean: np.ndarray, sigma: float) -> np.ndarray:
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def through_a_window(scene: np.ndarray, kernel: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """A frame into which light from outside it falls, and the sharp scene in that frame."""
    frame = tuple(slice(k // 2, n - k // 2) for n, k in zip(scene.shape, kernel.shape, strict=True))
    return noisy(signal.fftconvolve(scene, kernel, "valid"), sigma), scene[frame]


def blurred_camera(side: int, periodic: bool = False) -> np.ndarray:
    """The camera picture mirrored out to a size, under ``gaussian:2`` and noise of σ = 2."""
    kernel = taps("gaussian:2")
    scene = np.pad(photograph("camera"), (0, side - 512), "symmetric")
    return through_a_window(np.pad(scene, len(kernel) // 2, "wrap" if periodic else "edge"), kernel, 2)[0]


def blurred_stack(shape: tuple[int, int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Counts from a repeating scene of bodies and spots, in single precision, and the PSF."""
    random, widths = np.random.default_rng(0), (2.0, 1.3, 1.3)
    bodies = ndimage.gaussian_filter(random.normal(size=(64, 256, 256)), 5, mode="wrap")
    scene = 20 + 150.0 * (bodies > bodies.std()) + 8000.0 * (random.random(bodies.shape) < 1e-4)
    light = ndimage.gaussian_filter(scene, widths, mode="wrap")[: shape[0]]
    margins = [(0, max(n - 256, 0)) for n in shape[1:]]
    planes = [
        random.poisson(np.pad(each, margins, "wrap")[: shape[1], : shape[2]]).astype(np.float32) for each in light
    ]
    return np.array(planes), build("gaussian:" + "x".join(map(str, widths)), shape).taps
