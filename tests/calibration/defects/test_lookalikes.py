"""True scenes that look like a defect, a wrong blur or noise must be restored as the scenes that they are."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from sure_cli import deblur, deconv, denoise

SAMPLES = np.arange(1000.0)


def gain(result, observed, truth):
    return 10 * np.log10(np.mean((observed - truth) ** 2) / np.mean((result.estimate - truth) ** 2))


def noisy(clean, sigma):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def test_a_tone_that_came_through_the_blur_is_restored():
    truth = 100 * np.exp(-((SAMPLES - 500) ** 2) / 3200) + 30 * np.sin(2 * np.pi * SAMPLES / 10)
    observed = noisy(ndimage.gaussian_filter(truth, 4, mode="nearest"), 0.05)
    assert gain(deconv(observed, "gaussian:4", method="tikhonov"), observed, truth) > 10


def test_empty_counts_before_an_abrupt_event_are_no_padding():
    truth, kernel = np.zeros(600), np.exp(-np.arange(120) / 20)
    truth[[100, 300, 450]] = 3000, 2000, 4000
    observed = np.random.default_rng(0).poisson(np.convolve(truth, kernel / kernel.sum())[:600])
    result = deconv(observed, kernel, origin=0)
    assert not result.defects.get("missing")
    assert result.estimate.sum() == pytest.approx(9000, rel=0.05)


@pytest.mark.parametrize(
    "truth",
    [np.tile(np.random.default_rng(0).random(128) * 200, (96, 1)), (np.indices((96, 96)) // 4).sum(0) % 2 * 200.0],
    ids=["lines", "checks"],
)
def test_a_test_target_keeps_its_lines_and_its_psf(truth):
    observed = noisy(ndimage.uniform_filter(truth, 3), 2)
    result = deblur(observed, "box:3")
    assert "source" not in result.psf
    assert gain(result, observed, truth) > 8


def test_a_fine_weave_under_a_blur_is_no_noise():
    rows, columns = np.indices((128, 128))
    slow = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(2, 128, 128)), (0, 10, 10))
    slow /= slow.std()
    truth = 120 + 20 * slow[0] + 30 * np.exp(0.4 * slow[0]) * np.cos(1.3 * rows + 1.2 * columns + 2 * slow[1])
    result = deblur(noisy(ndimage.gaussian_filter(truth, 1, mode="nearest"), 1), "gaussian:1", method="tikhonov")
    assert result.noise["sigma"] == pytest.approx(1, rel=0.3)


def test_the_photon_noise_of_one_bright_star_does_not_condemn_the_psf():
    truth = np.full((96, 96), 20.0)
    truth[20, 70], truth[48, 48], truth[75, 20], truth[75, 75] = 1e3, 1e4, 1e5, 1e6
    result = deblur(np.random.default_rng(0).poisson(ndimage.gaussian_filter(truth, 3)), "gaussian:3")
    assert not result.warnings
    assert np.sum(result.estimate[13:28, 63:78] - 20) == pytest.approx(1e3, rel=0.25)


def test_a_slice_with_nothing_to_fill_from_is_warned_of():
    stack = noisy(np.zeros((3, 32, 32)), 1)
    stack[1] = np.nan
    result = deblur(stack, "gaussian:1", axes="TYX", method="tikhonov", fill=True)
    assert any("no usable sample" in each for each in result.warnings)


def test_the_empty_ground_between_bright_beads_is_no_padding():
    random = np.random.default_rng(0)
    beads = ndimage.gaussian_filter(1e6 * (random.random((20, 84, 84)) < 4e-4), 0.6)
    result = denoise(random.poisson(beads), axes="ZYX", effort="fast")
    assert not any("padding" in each for each in result.warnings)
    assert result.estimate.sum() == pytest.approx(beads.sum(), rel=0.01)


def test_lines_of_print_are_no_stripes():
    random, page = np.random.default_rng(0), Image.new("L", (200, 160), 255)
    for top in range(0, 160, 10):
        ImageDraw.Draw(page).text((0, top), "".join(random.choice(list("mnbwRH e"), 50)), 0)
    assert "stripes" not in denoise(noisy(np.asarray(page, float), 15), method="rsure").defects
    assert (
        "stripes"
        not in deblur(
            noisy(ndimage.gaussian_filter(np.asarray(page, float), 1.6), 2), "gaussian:1.6", method="tikhonov"
        ).defects
    )


def test_a_chart_s_grid_and_axes_are_no_bad_rows_but_a_dead_row_is():
    grid, axes, dead = np.full((3, 150, 150), 240.0)
    grid[12::25] = grid[:, 12::25] = axes[130, 20:140] = axes[10:130, 20] = dead[[40, 97]] = 60
    found = [denoise(noisy(each, 3), method="rsure").defects.get("lines", 0) for each in (grid, axes, dead)]
    assert found == [0, 0, 300]


@pytest.mark.parametrize(("rate", "jitter"), [(100, 0.01), (250, 0.02), (500, 0.02)])
def test_a_heartbeat_is_no_hum_but_hum_on_it_is(rate, jitter):
    time = np.arange(4000) / rate
    beats = np.cumsum(np.random.default_rng(0).normal(0.62, jitter, 80))[:, None] - time
    waves = ((0, 0.012, 200), (0.03, 0.012, -40), (0.25, 0.05, 60), (-0.16, 0.03, 25))
    trace = noisy(sum(top * np.exp(-(((beats + at) / width) ** 2) / 2) for at, width, top in waves).sum(axis=0), 3)
    assert "hum" not in denoise(trace, method="rsure").defects
    hum = denoise(trace + 10 * np.sin(0.87 * np.arange(4000)), method="rsure").defects["hum"]
    assert hum["frequency"] == pytest.approx(0.87 / (2 * np.pi), rel=0.01)
