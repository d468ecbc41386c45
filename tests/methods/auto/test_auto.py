import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, ndimage, signal
from skimage import data, restoration

from sure_cli import deblur, deconv, denoise
from sure_cli.runtime import threads

CAMERA = data.camera().astype(float)
CROP = CAMERA[90:218, 190:318]


def mse(estimate, truth):
    return np.nanmean((estimate - truth) ** 2)


def decibels(worse, better):
    return 10 * np.log10(worse / better)


def noisy(clean, sigma, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def stars(shape, count, brightest):
    random, scene = np.random.default_rng(4), np.zeros(shape)
    scene[tuple(random.integers(4, n - 4, count) for n in shape)] = random.uniform(0.2, 1, count) * brightest
    return scene


def test_denoising_beats_total_variation_tuned_against_the_truth():
    observed = noisy(CROP, 25)
    tuned = min(mse(restoration.denoise_tv_chambolle(observed, weight=w), CROP) for w in np.geomspace(8, 40, 8))
    result = denoise(observed, truth=CROP)
    assert decibels(tuned, result.mse) > 0.7
    assert sum(result.weights.values()) == pytest.approx(1)


def test_deblurring_beats_the_best_tikhonov_and_does_not_ring_at_real_edges():
    kernel = np.tril(np.ones((7, 7))) / 28
    observed = noisy(signal.convolve2d(CAMERA[87:221, 187:321], kernel, "valid"), 2)
    result = deblur(observed, kernel, truth=CROP)
    assert decibels(deblur(observed, kernel, select="oracle", truth=CROP).mse, result.mse) > 2
    errors = (result.estimate - CROP) ** 2
    assert errors[3:10].mean() < 2 * errors[10:-10].mean()
    assert (result.estimated_mse_scope, result.warnings) == ("observable", ())


@pytest.mark.parametrize("boundary", ["reflect", "periodic", "zero"])
def test_a_known_boundary_helps(boundary):
    clean, kernel = CROP[:48, 30:81], np.tril(np.ones((7, 7))) / 28
    mode = {"reflect": "reflect", "periodic": "wrap", "zero": "constant"}[boundary]
    observed = noisy(ndimage.convolve(clean, kernel, mode=mode), 1)
    known, unknown = (deblur(observed, kernel, sigma=1, truth=clean, boundary=b).mse for b in (boundary, "unknown"))
    assert known < unknown < mse(observed, clean) / 4


def test_the_estimated_error_of_a_large_image_is_within_five_percent():
    result = denoise(noisy(CAMERA, 20), sigma=20, truth=CAMERA)
    assert result.estimated_mse_scope == "full"
    assert result.estimated_mse == pytest.approx(result.mse, rel=0.05)


def test_colour_gains_a_decibel_from_being_restored_jointly():
    clean = data.astronaut()[60:188, 160:288].astype(float)
    observed = noisy(clean, 25)
    apart = denoise(np.moveaxis(observed, -1, 0), axes="CYX", truth=np.moveaxis(clean, -1, 0))
    assert decibels(apart.mse, denoise(observed, truth=clean).mse) > 1


def test_grey_stored_as_colour_is_restored_as_grey_is():
    observed = noisy(CROP[:64, :64], 10)
    result = denoise(np.stack([observed] * 3, axis=-1)).estimate
    np.testing.assert_allclose(result[..., 0], result[..., 2], atol=1e-3)
    assert abs(decibels(mse(result[..., 1], CROP[:64, :64]), mse(denoise(observed).estimate, CROP[:64, :64]))) < 0.2


@pytest.mark.parametrize(
    ("clean", "sigma"),
    [
        pytest.param(CROP[:64, :64], 1.5, id="nearly clean"),
        pytest.param(CAMERA[150:158, 300:308], 8, id="8 x 8"),
        pytest.param(40 * np.sin(np.arange(16) / 5), 8, id="16 samples"),
        pytest.param(np.full((40, 40), 9.0), 3, id="flat"),
        pytest.param(np.zeros(200), 1, id="pure noise"),
        pytest.param(stars((48, 48), 8, 900), 2, id="sparse"),
    ],
)
@pytest.mark.parametrize("blurred", [False, True])
def test_it_does_no_harm(clean, sigma, blurred):
    before, after = 0, 0
    for seed in range(3):
        observed = noisy(ndimage.gaussian_filter(clean, 1.0 * blurred), sigma, seed)
        result = (deconv if clean.ndim == 1 else deblur)(observed, "gaussian:1") if blurred else denoise(observed)
        before, after = before + mse(observed, clean), after + mse(result.estimate, clean)
        assert max(map(abs, result.weights.values())) < 2.5
    assert after < before


def test_detail_a_hundred_thousand_times_the_noise_survives_single_precision():
    clean = ndimage.gaussian_filter(CROP[:64, :64], 1) * 400
    observed = noisy(clean, 1)
    assert denoise(observed, sigma=1, truth=clean).mse < 1.02 * mse(observed, clean)


def test_jumps_in_a_signal_come_back_sharp():
    clean = 4 * pywt.data.demo_signal("Blocks", 1024)
    observed = noisy(ndimage.gaussian_filter1d(clean, 3), 0.4)
    result = deconv(observed, "gaussian:3", truth=clean)
    assert decibels(deconv(observed, "gaussian:3", method="tv", select="oracle", truth=clean).mse, result.mse) > 0
    assert max(result.weights, key=result.weights.get).startswith("l1-order-1")


def test_smooth_peaks_are_not_turned_into_spikes():
    clean = ndimage.gaussian_filter1d(stars((600,), 9, 400), 3)
    observed = noisy(ndimage.gaussian_filter1d(clean, 3), 0.5)
    assert deconv(observed, "gaussian:3", truth=clean).mse < mse(observed, clean) / 4


def test_a_matrix_and_a_covariance_are_served():
    random, clean = np.random.default_rng(5), np.repeat([0.0, 3, -1, 2], 10)
    matrix, covariance = random.normal(size=(30, 40)), 0.09 * linalg.toeplitz(0.7 ** np.arange(30))
    observed = matrix @ clean + np.linalg.cholesky(covariance) @ random.normal(size=30)
    result = deconv(observed, matrix=matrix, covariance=covariance, truth=clean)
    assert result.mse < mse(np.linalg.pinv(matrix) @ observed, clean) / 4
    assert result.estimated_mse_scope == "observable"


@pytest.mark.parametrize(
    ("shape", "spec", "widths"), [((96, 96), "gaussian:1.5", 1.5), ((14, 28, 28), "gaussian:2x1x1", (2, 1, 1))]
)
def test_sparse_counts_come_back_non_negative_with_their_flux(shape, spec, widths):
    clean = stars(shape, 25, 4000) + 0.3
    observed = np.random.default_rng(6).poisson(ndimage.gaussian_filter(clean, widths, mode="wrap"))
    result = deblur(observed, spec, boundary="periodic", noise="poisson", gain=1, offset=0, truth=clean)
    assert result.estimate.min() >= 0
    assert result.estimate.sum() == pytest.approx(clean.sum(), rel=0.01)
    assert decibels(mse(observed, clean), result.mse) > 3


def test_knowing_the_noise_pays():
    random = np.random.default_rng(7)
    streaks = signal.lfilter([1], [1, -0.6], random.normal(0, 12, CROP.shape))
    for observed in (CROP + streaks, 8.0 * random.poisson(CROP / 8)):
        assert decibels(*(denoise(observed, noise=noise, truth=CROP).mse for noise in ("gaussian", "auto"))) > 0.5


def test_the_bias_of_clipped_noise_is_taken_out():
    clean = np.where(np.indices((96, 96))[1] < 48, 8.0, 140.0)
    observed = noisy(clean, 25).round().clip(0, 255).astype(np.uint8)
    assert observed[:, :40].mean() > 13
    assert denoise(observed).estimate[:, :40].mean() == pytest.approx(8, abs=1.5)


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    observed, results = noisy(CAMERA[:190, :200], 15), []
    for count in (1, 3):
        monkeypatch.setattr(threads, "count", lambda count=count: count)
        results.append(denoise(observed).estimate)
    np.testing.assert_array_equal(*results)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(9, 30), st.integers(9, 30), st.floats(-12, 9), st.booleans())
def test_scaling_the_input_scales_the_result(rows, columns, decades, blurred):
    observed, scale = noisy(CROP[40 : 40 + rows, 40 : 40 + columns], 6), 10**decades
    restore = (lambda image: deblur(image, "motion:4,angle=20")) if blurred else denoise
    np.testing.assert_allclose(restore(observed * scale).estimate / scale, restore(observed).estimate, atol=0.05)


def test_a_counted_decay_under_a_long_delayed_response_comes_back_with_a_sharp_rise():
    time = np.arange(900.0)
    clean = np.where(time >= 5, 6000 * np.exp(-time / 90), 0)
    response = np.exp(-0.5 * ((time - 200) / 3) ** 2) + 0.004 * (time > 200) * np.exp(-(time - 200) / 150)
    observed = np.random.default_rng(8).poisson(np.convolve(clean, response / response.sum())[:900])
    estimate = deconv(observed, response, origin="first").estimate
    assert estimate.min() >= 0
    assert estimate[3] < 0.1 * clean[7] and estimate[7] > 0.9 * clean[7]
    assert -1 / np.polyfit(time[20:300], np.log(estimate[20:300]), 1)[0] == pytest.approx(90, rel=0.03)


def test_the_steps_of_a_coarse_converter_are_smoothed_away():
    clean = 3 * np.sin(np.arange(2000) / 40)
    assert denoise(clean.round(), truth=clean).mse < mse(clean.round(), clean) / 1.5
