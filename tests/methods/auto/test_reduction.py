"""Wide blurs: the coarser grid, and the echoes of an uneven lens."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from skimage import data

from sure_cli import deblur
from sure_cli.calibration.psf.given import build
from sure_cli.methods.auto import normalized
from sure_cli.methods.auto.blend import Blender
from sure_cli.methods.auto.reduction import Reduction
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.runtime.progress import silent


@settings(max_examples=15, deadline=None)
@given(st.integers(24, 40), st.integers(24, 40), st.integers(-6, 6), st.integers(0, 6))
def test_a_slow_wave_is_blurred_alike_on_both_grids(rows, columns, down, across):
    taps = np.random.default_rng(0).random((5, 7))
    reduction = Reduction(
        Convolution(replace(build("box:1", (9, 9)), taps=taps, origin=(2, 3)), (60, 75), "periodic"), (rows, columns)
    )
    y, x = np.indices((60, 75))
    wave = np.cos(2 * np.pi * (down * y / 60 + across * x / 75) + 1)
    small = reduction.down(wave)
    blurred = np.fft.irfft2(np.fft.rfft2(small) * reduction.transfer, small.shape)
    assert reduction.up(blurred) == pytest.approx(ndimage.convolve(wave, taps, mode="wrap"), abs=1e-9)


def test_band_limited_noise_has_the_variance_of_a_reduced_draw():
    line = np.array([0.5, 1, 0.5])
    noise = Noise((240, 240), 4.0, np.outer(line, line))
    reduction = Reduction(Convolution(build("box:1", (9, 9)), noise.shape, "periodic"), (120, 80))
    drawn = reduction.down(noise.unwhiten(np.random.default_rng(0).normal(size=noise.shape)))
    assert noise.band_limited((1 / 2, 1 / 3)).level == pytest.approx(drawn.var(), rel=0.06)


@pytest.mark.parametrize("holes", [False, True])
def test_a_wide_blur_is_restored_better_on_the_coarser_grid(monkeypatch, holes):
    scene = ndimage.zoom(data.camera()[80:200, 180:300].astype(float), 2)
    values = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 4), 3)
    values[100:108, 50:90] = np.nan if holes else values[100:108, 50:90]
    coarse = deblur(values, "gaussian:4", sigma=3).estimate
    monkeypatch.setattr(normalized, "coarser_grid", lambda *_: None)
    fine = deblur(values, "gaussian:4", sigma=3).estimate
    assert np.nanmean((coarse - scene) ** 2) < np.nanmean((fine - scene) ** 2)


def test_a_rough_blur_leaves_no_echo_in_the_level_parts():
    scene = np.full((180, 180), 0.3)
    scene[60:120, 60:120] = 0.9
    true, stated = (build(f"disk:{radius}", scene.shape) for radius in (8.6, 8))
    values = np.random.default_rng(0).normal(signal.convolve2d(scene, true.taps, "same", "symm"), 0.003)
    problem = Problem(values, Convolution(stated, scene.shape, "unknown"), Noise(scene.shape, 0.003**2))
    plain, calm = (Blender(False).fit(replace(problem, rough_blur=each), silent).estimate for each in (False, True))
    assert calm[60:120, 10:48].std() < 0.3 * plain[60:120, 10:48].std()
