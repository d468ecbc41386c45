"""Our time beside each peer's, the best of a few runs taken in turn."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cvxpy
import numpy as np
import pywt
from RedLionfishDeconv import doRLDeconvolutionFromNpArrays
from scenes import blurred_camera, blurred_stack, noisy, photograph, taps
from scipy import fft, sparse
from skimage import restoration

import sure_cli

Work = Callable[[], object]
Race = tuple[str, str, Work, Work, tuple[int, ...] | None]

SURE = str(Path(sys.executable).with_name("sure"))
PEER = "import numpy as np; x = np.load('in.npy'); {}; np.save('out.npy', y)"


def seconds(work: Work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def races(folder: Path) -> Iterator[Race]:
    """What, against what, our work, theirs, and for work in process its shape."""
    call = partial(subprocess.run, cwd=folder, check=True, capture_output=True)

    def ours(*words: str) -> Work:
        return partial(call, [SURE, words[0], "in.npy", "-o", "out.npy", "--overwrite", *words[1:]])

    def theirs(line: str) -> Work:
        return partial(call, [sys.executable, "-c", PEER.format(line)])

    np.save(folder / "in.npy", noisy(photograph("camera"), 25))
    yield (
        "Default `denoise`, 512², whole process",
        "bm3d",
        ours("denoise"),
        theirs("import bm3d; y = bm3d.bm3d(x, 25)"),
        None,
    )

    np.save(folder / "in.npy", blurred_camera(512))
    stages = theirs("import bm3d; y = bm3d.bm3d(x, 2)")
    yield (
        "Default `deblur`, 512², whole process",
        "bm3d's two stages",
        ours("deblur", "--psf", "gaussian:2"),
        stages,
        None,
    )

    kernel = taps("gaussian:2")
    np.save(folder / "in.npy", blurred_camera(2048))
    np.save(folder / "psf.npy", kernel)
    wiener = theirs(
        "from skimage.restoration import unsupervised_wiener as w; y = w(x / 255, np.load('psf.npy'), rng=0)[0]"
    )
    tikhonov = ours("deblur", "--psf", "psf.npy", "--method", "tikhonov")
    yield "Tikhonov with SURE, unknown edges, 2048², whole process", "`unsupervised_wiener`", tikhonov, wiener, None

    image = blurred_camera(2048, periodic=True)
    periodic = partial(sure_cli.deblur, image, kernel, method="tikhonov", boundary="periodic")
    once = partial(restoration.wiener, image, kernel, 0.01, clip=False)
    yield "Tikhonov with SURE, periodic, 2048², in process", "One `wiener` call", periodic, once, image.shape

    light = image.clip(0)
    steps = partial(sure_cli.deblur, light, kernel, method="richardson-lucy", lambda_=1 / 30)
    plain = partial(restoration.richardson_lucy, light, kernel, 30, clip=False)
    yield "Richardson-Lucy, 30 steps, 2048², in process", "`richardson_lucy`", steps, plain, image.shape

    stack, spread = blurred_stack((64, 256, 256))
    steps = partial(sure_cli.deblur, stack, spread, method="richardson-lucy", lambda_=1 / 50, boundary="periodic")
    plain = partial(doRLDeconvolutionFromNpArrays, stack, spread, niter=50, method="cpu")
    yield "Richardson-Lucy, 50 steps, periodic, 64 × 256 × 256, in process", "RedLionfish", steps, plain, stack.shape

    line = kernel.sum(axis=0)
    trace = noisy(np.convolve(20 * pywt.data.demo_signal("Doppler", 2048), line, "same"), 0.5)
    search = partial(sure_cli.deconv, trace, line, method="l1", order=2)
    grid = partial(solve_on_a_grid, trace, line, search().lambda_)
    yield "ℓ1 of order 2, the whole search, 2048 samples", "CVXPY with Clarabel, 20 λ", search, grid, trace.shape

    bare = partial(call, [sys.executable, "-c", "import click"])
    yield "`sure --help`", "`import click`", partial(call, [SURE, "--help"]), bare, None


def solve_on_a_grid(trace: np.ndarray, line: np.ndarray, middle: float) -> None:
    blur = sparse.diags(list(line), range(len(line)), (len(trace), len(trace) + len(line) - 1))
    scene, strength = cvxpy.Variable(blur.shape[1]), cvxpy.Parameter(nonneg=True)
    cost = cvxpy.sum_squares(blur @ scene - trace) / 0.25 + strength * cvxpy.norm1(cvxpy.diff(scene, 2))
    problem = cvxpy.Problem(cvxpy.Minimize(cost))
    for strength.value in middle * np.geomspace(0.03, 30, 20):
        problem.solve(solver="CLARABEL")


def fft_pair(shape: tuple[int, ...]) -> float:
    """One real transform and its inverse, in single precision on all cores."""
    values = np.ones(shape, np.float32)
    return min(seconds(lambda: fft.irfftn(fft.rfftn(values, workers=-1), shape, workers=-1)) for _ in range(20))


def main() -> None:
    print("| Work | Against | Ours, s | Theirs, s | Times faster | Ours in FFT pairs |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for work, against, ours, theirs, shape in races(Path(folder)):
            rounds = 3 if seconds(ours) > 0.6 else 9
            own, other = np.min([(seconds(ours), seconds(theirs)) for _ in range(rounds)], axis=0)
            pairs = f"{own / fft_pair(shape):,.0f}" if shape else ""
            print(
                f"| {work} | {against} | {own:.2f} | {other:.2f} | {other / own:.1f} | {pairs} |",
                flush=True,
            )
        np.save(Path(folder, "in.npy"), noisy(photograph("camera"), 25))
        cold = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "empty"))}
        first = seconds(partial(subprocess.run, [SURE, "denoise", "in.npy", "-q"], cwd=folder, env=cold, check=True))
        print(f"\nA first `denoise` of 512², which compiles, takes {first:.1f} s.")
