import numpy as np
import pytest
from scipy.special import j1

from sure_cli.model.optics import intensity, widefield

OPTICS = {"na": 1.45, "index": 1.512, "wavelength": 461}


def airy(radius):
    v = 2 * np.pi * OPTICS["na"] / OPTICS["wavelength"] * np.maximum(radius, 1e-9)
    return (2 * j1(v) / v) ** 2


def test_the_focal_plane_is_the_airy_pattern():
    radius = np.linspace(0, 3000, 400)
    np.testing.assert_allclose(intensity(radius, np.zeros(1), **OPTICS)[0], airy(radius), atol=1e-10)


def test_at_a_small_aperture_the_axis_is_a_squared_sinc():
    depth = np.linspace(0, 3e5, 50)
    expected = np.sinc(depth * 0.1**2 / (2 * 500)) ** 2
    np.testing.assert_allclose(intensity(np.zeros(1), depth, 0.1, 1.0, 500)[:, 0], expected, atol=3e-3)


@pytest.mark.parametrize("pixel", [40, 130, 300])
def test_each_tap_is_the_airy_pattern_over_its_pixel(pixel):
    taps = widefield((64, 64), pixel=pixel, **OPTICS)
    line = pixel * ((np.arange(7 * 31) + 0.5) / 31 - 3.5)
    expected = airy(np.hypot(line[:, None], line)).reshape(7, 31, 7, 31).mean(axis=(1, 3))
    middle = slice(len(taps) // 2 - 3, len(taps) // 2 + 4)
    np.testing.assert_allclose(taps[middle, middle], expected, atol=0.015 * expected.max())


def test_a_stack_is_symmetric_about_its_focus_and_each_plane_keeps_the_light():
    stack = widefield((4, 64, 64), pixel=130, step=200, **OPTICS)
    np.testing.assert_allclose(stack, stack[::-1, ::-1].transpose(0, 2, 1), atol=1e-12)
    np.testing.assert_allclose(stack[3], widefield((64, 64), pixel=130, **OPTICS), atol=1e-6)
    np.testing.assert_allclose(stack.sum(axis=(1, 2)), stack[3].sum(), rtol=0.06)
    assert stack[0].max() < 0.2 * stack[3].max()
