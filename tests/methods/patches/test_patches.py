"""The compiled loops against plain NumPy that handles one patch at a time."""

import logging
import os
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from scipy import fft

from sure_cli.methods.auto.patch_filter import PatchFilter
from sure_cli.methods.patches.canvas import Canvas, PatchNoise, sliding

CASES = [((23, 37), (8, 8)), ((19, 21), (6, 5)), ((300,), (32,)), ((7, 11, 13), (4, 4, 4)), ((1, 45), (8, 8))]


def padded(canvas, values):
    return np.pad(values, [(margin, margin) for margin in canvas.margins], "wrap")


def region(canvas, position):
    corner = np.unravel_index(position - canvas.guard, canvas.shape)
    return tuple(slice(at, at + side) for at, side in zip(corner, canvas.patch, strict=True))


def patches(canvas, values, group):
    return np.array([padded(canvas, values)[region(canvas, position)] for position in group], float)


def averaged(canvas, groups, filtered):
    window = reduce(np.multiply.outer, [np.kaiser(side, 2) for side in canvas.patch])
    total, weights = np.zeros(canvas.shape), np.zeros(canvas.shape)
    for group in groups:
        for position, patch, weight in zip(group, *filtered(group), strict=True):
            total[region(canvas, position)] += weight * window * patch
            weights[region(canvas, position)] += weight * window
    return (total / weights)[tuple(slice(m, m + n) for m, n in zip(canvas.margins, canvas.grid, strict=True))]


def matched(canvas, guide, step, size, phase=0, overlap_penalty=0.0, pooled=0):
    return canvas.matched(guide, canvas.corners(step, phase), size, overlap_penalty, pooled)[0]


def mean(sums):
    return sums[-1].total / sums[-1].weights


def haar(size):
    if size == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])]) / np.sqrt(2)


@pytest.mark.parametrize(("step", "pooled"), [(2, 0), (3, 1), (5, 2)])
def test_matching_finds_the_nearest_patches(step, pooled):
    image = np.random.default_rng(0).normal(size=(60, 70)).astype(np.float32)
    canvas = Canvas(image.shape, (5, 6))
    windows = np.lib.stride_tricks.sliding_window_view(padded(canvas, image), canvas.patch)
    if pooled:
        windows = windows[:, :, [0, 2, 3]] + windows[:, :, [1, 3, 4]]
    if pooled > 1:
        windows = windows[..., ::2] + windows[..., 1::2]
    checked = 0
    for group in matched(canvas, image, step, 32, pooled=pooled):
        row, column = np.unravel_index(group[0] - canvas.guard, canvas.shape)
        if 16 <= row < len(windows) - 16 and 16 <= column < windows.shape[1] - 16:
            around = windows[row - 16 : row + 16, column - 16 : column + 16]
            nearest = np.sort(((around - windows[row, column]) ** 2).sum(axis=(2, 3)), axis=None)[:32]
            found = ((windows[np.unravel_index(group - canvas.guard, canvas.shape)] - windows[row, column]) ** 2).sum(
                axis=(1, 2)
            )
            np.testing.assert_allclose(found, nearest, rtol=1e-3)
            checked += 1
    assert checked > 20


@pytest.mark.parametrize(("shape", "patch"), CASES)
@pytest.mark.parametrize("wiener", [False, True])
@pytest.mark.parametrize("across", [False, True])
def test_shrinking_equals_a_transform_of_each_group(shape, patch, wiener, across):
    noisy, pilot = 2 * np.random.default_rng(1).normal(size=(2, *shape))
    canvas = Canvas(shape, patch)
    groups = matched(canvas, pilot, 3, 16, 1, 0.1) if across else sliding(canvas.corners(2)[0])
    mixing, axes = haar(16) if across else np.eye(16), range(1, len(shape) + 1)

    def filtered(group):
        own, guess = (
            mixing @ fft.dctn(patches(canvas, values, group), axes=axes, norm="ortho").reshape(16, -1)
            for values in (noisy, pilot)
        )
        gains = guess**2 / (guess**2 + 3) if wiener else own**8 / (own**8 + 3**4)
        gains[: 1 if across else 16, 0] = 1
        kept = np.full(16, np.sum(gains**2)) if across else np.sum(gains**2, axis=1)
        return fft.idctn((mixing.T @ (gains * own)).reshape(16, *canvas.patch), axes=axes, norm="ortho"), 1 / kept

    result = mean(canvas.shrunk(noisy, pilot if wiener else None, PatchNoise(None, 3.0), [groups], across))
    np.testing.assert_allclose(result, averaged(canvas, groups, filtered), atol=0.01)


@pytest.mark.parametrize(("shape", "patch"), CASES)
@pytest.mark.parametrize(("size", "sharpen"), [(16, 0), (32, 2), (64, 1)])
@pytest.mark.parametrize("waves", [0, 1, 9])
def test_regression_equals_a_dense_solve_for_each_group(shape, patch, size, sharpen, waves):
    """The patches of a few periodic waves span few directions, which the factored solve finds."""
    noisy, pilot = (random := np.random.default_rng(2)).normal(size=(2, *shape))
    if waves:
        spectrum = np.zeros(shape)
        spectrum.flat[random.choice(spectrum.size, waves)] = 1
        pilot = fft.fftn(spectrum).real
    canvas = Canvas(shape, patch)
    groups = matched(canvas, noisy, 4, size, 0, 0.1)

    def filtered(group):
        own, guess = (patches(canvas, values, group).reshape(size, -1) for values in (noisy, pilot))
        centred = guess - guess.mean(axis=0)
        gram = centred @ centred.T
        mixing = np.linalg.solve(gram + 0.5 * own.shape[1] * np.eye(size), gram) + 1 / size
        for _ in range(sharpen):
            mixing = 3 * mixing @ mixing - 2 * mixing @ mixing @ mixing
        return (mixing @ own).reshape(size, *canvas.patch), 1 / np.sum(mixing**2, axis=0)

    result = mean(canvas.regressed(noisy, pilot, PatchNoise(None, 0.5), [groups], sharpen, 1e-3))
    np.testing.assert_allclose(result, averaged(canvas, groups, filtered), atol=2e-3)


@pytest.mark.parametrize(("shape", "patch"), CASES)
@pytest.mark.parametrize("one_in", [2, 4, 5, 6, 8])
def test_the_chosen_patches_are_their_share_of_the_lattice_and_the_rest_completes_it(shape, patch, one_in):
    canvas = Canvas(shape, patch)
    (whole,), (chosen, rest) = canvas.corners(1, 3), canvas.corners(1, 3, one_in)
    assert sorted([*chosen, *rest]) == whole.tolist()
    assert len(chosen) == pytest.approx(len(whole) / one_in, rel=0.1, abs=1)


def test_coloured_noise_is_shrunk_against_the_level_of_each_band():
    shape = (64, 64)
    gain = np.exp(-np.add.outer(np.fft.fftfreq(64) ** 2, np.fft.rfftfreq(64) ** 2) * 20)
    noise = fft.irfft2(fft.rfft2(np.random.default_rng(3).normal(size=shape)) * gain)
    covariance, canvas = fft.irfft2(gain**2), Canvas(shape, (8, 8))
    every = [sliding(canvas.corners(1)[0])]
    told = mean(canvas.shrunk(noise, None, PatchNoise(covariance, 9.0), every, False))
    as_white = mean(canvas.shrunk(noise, None, PatchNoise(None, 9.0 * noise.var()), every, False))
    assert told.var() < 0.5 * as_white.var()


@pytest.mark.parametrize(
    ("rule", "patch", "sizes", "remedy"),
    [
        ("ridge", (8, 8), {"group": 24}, "multiple of 16"),
        ("ridge", (8, 8), {"group": 128}, "up to 64"),
        ("ridge", (8, 8), {}, "group size"),
        ("threshold", (8, 8), {"group": 48}, "power of two"),
        ("wiener", (8, 0), {}, "1 or more"),
        ("wiener", (2, 2, 2, 2), {}, "one to three"),
        ("wiener", (8, 8), {"step": 0}, "1 or more"),
        ("median", (8, 8), {}, "no rule"),
    ],
)
def test_sizes_that_the_loops_would_overrun_are_refused(rule, patch, sizes, remedy):
    with pytest.raises(ValueError, match=remedy):
        PatchFilter(rule, patch, variance_factor=1.0, **sizes)


def test_the_canvas_refuses_them_too():
    canvas, image = Canvas((20, 20), (4, 4)), np.ones((20, 20))
    with pytest.raises(ValueError, match="up to 64"):
        matched(canvas, image, 4, 80)
    with pytest.raises(ValueError, match="multiple of 16"):
        canvas.regressed(image, None, PatchNoise(None, 1.0), [sliding(canvas.corners(2)[0])[:, :5]], 0, 0.0)


def test_a_first_run_says_that_it_compiles_and_needs_nowhere_to_write():
    program = (
        f"import logging; logging.basicConfig(level={logging.INFO})\n"
        # Without a locator Numba has no cache, as in a read-only install and home.
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "import numpy as np\n"
        "from sure_cli.methods.patches.canvas import Canvas\n"
        "canvas = Canvas((20, 20), (4, 4))\n"
        "print(canvas.matched(np.ones((20, 20)), canvas.corners(4), 16, 0.0)[0].shape[1])"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # which the loops must ignore
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr.count("Compiling")) == ("16", 1), done.stderr
