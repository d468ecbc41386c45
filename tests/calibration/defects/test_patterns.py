"""Stripes, hum, slanted interference and a chessboard are found in the spectrum, and repeated shapes are left."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from sure_cli import deblur, denoise
from sure_cli.calibration.defects import patterns
from sure_cli.calibration.defects.patterns import find_patterns

SCENE = data.camera()[60:188, 180:340].astype(float)
ROWS, COLUMNS = np.indices(SCENE.shape)


def noisy(clean, sigma=4):
    return np.random.default_rng(0).normal(clean, sigma)


def bars(frequency, phase=0.0):
    return 10 * np.cos(2 * np.pi * (frequency[0] * ROWS + frequency[1] * COLUMNS) + phase)


def found(values):
    return find_patterns(values, np.ones(values.shape, bool))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.floats(-0.45, 0.45), st.floats(0.1, 0.45), st.floats(0, 6), st.booleans())
def test_a_tone_of_any_direction_and_phase_is_fitted(down, across, phase, turned):
    wave = bars((across, down) if turned else (down, across), phase)
    assert np.std(sum(each.wave for each in found(noisy(SCENE + wave))) - wave) < 1


@pytest.mark.parametrize("frequency", [(0.071, 0.183), (0.5, 0.5)])
def test_interference_is_named_and_goes_on_request(frequency):
    values = noisy(SCENE + bars(frequency))
    kept, removed = (denoise(values, method="rsure", defects=each) for each in ("auto", "remove"))
    assert any("interference" in each for each in kept.warnings)
    assert np.abs(removed.defects["interference"]["frequency"]) == pytest.approx(frequency, abs=1e-3)
    assert removed.defects["interference"]["amplitude"] == pytest.approx(10, rel=0.05)
    assert removed.defects["interference"]["removed"] and np.std(removed.estimate - SCENE) < 4


def test_a_chessboard_that_the_blur_cannot_pass_goes_unasked():
    values = noisy(ndimage.gaussian_filter(SCENE, 1.5) + bars((0.5, 0.5)))
    assert deblur(values, "gaussian:1.5", method="tikhonov").defects["interference"]["removed"]


def test_even_bars_along_an_axis_are_reported_as_stripes():
    assert denoise(noisy(SCENE + bars((0.5, 0))), method="rsure").defects["stripes"]["lines"] == "rows"


def test_stripes_and_interference_are_fitted_together_around_a_hole():
    wave = bars((0.21, -0.13)) + np.random.default_rng(1).normal(0, 6, SCENE.shape[1])
    good = np.hypot(ROWS - 60, COLUMNS - 70) > 20
    fitted = find_patterns(np.where(good, noisy(SCENE + wave), 100), good)
    assert len(fitted) == 2 and np.std(sum(each.wave for each in fitted) - wave) < 3


@pytest.mark.parametrize(
    "scene",
    [
        data.brick()[:200, :200].astype(float),
        SCENE / 4 + 2 * bars((0.1, 0.2)) + 2 * bars((0.2, -0.1)),
        np.where((ROWS % 9 < 2) | ((COLUMNS + ROWS // 9 % 2 * 9) % 18 < 2), 200.0, 90.0),
        np.cumsum(np.random.default_rng(2).normal(0, 0.5, 4000)) + 60 * (np.arange(4000) / 41.3 % 1),
    ],
    ids=["bricks", "weave", "wall", "sawtooth"],
)
def test_a_repeated_shape_is_no_pattern(scene):
    assert not found(noisy(scene))


def test_a_long_repetitive_log_is_fitted_only_on_a_crop_and_a_few_times(monkeypatch):
    sizes, fitted = [], patterns._fitted
    monkeypatch.setattr(patterns, "_fitted", lambda values, *rest: sizes.append(values.size) or fitted(values, *rest))
    assert not found(np.resize(np.random.default_rng(0).normal(size=1000).cumsum(), 1 << 20))
    assert sum(sizes) < 1 << 20
