"""Results can be measured: spots keep their flux, the sky is quiet, and like spots come out alike."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from skimage import data

from sure_cli import deblur
from sure_cli.calibration.psf.given import build
from sure_cli.methods.auto.matched_filter import MatchedFilter
from sure_cli.methods.auto.sources import separated
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem


def spots(shape, flux, step=32):
    scene = np.zeros(shape)
    scene[tuple(slice(min(step, n) // 2, None, step) for n in shape)] = flux
    return scene


@pytest.mark.parametrize(("flux", "sky"), [(3e3, 100), (1e7, 100), (3e3, 0)])
@pytest.mark.parametrize(("shape", "widths"), [((96, 96), (1.5, 1.5)), ((20, 48, 48), (1.6, 1.1, 1.1))])
def test_a_spot_keeps_its_flux(shape, widths, flux, sky):
    random, scene = np.random.default_rng(1), spots(shape, flux * len(shape), 32 if len(shape) == 2 else 24)
    clean = ndimage.gaussian_filter(scene, widths)
    values = random.poisson(clean + sky) if sky else clean + random.normal(0, 5, shape)
    light = deblur(values, "gaussian:" + "x".join(map(str, widths))).estimate - sky
    near = ndimage.maximum_filter(scene, 9) > 0
    assert light[near].sum() == pytest.approx(scene.sum(), rel=0.05)
    assert light[scene > 0].mean() > 3 * clean.max()
    assert light[~near].std() < 0.3 * (values - clean)[~near].std()


def test_spots_too_faint_to_be_points_gain_no_flux():
    scene = spots((288, 288), 280, 24)  # 6 σ after the matched filter
    values = np.random.default_rng(1).normal(ndimage.gaussian_filter(scene, 1.3), 10)
    near = ndimage.maximum_filter(scene, 11) > 0
    assert deblur(values, "gaussian:1.3").estimate[near].sum() == pytest.approx(values[near].sum(), rel=0.05)


def test_a_spot_on_a_slope_of_light_keeps_its_flux():
    scene, ground = spots((96, 96), 2e4), 100 + 6.0 * np.arange(96)
    values = np.random.default_rng(2).poisson(ndimage.gaussian_filter(scene, 1.5) + ground)
    result = deblur(values, "gaussian:1.5")
    assert result.details["points"] == 9
    assert (result.estimate - ground)[ndimage.maximum_filter(scene, 9) > 0].sum() == pytest.approx(9 * 2e4, rel=0.03)


def test_a_crowded_field_with_a_saturated_star_keeps_its_faint_ones():
    random, scene = np.random.default_rng(3), np.zeros((128, 128))
    scene[tuple(random.integers(6, 122, (2, 70)))] = 10 ** random.uniform(3.3, 5, 70)
    stars, scene[64, 64] = scene > 0, 6e6
    values = np.minimum(random.poisson(ndimage.gaussian_filter(scene, 1.5) + 500), 65535).astype(np.uint16)
    light = deblur(values, "gaussian:1.5").estimate - 500
    found, true = (ndimage.uniform_filter(each, 5) for each in (light, scene))
    assert np.quantile(np.abs(found[stars] / true[stars] - 1), 0.8) < 0.15
    assert light[ndimage.distance_transform_edt(scene == 0) > 8].std() < 0.5 * 500**0.5


def test_a_hazy_psf_digs_no_halo_round_a_bright_thing():
    radius = np.hypot(*np.indices((96, 96)) - 48)
    scene, offsets = 2000 + 15000.0 * (radius < 18), np.hypot(*np.indices((41, 41)) - 20)
    core, haze = (np.exp(-(offsets**2) / (2 * width**2)) / width**2 for width in (1.2, 8))
    true, stated = (taps / taps.sum() for taps in (core + 0.6 * haze, core + haze))
    values = signal.fftconvolve(np.pad(scene, 20, "edge"), true, "valid")
    result = deblur(values + np.random.default_rng(4).normal(0, 40, scene.shape), stated).estimate
    assert result.min() > 2000 - 5 * 40


def test_thin_dark_lines_on_a_bright_page_are_not_held_at_the_data_s_least_value():
    scene = np.full((96, 96), 240.0)
    scene[8::12], scene[:, 10::24] = 10, 10
    values = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.3), 1)
    assert np.median(deblur(values, "gaussian:1.3", refine_psf=False).estimate[scene == 10]) < values.min() - 30


def test_the_darker_end_of_a_sloping_field_is_kept():
    down, across = np.indices((96, 200))
    scene = 2000 + 15000.0 * (np.hypot(down - 48, across - 48) < 18) - 12.0 * (across - 185).clip(0)
    values = np.random.default_rng(4).normal(ndimage.gaussian_filter(scene, 1.5), 20)
    result = deblur(values, "gaussian:1.5").estimate
    assert result[:, -3:].mean() == pytest.approx(scene[:, -3:].mean(), abs=25)


def test_dark_spots_on_a_field_with_a_bright_thing_are_no_halo():
    scene = np.full((128, 128), 100.0)
    scene[20:34, 20:34] = 250
    holes = ndimage.maximum_filter(spots(scene.shape, 1, 40), 7) > 0
    holes[:44, :44] = False
    scene[holes] = 20
    result = deblur(np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.5), 2), "gaussian:1.5").estimate
    assert np.median(result[holes]) < 35


def test_a_bright_star_under_an_inexact_psf_stays_in_one_piece():
    down, across = np.indices((96, 96))
    squares = [((down - y) / 1.0) ** 2 + ((across - x) / 1.1) ** 2 for y in (24.3, 70.5) for x in (25.4, 68.1)]
    values = np.random.default_rng(5).normal(100 + sum(6000 * (1 + each / 14) ** -7 for each in squares), 4)
    result = deblur(values, "gaussian:1", refine_psf=False).estimate
    assert ndimage.label(result > 400)[1] == 4 and result.max() > 1.5 * values.max()


def test_the_wings_of_crowded_stars_leave_few_false_ones():
    random, scene = np.random.default_rng(4), np.zeros((160, 160))
    scene[tuple(random.integers(4, 156, (2, 45)))] = 10 ** random.uniform(3.3, 5.2, 45)
    taps = (1 + np.hypot(*np.indices((45, 45)) - 22) ** 2 / 11.8) ** -3
    light = deblur(random.poisson(signal.fftconvolve(scene, taps / taps.sum(), "same") + 300), taps).estimate - 300
    assert ndimage.label((light > 60) & (ndimage.distance_transform_edt(scene == 0) > 3))[1] <= 10


@pytest.mark.parametrize("seed", range(3))
def test_sparse_counts_with_no_sky_keep_their_light(seed):
    random, scene = np.random.default_rng(seed), np.zeros((200, 200))
    scene.flat[random.integers(0, scene.size, 100)] = 25 * random.lognormal(0, 1, 100)
    values = random.poisson(ndimage.gaussian_filter(scene, 1.4))
    assert deblur(values, "gaussian:1.4").estimate.sum() == pytest.approx(values.sum(), rel=0.05)


def test_points_in_a_stack_of_counts_gain_no_flux_on_average():
    shape, widths = (24, 72, 72), (2, 1.3, 1.3)
    scene, blur = spots(shape, 4000, 24), Convolution(build("gaussian:2x1.3x1.3", shape), shape, "unknown")
    draws = np.random.default_rng(0).poisson(ndimage.gaussian_filter(scene, widths) + 100, (4, *shape)) * 1.0
    near = ndimage.maximum_filter(scene, 9) > 0
    found = [sources_in(Problem(each, blur, Noise(shape, 100.0)))[near].sum() for each in draws]
    shown = (draws.mean(axis=0) - 100)[ndimage.maximum_filter(scene, (13, 9, 9)) > 0].sum()
    assert np.mean(found) == pytest.approx(shown, rel=0.03)


def test_a_galaxy_fades_into_a_quiet_sky():
    radius = np.hypot(*np.indices((128, 128)) - 64)
    scene = 80 * np.exp(-radius / 6)
    values = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.5), 5)
    result = deblur(values, "gaussian:1.5").estimate
    outskirts = (radius > 15) & (radius < 25)
    assert result[outskirts].mean() == pytest.approx(scene[outskirts].mean(), rel=0.2)
    assert result.sum() == pytest.approx(values.sum(), rel=0.03) and result[radius > 45].std() < 0.5


def sources_in(problem):
    return separated(MatchedFilter(problem), problem.data).sources + np.zeros(problem.data.shape)


def spot_under_noise(flux, seed, shape=(48, 48)):
    clean = ndimage.gaussian_filter(spots(shape, flux, 48), 1.5)
    blur = Convolution(build("gaussian:1.5", shape), shape, "unknown")
    return Problem(np.random.default_rng(seed).normal(clean), blur, Noise(shape, 1.0))


@pytest.mark.parametrize("seed", range(3))
def test_a_spot_fades_in_as_it_brightens_with_no_jump(seed):
    fluxes = np.arange(0.0, 90.0)
    found = np.array([sources_in(spot_under_noise(flux, seed)).sum() for flux in fluxes])
    assert found[0] < 0.1 * fluxes[-1] and found[-1] == pytest.approx(fluxes[-1], rel=0.3)
    assert np.abs(np.diff(found)).max() < 0.1 * fluxes[-1]


@settings(max_examples=8)
@given(st.floats(40, 1e4), st.integers(0, 99), st.floats(0, 1e4))
def test_a_source_does_not_depend_on_what_lies_far_from_it(flux, seed, brightness):
    alone = spot_under_noise(flux, seed, (48, 112))
    far = brightness * ndimage.gaussian_filter(np.random.default_rng(seed).random((48, 112)) < 0.02, 1.5, output=float)
    crowded = replace(alone, data=alone.data + far * (np.arange(112) > 80))
    np.testing.assert_allclose(sources_in(crowded)[:, :40], sources_in(alone)[:, :40], atol=0.01 * flux)


def test_like_spots_come_out_alike_whatever_else_is_in_the_frame():
    random, scenes = np.random.default_rng(6), np.full((3, 96, 144), 30.0)
    scenes[:, :, :60] += (faint := spots((96, 60), 450, 20))
    scenes[1, :, 90:] += 2.0 * data.camera()[100:196, 200:254]
    scenes[2, 10::19, 100::13] += 5e4
    frames = random.poisson(ndimage.gaussian_filter(scenes, (0, 1.3, 1.3)))
    frames[:, :, :75] = frames[0, :, :75]
    results = [deblur(each, "gaussian:1.3").estimate[:, :60] - 30 for each in frames]
    peaks = np.array([ndimage.maximum_filter(each, 3)[faint > 0] for each in results])
    assert np.median(peaks, axis=1).max() < 1.15 * np.median(peaks, axis=1).min()
    assert peaks.min() > 0.35 * np.median(peaks)


def test_the_stated_error_is_that_of_the_result_with_its_sources():
    """A blur so slight destroys nothing, so SURE estimates the whole error."""
    random, taps = np.random.default_rng(7), build("gaussian:0.48", (160, 160)).taps
    scene = spots((160, 160), 400, 10) + 10 * ndimage.gaussian_filter(random.normal(size=(160, 160)), 3)
    values = random.normal(ndimage.convolve(scene, taps, mode="wrap"), 5)
    result = deblur(values, taps, sigma=5, boundary="periodic", defects="keep", refine_psf=False, truth=scene)
    assert result.details["points"] == 256 and result.estimated_mse == pytest.approx(result.mse, rel=0.3)


def test_a_source_beyond_the_edge_does_not_pile_up_on_it():
    scene = np.full((96, 120), 30.0)
    scene[16::32, 97] += 2e4
    values = np.random.default_rng(8).poisson(ndimage.gaussian_filter(scene, 2))[:, :96]
    assert deblur(values, "gaussian:2").estimate.max() < 3 * values.max()


def test_undersampled_stars_keep_their_psf_and_do_not_ring():
    random, fine = np.random.default_rng(9), np.zeros((480, 480))
    fine.flat[random.integers(0, fine.size, 500)] = 10 ** random.uniform(2, 5.5, 500)
    frame = 2 + ndimage.gaussian_filter(fine, 2.2).reshape(120, 4, 120, 4).sum(axis=(1, 3))
    result = deblur(values := random.normal(frame, 0.1), "gaussian:0.75", refine_psf=False)
    assert result.weights == {"richardson-lucy": 1} and "undersampled" in result.check["reasons"][0]
    assert result.estimate.min() > 0 and result.estimate.max() > 1.3 * frame.max()
    assert result.estimate.sum() == pytest.approx(frame.sum(), rel=0.03)
    np.testing.assert_allclose(deblur(values, recipe=result.recipe).estimate, result.estimate)
