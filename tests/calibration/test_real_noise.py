"""Noise that was filtered, resampled or developed by a camera, against the known draw that was added."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage, signal
from skimage import data, transform

from sure_cli import SureError, deblur, deconv, denoise
from sure_cli.calibration.noise.estimate import estimate_noise
from sure_cli.calibration.noise.hypotheses import FILTERED
from sure_cli.evaluation.camera import Camera
from sure_cli.model.noise import Noise

GREY = data.camera()[40:232, 140:332].astype(float)
COLOUR = ndimage.gaussian_filter(data.astronaut()[30:190, 140:300].astype(float), (0.8, 0.8, 0))
WHITE = np.random.default_rng(0).normal(size=GREY.shape)


def gain(estimate, observed, truth):
    return 10 * np.log10(np.mean((observed - truth) ** 2) / np.mean((estimate - truth) ** 2))


def smooth(white, width):
    noise = ndimage.gaussian_filter(white, width, mode="wrap")
    return noise / noise.std()


def shot(camera, scene=COLOUR, seed=0):
    return np.asarray(Image.open(io.BytesIO(camera.shoot(scene, np.random.default_rng(seed)))), float)


def test_colours_whose_noise_rises_into_the_last_octave_of_a_small_picture():
    camera, scene = Camera(400, chroma_smoothing=2.4, quality=90), data.rocket()[40:136, 80:176].astype(float)
    observed = shot(camera, scene, seed=4)
    assert gain(denoise(observed).estimate, observed, camera.truth(scene)) > 0.5


def back_projected():
    angles = np.arange(0, 180, 0.75)
    noise = transform.iradon(np.random.default_rng(1).normal(size=(280, len(angles))), angles, filter_name="hann")
    return noise[44:236, 44:236] / noise[44:236, 44:236].std()


@pytest.mark.parametrize(
    "camera",
    [
        Camera(300),
        Camera(200, demosaicing="bilinear", chroma_smoothing=0, sharpening=0, quality=None),
        Camera(400, chroma_smoothing=2, quality=85, subsampling="4:2:0"),
    ],
)
def test_what_a_camera_writes_is_denoised_and_its_noise_and_error_are_stated(camera):
    observed, truth = shot(camera), camera.truth(COLOUR)
    result = denoise(observed, truth=truth)
    assert gain(result.estimate, observed, truth) > 3
    assert result.noise["sigma"] == pytest.approx(np.std(observed - truth), rel=0.25)
    assert 0.5 < result.estimated_mse / result.mse < 2
    assert (result.noise["model"], len(result.noise["component_sigmas"]), result.warnings) == ("correlated", 3, ())


@pytest.mark.parametrize(
    ("noise", "least"),
    [
        pytest.param(lambda: smooth(WHITE, 1), 2.5, id="low-pass"),
        pytest.param(lambda: ndimage.zoom(WHITE, 2)[:192, :192], 3, id="enlarged"),
        pytest.param(lambda: ndimage.rotate(np.tile(WHITE, (2, 2)), 30, order=1)[166:358, 166:358], 4, id="rotated"),
        pytest.param(lambda: signal.resample(signal.resample(WHITE[:96, :96], 192), 192, axis=1), 3, id="zero-filled"),
        pytest.param(back_projected, 4, id="back-projected"),
    ],
)
def test_noise_of_any_spectrum_is_measured_and_removed(noise, least):
    observed = GREY + 14 * noise()
    result = denoise(observed)
    assert result.noise["sigma"] == pytest.approx(np.std(observed - GREY), rel=0.2)
    assert gain(result.estimate, observed, GREY) > least


def test_the_fitted_spectrum_is_that_of_the_filter():
    noise = 5 * smooth(np.random.default_rng(2).normal(size=(400, 400)), (0.6, 1.2))
    model = estimate_noise(noise, (FILTERED,))
    rows, columns = np.meshgrid(2 * np.pi * np.fft.fftfreq(16), 2 * np.pi * np.fft.rfftfreq(16), indexing="ij")
    taps = [signal.windows.gaussian(13, width) for width in (0.6, 1.2)]
    true = np.prod(
        [
            np.abs(np.polyval(each, np.exp(1j * w))) ** 2 / (each @ each)
            for each, w in zip(taps, (rows, columns), strict=True)
        ],
        axis=0,
    )
    fitted = model.mean_variance(noise) * Noise((16, 16), 1.0, model.correlation).spectrum((16, 16))
    np.testing.assert_allclose(fitted[true > 0.3], 25 * true[true > 0.3], rtol=0.35)


@pytest.mark.parametrize("width", [0, 0.8])
def test_the_level_follows_a_tone_curve_up_and_down_again(width):
    ramp = np.linspace(0, 240, 320) * np.ones((320, 1))
    sigma = 3 + 9 * np.sin(np.pi * ramp / 240)
    observed = ramp + sigma * smooth(np.random.default_rng(3).normal(size=ramp.shape), width)
    brightness, found = np.transpose(denoise(observed, method="rsure").noise["sigma_by_brightness"])
    np.testing.assert_allclose(found, 3 + 9 * np.sin(np.pi * brightness / 240), rtol=0.2)


def test_heavy_clipping_does_not_hide_that_the_noise_grows():
    discs = ndimage.gaussian_filter(1.0 * (smooth(np.random.default_rng(4).normal(size=(320, 320)), 14) > 1.4), 3)
    counts = np.random.default_rng(5).poisson(1 + 26 * discs) * 9 + np.random.default_rng(6).normal(5, 1.5, discs.shape)
    noise = denoise(counts.round().clip(0, 255), method="rsure").noise
    assert (noise["model"], noise["gain"]) == ("poisson-gaussian", pytest.approx(9, rel=0.15))


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "chelsea", "coffee"])
def test_the_texture_of_a_clean_picture_is_kept(name):
    picture = getattr(data, name)()[100:260, 120:280]
    assert np.std(denoise(picture).estimate - picture) < 3


def test_grain_that_could_be_either_is_kept_with_a_warning_whose_flag_decides():
    scene = (
        100 + 30 * smooth(np.random.default_rng(7).normal(size=(256, 256)), 1.6) + np.tile(WHITE, (2, 2))[:256, :256]
    )
    kept, removed = denoise(scene), denoise(scene, noise="correlated")
    assert np.std(kept.estimate - scene) < 1.5
    assert any("--noise correlated" in warning for warning in kept.warnings)
    assert removed.estimate.std() < 0.7 * scene.std()


def test_correlated_noise_cannot_be_asked_of_a_few_samples():
    with pytest.raises(SureError, match="Give --sigma or --noise-sample"):
        denoise(WHITE[:12, :12], noise="correlated")


def test_doing_next_to_nothing_is_said():
    assert "almost the input" in denoise(ndimage.gaussian_filter(GREY, 2)).warnings[-1]
    assert denoise(GREY + 5 * WHITE).warnings == ()


def test_a_sigma_that_is_too_high_still_helps_a_photograph():
    camera = Camera(300)
    observed, truth = shot(camera), camera.truth(COLOUR)
    assert gain(denoise(observed, sigma=2 * np.std(observed - truth)).estimate, observed, truth) > 2


@pytest.mark.parametrize("level", [10.0, 110.0], ids=["dark frame", "mean"])
def test_a_noise_sample_keeps_the_growth_that_the_input_shows(level):
    random = np.random.default_rng(8)
    observed = 4.0 * random.poisson((GREY + 10) / 4)
    noise = denoise(observed, noise_sample=random.normal(0, np.sqrt(4 * level), (128, 128))).noise
    assert (noise["source"], noise["gain"]) == ("noise-sample", pytest.approx(4, rel=0.3))


def test_a_colour_noise_sample_gives_each_component_its_own_spectrum():
    camera = Camera(300)
    observed, truth = shot(camera), camera.truth(COLOUR)
    result = denoise(observed, noise_sample=(shot(camera, seed=1) - shot(camera, seed=2)) / np.sqrt(2))
    assert result.noise["component_sigmas"][0] == pytest.approx(
        np.std((observed - truth).sum(axis=2)) / 3**0.5, rel=0.1
    )
    assert gain(result.estimate, observed, truth) > 3.5


def test_a_camera_s_noise_is_not_deblurred_into_snow():
    camera = Camera(3000, contrast=0, sharpening=0)
    observed, truth = shot(camera, ndimage.gaussian_filter(COLOUR, (2, 2, 0))), camera.truth(COLOUR)
    result = deblur(observed, "gaussian:2")
    assert gain(result.estimate, observed, truth) > 1.5
    assert min(result.noise["correlation"]) > 0.2


@pytest.mark.parametrize("factor", [2, 4])
@pytest.mark.parametrize("blur", [0, 6])
def test_a_zero_filled_spectrum_has_its_noise_found(factor, blur):
    random, time = np.random.default_rng(9), np.arange(2000)
    truth = sum(
        h / (1 + ((time - at) / 12) ** 2) for h, at in zip((300, 20, 60, 8), random.uniform(0, 2000, 4), strict=True)
    )
    observed = (ndimage.gaussian_filter1d(truth, blur) if blur else truth) + signal.resample(
        random.normal(size=2000 // factor), 2000
    )
    result = deconv(observed, f"gaussian:{blur}") if blur else denoise(observed)
    assert 0.8 < result.noise["sigma"] < (1.5 if blur else 1.2)  # under a blur the empty bands are filled
    assert gain(result.estimate, observed, truth) > (1.5 if blur else 4.5)


def test_the_planes_of_a_stack_share_a_spectrum():
    truth = np.array([GREY[at : at + 96, :96] for at in range(6)])
    observed = truth + 12 * smooth(np.random.default_rng(10).normal(size=truth.shape), (0, 0.9, 0.9))
    assert gain(denoise(observed).estimate, observed, truth) > 4


@pytest.mark.parametrize("width", [0, 0.7, 1.5])
def test_a_crowd_of_stars_is_not_noise_that_grows_with_brightness(width):
    random, scene = np.random.default_rng(4), np.zeros((128, 128))
    scene[tuple(random.integers(4, 124, (2, 150)))] = random.uniform(200, 900, 150)
    assert denoise(random.normal(ndimage.gaussian_filter(scene, width), 2), method="rsure").noise["sigma"] < 2.4


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_trace_of_dense_peaks_is_not_noise(seed):
    random, peaks = np.random.default_rng(seed), np.zeros(2000)
    peaks[random.integers(0, 2000, 300)] = random.exponential(50, 300)
    assert denoise(random.normal(ndimage.gaussian_filter(peaks, 2), 0.02), method="rsure").noise["sigma"] < 0.2


def test_scattered_holes_do_not_hide_filtered_noise():
    observed = np.where(np.random.default_rng(12).random(GREY.shape) < 0.03, np.nan, GREY + 10 * smooth(WHITE, 0.8))
    assert estimate_noise(observed).mean_variance(observed) == pytest.approx(100, rel=0.25)


def test_an_empty_channel_stays_empty():
    observed = shot(Camera(300, quality=None)) * [1, 1, 0]
    result = denoise(observed)
    assert (result.noise["model"], np.abs(result.estimate[..., 2]).max()) == ("correlated", pytest.approx(0, abs=1e-6))


def test_counts_never_come_back_negative():
    counts = np.random.default_rng(11).poisson(0.05 + 4000 * np.exp(-((np.arange(600) - 300) ** 2) / 18))
    assert denoise(counts).estimate.min() >= 0


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(20, 120), st.integers(20, 120), st.floats(-15, 15), st.floats(0.5, 2), st.floats(0, 0.02))
def test_the_spectrum_scales_with_the_data_at_any_shape(rows, columns, decades, width, missing):
    values = (GREY + 10 * smooth(WHITE, width))[:rows, :columns]
    values[np.random.default_rng(1).random(values.shape) < missing] = np.nan
    first, second = (estimate_noise(each, (FILTERED,)) for each in (values, values * 10**decades))
    assert second.sigma / 10**decades == pytest.approx(first.sigma, rel=0.01)
    np.testing.assert_allclose(first.correlation, second.correlation, atol=0.01)


def test_sparse_bright_things_get_their_own_level_of_filtered_noise():
    discs = ndimage.gaussian_filter(1.0 * (smooth(np.random.default_rng(4).normal(size=(256, 256)), 14) > 1.3), 2)
    truth = 4 + 100 * discs
    observed, truth = (ndimage.zoom(each, 1.5) for each in (1.0 * np.random.default_rng(5).poisson(truth), truth))
    model = estimate_noise(observed)
    assert np.sqrt(model.variance(np.array([100.0]))) == pytest.approx(np.std((observed - truth)[truth > 95]), rel=0.25)


def test_sharpened_noise_is_found_though_its_spectrum_is_nearly_flat():
    camera, scene = (
        Camera(900, sharpening=1.5),
        ndimage.gaussian_filter(data.astronaut()[96:416, 96:416] * 1.0, (0.7, 0.7, 0)),
    )
    observed = shot(camera, scene).sum(axis=2)
    assert estimate_noise(observed).mean_variance(observed) ** 0.5 == pytest.approx(
        np.std(observed - camera.truth(scene).sum(axis=2)), rel=0.25
    )


@pytest.mark.parametrize("length", [150, 900])
def test_a_few_peaks_on_an_exactly_flat_baseline_are_not_taken_for_noise(length):
    truth = np.zeros(length)
    truth[[40, 100]] = 30_000, 5_000
    truth = ndimage.gaussian_filter1d(truth, 1.0)
    values = 3.7 * np.random.default_rng(0).poisson(truth) + 100
    assert gain(denoise(values).estimate, values, 3.7 * truth + 100) > -1
