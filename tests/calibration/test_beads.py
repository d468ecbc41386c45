"""A PSF from beads, and a PSF file that is checked before it is used."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from sure_cli import SureError, deblur
from sure_cli.calibration.psf.background import background_of
from sure_cli.calibration.psf.beads import distilled
from sure_cli.calibration.psf.given import build


def spot(shape, centre, stds):
    squares = sum(((axis - at) / std) ** 2 for axis, at, std in zip(np.indices(shape), centre, stds, strict=True))
    return np.exp(-squares / 2)


def distance(taps, stds):
    truth = spot(taps.shape, np.array(taps.shape) // 2, stds)
    return np.abs(taps - truth / truth.sum()).sum()


def test_clumps_saturated_beads_and_hot_pixels_stay_out():
    random, stds = np.random.default_rng(1), (1.5, 2.1)
    centres = np.mgrid[25:200:38, 25:200:38].reshape(2, -1).T + random.uniform(-4, 4, (25, 2))
    heights = np.r_[9000, 9000, random.uniform(400, 1200, 23)]
    light = sum(height * spot((200, 200), at, stds) for height, at in zip(heights, centres, strict=True))
    for number, gap in ((5, 2.5), (6, 3.0), (7, 7.0)):
        light += heights[number] * spot((200, 200), centres[number] + (gap, 0), stds)
    values = np.minimum(random.poisson(light + 20 + 0.05 * np.arange(200)) + 100.0, 4095)
    values[tuple(random.integers(0, 200, (2, 10)))] = 3000
    found = distilled([values], 4095, "beads")
    assert 16 <= found.used <= 20 and found.rejected["saturated"] == 2 and found.rejected["in clumps"] >= 2
    assert distance(found.taps, stds) < 0.06 and found.background == pytest.approx(125, abs=2)


def test_beads_at_several_depths_give_a_stack():
    random, stds, shape = np.random.default_rng(2), (2.6, 1.3, 1.3), (30, 90, 90)
    centres = np.c_[random.uniform(11, 19, 9), np.mgrid[15:90:29, 15:90:29].reshape(2, -1).T + random.random((9, 2))]
    values = random.poisson(sum(500 * spot(shape, at, stds) for at in centres) + 10) + 100.0
    found = distilled([values], None, "beads")
    assert found.used == 9 and distance(found.taps, stds) < 0.1


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(1, 3), st.floats(-0.5, 0.5), st.floats(-1e3, 1e4), st.floats(1e-3, 1e3))
def test_one_bead_comes_out_centred_whatever_its_place_and_units(std, offset, ground, unit):
    values = unit * np.random.default_rng(0).normal(ground + 3000 * spot((61, 70), (30 + offset, 33), (std, std)), 2)
    taps = distilled([values], None, "bead").taps
    assert taps.min() >= 0 and taps.sum() == pytest.approx(1) and distance(taps, (std, std)) < 0.04


@pytest.mark.parametrize("values", [np.zeros((40, 40)), np.random.default_rng(0).normal(size=(60, 60))])
def test_a_field_without_beads_is_refused(values):
    with pytest.raises(SureError, match="no point of light"):
        distilled([values], None, "field")


@pytest.mark.parametrize(
    "spec",
    [
        *("box:15", "gaussian:6,size=9", "gaussian:4,size=15", "disk:8", "moffat:4,beta=1.3", "airy:3", "motion:21"),
        "widefield:na=1.4,index=1.5,wavelength=500,pixel=80,step=300",
    ],
)
def test_a_true_psf_has_no_background(spec):
    assert background_of(build(spec, (12, 64, 64)).taps) is None


def test_a_beads_background_and_its_noise_do_not_change_the_flux():
    random, scene = np.random.default_rng(3), np.zeros((64, 64))
    scene[16::32, 16::32] = 1e5
    frame = random.poisson(ndimage.gaussian_filter(scene, 1.5) + 100)
    bead = random.normal(random.poisson(3000 * spot((41, 41), (20, 20), (1.5, 1.5))) + 140, 4)
    result = deblur(frame, bead)
    assert result.psf["background"] == pytest.approx(140, abs=1) and "was taken off" in result.warnings[0]
    assert (result.estimate[10:23, 10:23] - 100).sum() == pytest.approx(1e5, rel=0.03)
    fixed = deblur(frame, bead, lambda_=1e-4, sigma=10)
    assert np.allclose(fixed.kernel, bead / bead.sum()) and "sure psf" in fixed.warnings[0]


@pytest.mark.parametrize(("shape", "centre", "warns"), [(31, 17, True), (31, 15.3, False), (32, 15.5, False)])
def test_a_peak_a_little_off_the_centre_is_warned_of(shape, centre, warns):
    taps = spot((shape, shape), (centre, centre), (1.5, 1.5))
    assert bool(build(taps, (64, 64)).warnings) == warns and not build(taps, (64, 64), "peak").warnings
