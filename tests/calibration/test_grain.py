"""The grain that a thick kernel's last fit makes up is faded, and a thin kernel is left alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from sure_cli.calibration.blind.grain import thickness, without_grain
from sure_cli.calibration.blind.presets import FINISHING
from sure_cli.calibration.blind.view import View
from sure_cli.model.observation import Observation


def path(width, length=21):
    line = np.pad(np.ones((1, length)), ((12, 12), (12, 12)))
    taps = ndimage.gaussian_filter(line, width)
    return taps / taps.sum()


def view_under(taps, side=256):
    blurred = ndimage.convolve(data.camera()[100 : 100 + side, 150 : 150 + side].astype(float), taps)
    return View.of(Observation(np.random.default_rng(0).normal(blurred, 2)), None)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.8, 2.5))
def test_the_thickness_of_a_long_line_is_the_variance_of_its_cross_section(width):
    assert thickness(path(width, 400)) == pytest.approx(width**2, abs=0.2)


@pytest.mark.parametrize("side", [256, 70])
def test_a_thick_path_with_grain_comes_nearer_to_the_true_one(side):
    true = path(1.5)
    grainy = true * np.random.default_rng(1).gamma(4, 1 / 4, true.shape)
    faded = without_grain(view_under(true, side), grainy, FINISHING)
    assert faded.min() >= 0
    assert np.linalg.norm(faded / faded.sum() - true) < 0.5 * np.linalg.norm(grainy / grainy.sum() - true)


def test_a_thin_path_is_left_as_it_is():
    assert without_grain(view_under(thin := path(0.4)), thin, FINISHING) is thin
