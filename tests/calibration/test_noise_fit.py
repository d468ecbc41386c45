import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from skimage import data

from sure_cli import SureError, deblur, denoise
from sure_cli.calibration.noise.estimate import estimate_noise
from sure_cli.calibration.noise.fit import fit_noise
from sure_cli.calibration.psf.given import build
from sure_cli.calibration.review.blur import Review
from sure_cli.methods.options import resolved
from sure_cli.model.colour import ColourModel
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.observation import Observation
from sure_cli.settings import Settings

CAMERA = data.camera()[:384, 64:448].astype(float)
DOPPLER = 20 * pywt.data.demo_signal("Doppler", 8192)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def found(values, blur=None, **options):
    kernel = None if blur is None else build(blur, values.shape)
    asked = resolved(Settings("denoise" if blur is None else "deblur", blur=blur, **options))
    model = fit_noise(Observation(values, sigma=asked.sigma), asked, kernel, adaptive=asked.method == "auto")
    if kernel is not None:
        noise = ColourModel((model,))
        (model,) = Review(Observation(values), asked, kernel, noise).with_psf_error(asked.method == "auto").models
    return model.report(model.at(np.nan_to_num(values)).level) | {"warnings": model.doubts}


@pytest.mark.parametrize("clean", [CAMERA, data.brick().astype(float), DOPPLER], ids=["camera", "brick", "signal"])
@pytest.mark.parametrize("sigma", [4, 15, 50])
def test_white_noise_is_found_white_and_texture_is_not_taken_for_it(clean, sigma, random):
    report = found(clean + random.normal(0, sigma, clean.shape))
    assert (report["model"], "correlation" in report) == ("gaussian", False)
    assert report["sigma"] == pytest.approx(sigma, rel=0.04)


def test_texture_that_covers_everything_is_not_taken_for_noise(random):
    clean = data.gravel().astype(float)
    assert found(clean + random.normal(0, 3, clean.shape))["sigma"] < 3 * 1.25


def test_plain_counts_are_recognised(random):
    report = found(random.poisson(CAMERA / 20).astype(float))
    assert (report["model"], report["gain"], report["offset"]) == ("poisson", 1, 0)


def test_gain_and_offset_are_learnt(random):
    report = found(3 * random.poisson(CAMERA / 3) + 100 + random.normal(0, 0.5, CAMERA.shape))
    assert report["model"] == "poisson-gaussian"
    assert report["gain"] == pytest.approx(3, rel=0.08)
    assert report["offset"] == pytest.approx(100, abs=3)


def test_the_offset_of_counts_less_a_background_lies_below_the_darkest_data(random):
    light = 400 + 600 * np.sin(np.arange(20000) / 300) ** 2
    model = estimate_noise(random.poisson(light) - 700.0 + random.uniform(-0.5, 0.5, len(light)))
    assert model.offset == pytest.approx(-700, abs=120)


def test_the_dark_ground_of_a_magnitude_gives_the_noise_of_textured_tissue(random):
    tissue = np.pad(100 + 4.0 * data.gravel()[:100, :100], 60)
    model = estimate_noise(np.hypot(random.normal(tissue, 10), random.normal(0, 10, tissue.shape)))
    assert model.variance(np.array([12.5, 300])) ** 0.5 == pytest.approx([6.55, 10], rel=0.12)


def test_read_noise_is_learnt_when_the_offset_is_given(random):
    report = found(random.poisson(CAMERA) + 100 + random.normal(0, 7, CAMERA.shape), offset=100)
    assert (report["gain"], report["read_noise"]) == pytest.approx((1, 7), rel=0.1)


@pytest.mark.parametrize("noise", ["auto", "gamma"])
def test_looks_are_learnt(noise, random):
    report = found((CAMERA + 10) * random.gamma(8, 1 / 8, CAMERA.shape), noise=noise)
    assert (report["model"], report["looks"]) == ("gamma", pytest.approx(8, rel=0.1))


def test_counts_cannot_be_fitted_to_negative_values(random):
    with pytest.raises(SureError, match="--noise poisson does not fit"):
        found(random.normal(-100, 1, (64, 64)), noise="poisson")


@pytest.mark.parametrize(("clean", "rho"), [(CAMERA, 0.25), (CAMERA, 0.6), (DOPPLER, 0.6)])
def test_correlation_along_lines_is_learnt(clean, rho, random):
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], random.normal(0, 12, clean.shape))
    report = found(clean + noise)
    assert report["correlation"] == pytest.approx([0, rho][-clean.ndim :], abs=0.05)
    assert report["sigma"] == pytest.approx(12, rel=0.08)
    assert "correlation" not in found(clean + noise, noise="gaussian")


def test_a_smooth_random_scene_is_not_correlated_noise(random):
    scene = 100 * ndimage.gaussian_filter1d(random.normal(size=4000), 3)
    assert found(scene + random.normal(size=4000))["sigma"] == pytest.approx(1, rel=0.15)


def test_clipping_is_seen_through(random):
    report = found((CAMERA + random.normal(0, 30, CAMERA.shape)).round().clip(0, 255))
    assert (report["clipped_below"], report["clipped_above"], report["step"]) == (0, 255, 1)
    assert (report["model"], report["sigma"]) == ("gaussian", pytest.approx(30, rel=0.04))


def test_the_moments_of_clipped_noise_equal_those_of_draws(random):
    model = NoiseModel(sigma=20.0, limits=(0.0, 100.0))
    true = np.array([3.0, 20, 50, 90])
    draws = (true + random.normal(0, 20, (200_000, 4))).clip(0, 100)
    np.testing.assert_allclose(model.variance(draws.mean(axis=0)), draws.var(axis=0), rtol=0.015)
    np.testing.assert_allclose(model.unbiased(draws.mean(axis=0)), true, atol=0.2)


def test_a_quantised_trace_has_the_noise_of_its_step():
    report = found(0.002 * np.round(40 * np.sin(np.arange(3000) / 90)))
    assert (report["step"], report["sigma"]) == pytest.approx((0.002, 0.002 / np.sqrt(12)), rel=0.1)


def test_padding_and_holes_are_not_noise_free_data(random):
    values = CAMERA + random.normal(0, 10, CAMERA.shape)
    values[:, :150], values[250:], values[random.random(values.shape) < 0.1] = 0, np.nan, np.nan
    assert found(values)["sigma"] == pytest.approx(10, rel=0.06)


def test_drawn_shapes_have_no_noise():
    assert found(np.pad(np.full((20, 20), 200.0), 22))["sigma"] < 1e-4


def test_a_recording_gives_level_and_correlation(random):
    recording = 7 + signal.lfilter([0.6], [1, -0.8], random.normal(0, 2, 50_000))
    model = fit_noise(Observation(DOPPLER, noise_sample=recording), Settings("denoise"), None)
    assert model.sigma == pytest.approx(2, rel=0.03)
    np.testing.assert_allclose(model.correlation[len(model.correlation) // 2 :][:8], 0.8 ** np.arange(8), atol=0.03)


def test_sigma_is_found_beside_the_range_of_a_tall_matrix(random):
    matrix = random.normal(size=(200, 40))
    values = matrix @ random.normal(size=40) + random.normal(0, 0.5, 200)
    assert fit_noise(Observation(values), Settings("deconv", matrix=matrix), None).sigma == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize(("given_sigma", "warned"), [(0.04, True), (8, False), (60, True)])
def test_a_sigma_several_times_off_is_noticed(given_sigma, warned, random):
    warnings = found(CAMERA + random.normal(0, 10, CAMERA.shape), sigma=given_sigma)["warnings"]
    assert any("--sigma" in warning for warning in warnings) == warned


@pytest.mark.parametrize(
    ("true", "wrong"), [("disk:4", "disk:5"), ("motion:15", "motion:15,angle=10"), ("gaussian:1.2", "gaussian:2.5")]
)
def test_a_wrong_psf_is_noticed_and_the_right_one_is_not(true, wrong, random):
    values = ndimage.convolve(CAMERA, build(true, CAMERA.shape).taps) + random.normal(0, 1, CAMERA.shape)
    assert found(values, true)["warnings"] == ()
    assert "not noise-like" in found(values, wrong, method="tikhonov")["warnings"][0]
    assert "psf_error" in found(values, wrong, method="tikhonov")
    assert "psf_error" not in found(values, wrong, method="tikhonov", sigma=1)


def test_an_imperfect_psf_still_improves_the_picture(random):
    clean, taps = CAMERA[60:252, 100:292], build("motion:13,angle=30", CAMERA.shape).taps
    observed = ndimage.convolve(clean, taps) + random.normal(0, 0.5, clean.shape)
    result = deblur(observed, taps * random.uniform(0.5, 1.5, taps.shape), truth=clean)
    assert result.mse < np.mean((observed - clean) ** 2) / 2


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 24), min_size=1, max_size=3), st.floats(-20, 20), st.floats(0, 0.9))
def test_sigma_scales_with_the_data_at_any_shape(shape, decades, missing):
    random = np.random.default_rng(1)
    values = np.where(random.random(shape) < missing, np.nan, random.normal(5, 1, shape))
    assert found(values * 10**decades)["sigma"] / 10**decades == pytest.approx(found(values)["sigma"], rel=1e-3)


def test_stripes_are_not_correlated_noise(random):
    rows, columns = np.indices((160, 160))
    stripes = 30 * np.sin(columns * (1.2 + 0.3 * np.sin(rows / 25)) + rows / 3)
    report = found(128 + stripes + random.normal(0, 10, stripes.shape))
    assert ("correlation" in report, report["sigma"]) == (False, pytest.approx(10, rel=0.15))


def test_bright_beads_do_not_hide_that_the_noise_is_counts(random):
    beads = np.where(random.random((160, 160)) < 0.002, 70_000.0, 0.0)
    report = found(random.poisson(ndimage.gaussian_filter(beads, 1.5) + 1).astype(float), "gaussian:1.5")
    assert (report["model"][:7], report["gain"]) == ("poisson", pytest.approx(1, rel=0.2))


def test_a_black_ground_under_faint_clipped_noise_does_not_lower_sigma(random):
    values = (
        ndimage.gaussian_filter(np.where(CAMERA < 40, 0, CAMERA), 1.5) + random.normal(0, 3, CAMERA.shape)
    ).round()
    report = found(values.clip(0, 255), "gaussian:1.5")
    assert (report["model"], report["clipped_below"], report["sigma"]) == ("gaussian", 0, pytest.approx(3, rel=0.05))


def test_the_features_of_a_short_signal_are_not_growing_noise(random):
    report = found(pywt.data.demo_signal("Piece-Regular", 128) + random.normal(0, 0.25, 128))
    assert (report["model"], report["sigma"]) == ("gaussian", pytest.approx(0.25, rel=0.5))


def on_a_dark_ground(peak):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(20, 84, 84)), 4)
    return peak * ndimage.gaussian_filter((field > 1.3 * field.std()) * 1.0, 1.0)


@pytest.mark.parametrize("peak", [30, 100])
def test_the_shot_noise_of_bodies_on_an_even_dark_ground_is_found(peak):
    random, light = np.random.default_rng(1), on_a_dark_ground(peak)
    noise = denoise(random.normal(2.2 * random.poisson(light) + 100, 3), axes="ZYX", effort="fast").noise
    assert (noise["model"], noise.get("gain")) == ("poisson-gaussian", pytest.approx(2.2, rel=0.25))


def test_texture_on_an_even_dark_ground_is_no_shot_noise():
    picture = data.coffee()[150:260, 300:410].mean(axis=-1)
    values = np.random.default_rng(1).normal(2 * (picture - np.median(picture)).clip(0) + 100, 0.6)
    assert denoise(values, effort="fast").noise["model"] == "gaussian"


def test_faint_noise_in_a_soft_colour_picture_is_not_taken_for_texture():
    soft = ndimage.gaussian_filter(data.chelsea()[80:200, 100:220] * 0.8, 1.2, axes=(0, 1))
    noise = denoise(np.random.default_rng(1).normal(soft, 1.4), effort="fast").noise
    assert noise["sigma"] == pytest.approx(1.4, rel=0.15)


def test_the_noise_of_inverted_counts_falls_with_the_values(random):
    clean = ndimage.gaussian_filter(CAMERA, 2)
    report = found(-random.poisson(clean).astype(float))
    assert report["sigma"] == pytest.approx(clean.mean() ** 0.5, rel=0.1)
    assert report["sigma_by_brightness"][0][1] > 2 * report["sigma_by_brightness"][-1][1]
