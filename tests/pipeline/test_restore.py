import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from sure_cli import SureError
from sure_cli.evaluation.degrade import degrade
from sure_cli.pipeline.restore import restore
from sure_cli.settings import BOUNDARIES, Settings

DEBLUR = {"task": "deblur", "blur": "gaussian:1", "method": "tikhonov"}
DECONV = {"task": "deconv", "blur": "exp:1.5", "method": "tikhonov"}
DENOISE = {"task": "denoise", "method": "rsure"}
CASES = [(DEBLUR, (27, 31)), (DECONV, (75,)), (DECONV, (701,)), (DENOISE, (27, 31))]


def scene(shape, sigma=0.05):
    random = np.random.default_rng(0)
    clean = ndimage.gaussian_filter(random.normal(size=shape), 2)
    return 1 + clean / np.abs(clean).max() + sigma * random.normal(size=shape)


def run(data, call, axes=None, truth=None, **options):
    return restore(data, Settings(**call | options), axes=axes, truth=truth)


@settings(derandomize=True, deadline=None, max_examples=24)
@given(st.sampled_from(CASES), st.floats(-14, 14), st.sampled_from([0.05, None]))
def test_scaling_the_input_scales_the_result(case, decades, sigma):
    (call, shape), factor = case, 10**decades
    first = run(scene(shape), call, sigma=sigma, noise="gaussian")
    second = run(factor * scene(shape), call, sigma=sigma and factor * sigma, noise="gaussian")
    np.testing.assert_allclose(second.estimate / factor, first.estimate, atol=1e-4)
    assert second.estimated_mse / factor**2 == pytest.approx(first.estimated_mse, rel=1e-2)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(45, 45), (1, 45), (45, 1), (2, 3), (1, 1), (1, 29, 23), (1, 701)])
def test_any_shape_comes_back_bounded(shape, boundary):
    blurred = degrade(scene(shape, 0), Settings(**DEBLUR, boundary=boundary))
    observed = blurred + 0.02 * np.random.default_rng(1).normal(size=shape)
    estimate = run(observed, DEBLUR, sigma=0.02, boundary=boundary).estimate
    assert estimate.shape == shape
    assert np.abs(estimate).max() < 3


@pytest.mark.parametrize(("call", "shape"), CASES)
def test_the_reported_strength_gives_the_same_result(call, shape):
    call = call | {"method": "tv"} if call is DENOISE else call
    chosen = run(40 * scene(shape), call, sigma=2.0)
    again = run(40 * scene(shape), call, sigma=2.0, lambda_=chosen.lambda_)
    np.testing.assert_allclose(again.estimate, chosen.estimate, atol=0.05 if call["method"] == "tv" else 1e-4)


@pytest.mark.parametrize(("call", "shape"), CASES)
def test_missing_samples_stay_as_they_were_and_do_not_spread(call, shape):
    data = scene(shape)
    holed = data.copy()
    holed.flat[[0, 40, 41, 60]] = np.nan, np.nan, np.inf, -np.inf
    kept, known = holed.copy(), np.isfinite(holed)
    whole, estimate = (run(each, call, sigma=0.05).estimate for each in (data, holed))
    np.testing.assert_array_equal(holed, kept)
    np.testing.assert_array_equal(estimate[~known], holed[~known])
    assert np.sqrt(np.mean((estimate - whole)[known] ** 2)) < 0.03


@pytest.mark.parametrize("sigma", [None, 1.0, "2%"])
@pytest.mark.parametrize(("call", "shape"), CASES)
def test_a_constant_comes_back_unchanged(call, shape, sigma):
    np.testing.assert_allclose(run(np.full(shape, 7.0), call, sigma=sigma).estimate, 7)


@pytest.mark.parametrize("call", [DEBLUR, DENOISE])
def test_a_square_on_exact_zeros_stays_finite(call):
    assert np.abs(run(np.pad(np.full((8, 8), 100.0), 12), call).estimate).max() < 1e4


@pytest.mark.parametrize("call", [DEBLUR, DENOISE])
@pytest.mark.parametrize(("axes", "axis"), [("CYX", 0), ("YXC", 2), ("TYX", 0), ("ycx", 1)])
def test_channels_are_restored_as_if_alone(call, axes, axis):
    channels = [200 * scene((26, 25)), 1000 * scene((25, 26)).T]
    result = run(np.stack(channels, axis), call, axes, sigma=20.0)
    alone = [run(channel, call, sigma=20.0) for channel in channels]
    np.testing.assert_allclose(result.estimate, np.stack([each.estimate for each in alone], axis))
    assert [each.lambda_ for each in result.channels] == [each.lambda_ for each in alone]
    assert result.lambda_ is None
    assert result.estimated_mse == pytest.approx(np.mean([each.estimated_mse for each in alone]))


@pytest.mark.parametrize("sigma", [None, 0.05])
@pytest.mark.parametrize("call", [DEBLUR, DENOISE])
def test_an_empty_channel_does_not_spoil_the_others(call, sigma):
    image = scene((26, 25))
    result = run(np.stack([np.full_like(image, np.nan), image]), call, "CYX", sigma=sigma)
    assert np.isnan(result.estimate[0]).all()
    np.testing.assert_allclose(result.estimate[1], run(image, call, sigma=sigma).estimate)


@pytest.mark.parametrize("blur", [{}, {"blur": None, "matrix": np.ones((9, 4))}])
def test_a_signal_with_no_sample_gives_no_value(blur):
    assert np.isnan(run(np.full(9, np.nan), DECONV | blur, sigma=0.1, lambda_=1.0).estimate).all()


def test_a_flat_psf_restores_each_plane_of_a_stack():
    stack = scene((2, 26, 25))
    np.testing.assert_allclose(run(stack, DEBLUR, sigma=0.05).estimate[1], run(stack[1], DEBLUR, sigma=0.05).estimate)


def test_no_noise_returns_the_very_input():
    data = (1e4 * scene((9, 11))).astype(np.uint16)
    np.testing.assert_array_equal(run(data, DENOISE, sigma=0).estimate, data)


@pytest.mark.parametrize(("dtype", "span"), [(np.uint8, 255), (np.int16, 65535), (float, 90)])
def test_a_percentage_is_a_share_of_the_range(dtype, span):
    result = run(np.linspace(10, 100, 64).astype(dtype), DENOISE, sigma="2%")
    assert (result.noise["sigma"], result.data_range) == (pytest.approx(0.02 * span), span)


def test_a_matrix_changes_the_length_of_every_column():
    random = np.random.default_rng(0)
    matrix, truth = random.normal(size=(30, 12)), random.normal(size=(12, 2))
    call = {"task": "deconv", "matrix": matrix, "method": "tikhonov", "sigma": 1e-3}
    observed = degrade(truth, Settings(**call))
    np.testing.assert_allclose(observed, matrix @ truth)
    result = run(observed, call, truth=truth)
    assert result.mse < 1e-6
    assert (result.details["rank"], result.estimated_mse_scope) == (12, "full")


def test_progress_rises_over_the_channels():
    shares = []
    restore(scene((40, 3)), Settings(**DECONV, sigma=0.05), progress=lambda _, share: shares.append(share))
    assert shares == sorted(shares)
    assert 2 / 3 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("data", "call", "options", "message"),
    [
        (np.zeros((0, 4)), DENOISE, {}, "nothing to restore"),
        (np.float64(3), DENOISE, {}, "nothing to restore"),
        (np.array(["a", "b"]), DENOISE, {}, "real numbers"),
        (np.ones(9), DEBLUR, {}, "Use deconv"),
        (np.ones((4, 5, 6)), DECONV, {}, "Use deblur"),
        (np.ones((4, 5)), DENOISE, {"axes": "ZYX"}, "--axes ZYX does not fit"),
        (np.ones((4, 5)), DENOISE, {"axes": "CC"}, "--axes CC"),
        (np.ones((4, 5)), DENOISE, {"truth": np.ones((5, 4))}, "truth is 5 x 4"),
        (np.ones((4, 5)), DENOISE, {"sigma": np.ones((5, 4))}, "--sigma is 5 x 4"),
        (np.ones(3), DENOISE, {"sigma": np.array([1, 0, 1])}, "above 0 for each"),
        (np.ones(3), DENOISE, {"sigma": "loud"}, "--sigma is loud"),
        (np.ones(3), DENOISE, {"sigma": -1}, "0 or more"),
        (np.ones(3), DECONV, {"blur": None, "matrix": np.eye(4)}, "one row for each sample"),
        (np.ones(3), DECONV, {"blur": None, "matrix": np.zeros((3, 3))}, "not all zero"),
        (np.ones(9), DECONV, {"blur": "gaussian:auto", "origin": "first"}, "--origin"),
        (np.ones(9), DECONV, {"blur": "gaussian:auto", "normalize": False}, "--no-normalize"),
    ],
)
def test_an_unusable_input_is_refused(data, call, options, message):
    with pytest.raises(SureError, match=message):
        run(data, call, **options)
