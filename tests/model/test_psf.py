import numpy as np
import pytest
from scipy import ndimage

import sure_cli
from sure_cli import SureError
from sure_cli.calibration.psf.given import build
from sure_cli.model.blur import Convolution

IMAGE, SIGNAL, STACK = (31, 40), (50,), (9, 31, 40)


def spread(kernel):
    """The centroid, from the origin, and the covariance of the taps."""
    offsets = np.indices(kernel.taps.shape).reshape(kernel.taps.ndim, -1) - np.array(kernel.origin)[:, None]
    return offsets @ kernel.taps.ravel(), np.cov(offsets, aweights=kernel.taps.ravel(), ddof=0)


def point(shape):
    return np.pad(np.ones((1,) * len(shape)), [(n // 2, n - n // 2 - 1) for n in shape])


def blurred(kernel, scene):
    return Convolution(kernel, scene.shape, "zero").apply(scene)


@pytest.mark.parametrize(
    ("spec", "shape", "std"),
    [("2", IMAGE, 2), ("1.5", SIGNAL, 1.5), ("1x2x3", STACK, (1, 2, 3)), ("1x3", IMAGE, (1, 3))],
)
def test_a_gaussian_is_that_of_ndimage(spec, shape, std):
    expected = ndimage.gaussian_filter(point(shape), std, mode="constant")
    np.testing.assert_allclose(blurred(build(f"gaussian:{spec}", shape), point(shape)), expected, atol=1e-12)


def test_one_width_on_a_stack_is_for_each_plane():
    assert build("gaussian:6,size=9", STACK).taps.shape == (9, 9)


@pytest.mark.parametrize("radius", [2, 3.5, 7.3])
def test_a_disk_has_its_area(radius):
    taps = build(f"disk:{radius}", IMAGE).taps
    assert 1 / taps.max() == pytest.approx(np.pi * radius**2, rel=0.005)


@pytest.mark.parametrize("spec", ["disk:0.01", "gaussian:1e-3", "gaussian:1e-200", "motion:0.5", "box:1"])
def test_a_blur_far_below_a_pixel_changes_nothing(spec):
    np.testing.assert_allclose(blurred(build(spec, IMAGE), point(IMAGE)), point(IMAGE), atol=1e-12)


@pytest.mark.parametrize("angle", [0, 30, 90, 135, -20])
def test_motion_is_a_centred_line_that_turns_anticlockwise(angle):
    centroid, covariance = spread(build(f"motion:15,angle={angle}", IMAGE))
    variances, directions = np.linalg.eigh(covariance)
    np.testing.assert_allclose(centroid, 0, atol=1e-12)
    assert variances[1] == pytest.approx(15**2 / 12, rel=0.02)
    assert abs(directions[:, 1] @ [-np.sin(np.radians(angle)), np.cos(np.radians(angle))]) > 0.9999


def test_an_exponential_is_causal():
    response = blurred(build("exp:3", (101,)), point((101,)))
    np.testing.assert_allclose(response[:50], 0, atol=1e-12)
    np.testing.assert_allclose(response[50:70] / response[50], np.exp(-np.arange(20) / 3), atol=1e-9)


@pytest.mark.parametrize("sizes", [(4, 4), (6, 3), (5, 8)])
def test_an_even_psf_does_not_move_a_point(sizes):
    taps = 0.01 + point(sizes)
    assert blurred(build(taps, IMAGE), point(IMAGE)).argmax() == point(IMAGE).argmax()


def test_raw_counts_are_as_good_as_normalised_taps():
    counts = np.random.default_rng(0).integers(30000, 65535, (5, 5), dtype=np.uint16)
    np.testing.assert_allclose(build(counts, IMAGE).taps, counts / counts.sum(dtype=float))
    np.testing.assert_array_equal(build(counts, IMAGE, normalize=False).taps, counts)


def test_a_psf_in_fft_order_is_noticed_and_can_be_used():
    centred = build("gaussian:1.5,size=12", IMAGE)
    corner = np.fft.ifftshift(centred.taps)
    assert "--origin" in build(corner, IMAGE).warnings[0]
    fixed = build(corner, IMAGE, origin="first")
    assert not fixed.warnings
    np.testing.assert_allclose(blurred(fixed, point(IMAGE)), blurred(centred, point(IMAGE)), atol=1e-12)


def test_a_psf_far_off_centre_is_noticed():
    taps = np.pad(build("gaussian:1", IMAGE).taps, ((0, 14), (0, 0)))
    assert "--origin" in build(taps, IMAGE).warnings[0]
    assert build(taps, IMAGE, origin="peak").origin == (4, 4)
    assert not build(np.pad(build("gaussian:1", IMAGE).taps, 7), IMAGE).warnings


@pytest.mark.parametrize(
    ("taps", "origin", "expected"),
    [
        ([1, 2, 1], None, 1),
        ([0, 1, 1, 1, 1, 0], None, 3),
        ([3, 2, 1], None, 0),
        ([1, 1, 5, 1], "peak", 2),
        ([3, 2], 1, 1),
    ],
)
def test_the_origin_of_a_kernel(taps, origin, expected):
    assert build(np.array(taps), SIGNAL, origin).origin == (expected,)


@pytest.mark.parametrize("taps", [[9, 1, 0, 4], [8, 3, 1, 0, 0, 0, 2]])
def test_a_causal_kernel_that_ends_in_an_echo_stays_causal(taps):
    for origin in (None, "first", 0):
        kernel = build(np.array(taps), SIGNAL, origin, normalize=False)
        np.testing.assert_allclose(blurred(kernel, point(SIGNAL))[25 : 25 + len(taps)], taps, atol=1e-12)


def test_a_symmetric_kernel_in_fft_order_is_unwrapped():
    kernel = build(np.array([6, 3, 1, 0, 0, 0, 1, 3]), SIGNAL, "first", normalize=False)
    np.testing.assert_allclose(blurred(kernel, point(SIGNAL))[23:28], [1, 3, 6, 3, 1], atol=1e-12)


def test_a_late_kernel_is_noticed():
    assert "--origin" in build(np.r_[np.zeros(10), 5, 3, 1], SIGNAL).warnings[0]


def test_a_psf_larger_than_the_image_works():
    truth = np.random.default_rng(0).random((8, 9))
    taps = np.pad(np.array([[0, 1, 0], [1, 9, 2], [0, 1, 0.0]]), 9, constant_values=1e-3)
    image = ndimage.convolve(truth, taps / taps.sum(), mode="reflect")
    result = sure_cli.deblur(image, taps, boundary="reflect", sigma=1e-4, method="tikhonov")
    np.testing.assert_allclose(result.estimate, truth, atol=1e-2)


def test_leading_zero_taps_give_a_bounded_result():
    taps, truth = [0, 1, 1, 1, 1, 0], np.sin(np.arange(90) / 7)
    data = np.convolve(truth, taps, "same") / 4 + 0.01 * np.random.default_rng(0).normal(size=90)
    estimate = sure_cli.deconv(data, taps, sigma=0.01, method="tikhonov").estimate
    assert estimate.shape == (90,)
    assert np.abs(estimate).max() < 1.2


@pytest.mark.parametrize(
    ("blur", "shape", "origin", "message"),
    [
        (np.array([[1, -1]]), IMAGE, None, "--no-normalize"),
        (np.zeros((3, 3)), IMAGE, None, "zero everywhere"),
        (np.array([[1, np.nan]]), IMAGE, None, "not finite"),
        (np.ones((3, 3, 3)), IMAGE, None, "3 x 3 x 3 but the data is 31 x 40"),
        (np.ones((3, 3)), SIGNAL, None, "1-D kernel"),
        (np.ones(3), SIGNAL, 3, "outside"),
        (np.ones(3), SIGNAL, "middle", "not a position"),
        ("gauss:2", IMAGE, None, "one of gaussian"),
        ("disk:2", SIGNAL, None, "not a blur for this signal"),
        ("gaussian", IMAGE, None, "missing"),
        ("gaussian:0", IMAGE, None, "above 0"),
        ("gaussian:nan", IMAGE, None, "finite"),
        ("gaussian:1,5", IMAGE, None, "twice"),
        ("gaussian:1x2x3", IMAGE, None, "3 widths"),
        ("gaussian:2,angle=3", IMAGE, None, "angle is not one"),
        ("gaussian:1e9", IMAGE, None, "taps"),
        ("gaussian:1e308", IMAGE, None, "too large"),
        ("exp:1e308", SIGNAL, None, "too large"),
        ("motion:1e12", IMAGE, None, "taps"),
        ("box:2.5", IMAGE, None, "whole number"),
        ("widefield:na=1.6,index=1.5,wavelength=500,pixel=100", IMAGE, None, "below the immersion"),
        ("widefield:na=1.4,index=1.5,wavelength=0.5,pixel=0.1", IMAGE, None, "nanometres"),
        ("widefield:na=1.4,index=1.5,wavelength=500,pixel=100,step=200", IMAGE, None, "for stacks"),
    ],
)
def test_an_unusable_blur_is_refused_in_one_line(blur, shape, origin, message):
    with pytest.raises(SureError, match=message) as error:
        build(blur, shape, origin)
    assert "\n" not in str(error.value)
