import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import metrics

from sure_cli.risk.metrics import data_range_of, measure


def pair(shape):
    random = np.random.default_rng(0)
    truth = random.uniform(0, 200, shape)
    return truth + random.normal(0, 20, shape), truth


@pytest.mark.parametrize(
    ("shape", "axes", "channel_axis"),
    [
        ((40,), "X", None),
        ((15, 21), None, None),
        ((15, 21, 3), "YXS", 2),
        ((8, 9, 11), "CYX", 0),
        ((3, 9, 11), "ZYX", 0),
    ],
)
def test_it_agrees_with_scikit_image(shape, axes, channel_axis):
    estimate, truth = pair(shape)
    assert measure(estimate, truth, 255, axes) == pytest.approx(
        (
            metrics.mean_squared_error(truth, estimate),
            metrics.peak_signal_noise_ratio(truth, estimate, data_range=255),
            metrics.structural_similarity(truth, estimate, data_range=255, channel_axis=channel_axis),
        )
    )


def test_missing_rows_count_as_if_cut_off():
    estimate, truth = pair((20, 15))
    expected = measure(estimate[5:], truth[5:], 255)
    estimate[:3], truth[3:5] = np.nan, np.inf
    assert measure(estimate, truth, 255) == pytest.approx(expected)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.integers(-14, 14))
def test_any_shape_works_and_only_the_mse_feels_the_scale(shape, exponent):
    (estimate, truth), scale = pair(shape), 10.0**exponent
    mse, psnr, ssim = measure(estimate * scale, truth * scale, 200 * scale)
    assert (mse / scale**2, psnr, ssim) == pytest.approx(measure(estimate, truth, 200))
    assert (ssim is None) == (max(shape) < 3)


def test_what_is_undefined_is_none():
    assert measure(np.ones(9), np.ones(9), 1) == (0, None, 1)
    assert measure(np.ones(9), np.zeros(9), 0) == (1, None, None)
    assert measure(np.full(9, np.nan), np.ones(9), 1) == (None, None, None)


def test_the_range_is_the_types_for_integers_and_the_values_for_floats():
    assert data_range_of(np.zeros(2, np.int16)) == 65535
    assert data_range_of(np.array([-500, np.nan, 4000, np.inf])) == 4500
