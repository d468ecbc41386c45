"""The optical PSFs against closed forms, and against Gohlke's psf package, which follows Richards and Wolf."""

import numpy as np
import psf
import pytest
from scipy import integrate
from scipy.special import j0, j1

from sure_cli import SureError
from sure_cli.calibration.psf.given import build
from sure_cli.model.optics import Microscope, intensity
from sure_cli.model.psf import half_widths

OPTICS = {"na": 1.45, "index": 1.512, "wavelength": 461}


def widefield(shape, pixel, step=None, **optics):
    return Microscope("widefield", **optics).taps(shape, (pixel, pixel), step)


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


@pytest.mark.parametrize(
    ("kind", "theirs"), [("widefield", psf.EMISSION), ("confocal", psf.CONFOCAL), ("two-photon", psf.TWOPHOTON)]
)
def test_at_a_low_aperture_each_kind_is_that_of_an_independent_library(kind, theirs):
    optics = {"ex_wavelen": 488, "em_wavelen": 520, "num_aperture": 0.4, "refr_index": 1.333, "underfilling": 1e-3}
    pinhole = {"pinhole_radius": 0.61 * 0.52 / 0.4, "pinhole_shape": "round"}
    expected = psf.PSF(psf.ISOTROPIC | theirs, shape=(32, 128), dims=(15.5, 6.35), **optics, **pinhole).data
    model = Microscope(kind, 0.4, 1.333, 488 if kind == "two-photon" else 520, excitation=488)
    ours = model.profiles(50.0 * np.arange(128), 500.0 * np.arange(32))
    np.testing.assert_allclose(ours / ours.max(), expected, atol=0.025)


def test_a_pinhole_passes_the_encircled_energy_and_a_closed_one_squares_the_pattern():
    zero, radius = np.zeros(1), np.linspace(0, 500, 30)
    passed = [Microscope("confocal", **OPTICS, excitation=461, pinhole=size).profiles(zero, zero) for size in (1, 3)]
    encircled = [1 - j0(v) ** 2 - j1(v) ** 2 for v in 1.22 * np.pi * np.array([1, 3])]
    assert passed[0] / (passed[1] * 9) == pytest.approx(encircled[0] / encircled[1], rel=2e-3)
    closed = Microscope("confocal", **OPTICS, excitation=461, pinhole=0.01).profiles(radius, zero)[0]
    np.testing.assert_allclose(closed / closed[0], airy(radius) ** 2, atol=1e-3)


@pytest.mark.parametrize(("radius", "focus"), [(0, 5800), (120, 6400), (300, 4000)])
def test_the_aberration_is_gibson_and_lannis_integral(radius, focus):
    def pupil(rho):
        path = 5000 * np.emath.sqrt(1.38**2 - (1.45 * rho) ** 2) - focus * np.sqrt(1.512**2 - (1.45 * rho) ** 2)
        return 2 * j0(2 * np.pi / 461 * 1.45 * radius * rho) * np.exp(2j * np.pi / 461 * path) * rho

    expected = abs(integrate.quad(pupil, 0, 1, complex_func=True, points=[1.38 / 1.45], limit=500)[0]) ** 2
    found = intensity(np.array([radius]), np.array([focus]), **OPTICS, sample=1.38, depth=5000)
    assert found.item() == pytest.approx(expected, abs=2e-3)


def test_depth_matters_only_under_a_mismatch_and_the_peak_stays_in_the_middle():
    spec = "widefield:na=1.3,index=1.515,wavelength=520,pixel=80,step={},sample={},depth=15000"
    plain, matched, watery, turned = (
        build(each, (15, 24, 24)).taps
        for each in (spec.partition(",sample")[0].format(200), *map(spec.format, (200, 200, -200), (1.515, 1.36, 1.36)))
    )
    np.testing.assert_allclose(matched, plain, atol=1e-4 * plain.max())
    assert np.unravel_index(watery.argmax(), watery.shape) == tuple(n // 2 for n in watery.shape)
    assert watery.max() < 0.6 * plain.max() and np.abs(watery - watery[::-1]).max() > 0.1 * watery.max()
    np.testing.assert_allclose(turned, watery[::-1], atol=1e-12)


@pytest.mark.parametrize("spec", ["airy:6", "moffat:6", "moffat:6,beta=4.765", "airy:radius=7.1117"])
def test_a_telescope_psf_has_the_width_that_was_asked_for(spec):
    kernel = build(spec, (200, 200))
    assert half_widths(kernel.taps, kernel.origin) == pytest.approx([6, 6], rel=2e-3)


def test_an_obstructed_aperture_is_the_transform_of_its_ring():
    radius = np.hypot(*np.indices((1024, 1024)) - 512)
    image = np.fft.fftshift(np.abs(np.fft.fft2((radius < 128) & (radius >= 0.33 * 128))) ** 2)[502:523, 502:523]
    taps = build(f"airy:radius={4 * 1.21967},obstruction=0.33,size=21", (64, 64)).taps
    np.testing.assert_allclose(taps / taps.max(), image / image.max(), atol=2e-3)


@pytest.mark.parametrize(
    ("spec", "needed"),
    [
        ("widefield:na=1.25,index=1.5,wavelength=500,pixel=100,step=370", None),
        ("widefield:na=1.25,index=1.5,wavelength=500,pixel=130,step=370", "100 nm is needed"),
        ("widefield:na=1.25,index=1.5,wavelength=500,pixel=100,step=500", "373 nm is needed"),
        ("confocal:na=1.25,wavelength=500,pixel=100", "50 nm is needed"),
        ("two-photon:na=1,wavelength=920,pixel=110", None),
        ("airy:diameter=2.4,wavelength=550,pixel=0.04", "0.0236 is needed"),
    ],
)
def test_coarse_sampling_is_warned_of(spec, needed):
    assert [needed in each for each in build(spec, (4, 16, 16)).warnings] == [True] * bool(needed)


@pytest.mark.parametrize("more", ["depth=5", "sample=1.33,depth=5", "sample=13,depth=5000", "pinhole=40", "step=0"])
def test_impossible_optics_are_refused(more):
    with pytest.raises(SureError, match="cannot be used"):
        build(f"confocal:na=1.2,index=1.33,wavelength=500,pixel=50,{more}", (4, 16, 16))
