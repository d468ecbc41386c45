"""The noise of a blurred stack that is correlated within each plane, against the draw that was added."""

import numpy as np
import pytest
from scipy import ndimage

from sure_cli import deblur
from sure_cli.calibration.noise.estimate import estimate_noise
from sure_cli.calibration.psf.given import build

RANDOM = np.random.default_rng(0)
FIELD = ndimage.gaussian_filter(RANDOM.normal(size=(16, 64, 64)), 5, mode="wrap")
SHEETS = 255 * np.exp(-((FIELD / FIELD.std() / 0.15) ** 2))
WHITE = RANDOM.normal(size=SHEETS.shape)
SOFT = ndimage.gaussian_filter(SHEETS, (1.5, 1.7, 1.7), mode="wrap")
KERNEL = build("gaussian:1.5x1.7x1.7", (99, 99, 99))


def grain(sigma, width):
    smooth = ndimage.gaussian_filter(WHITE, width, axes=(1, 2), mode="wrap")
    return sigma * smooth / smooth.std()


@pytest.mark.parametrize(("sigma", "width"), [(0.5, 0.8), (3, 0.6), (12, 0.45)])
def test_the_level_and_the_correlation_are_those_of_the_draw(sigma, width):
    noise = grain(sigma, width)
    model, across = estimate_noise(SOFT + noise, kernel=KERNEL), np.mean(noise * np.roll(noise, 1, 2))
    assert model.mean_variance(SOFT) ** 0.5 == pytest.approx(sigma, rel=0.2)
    assert model.report(1.0)["correlation"][2] == pytest.approx(across / sigma**2, abs=0.1)


def test_a_scene_that_changes_from_plane_to_plane_is_not_taken_for_noise():
    values = ndimage.gaussian_filter(SHEETS, (0.5, 2, 2), mode="wrap") + grain(0.5, 0.8)
    assert estimate_noise(values, kernel=build("gaussian:0.5x2x2", (99, 99, 99))).mean_variance(values) < 1


def test_the_blur_is_not_blamed_for_that_noise():
    observed = SOFT + grain(0.6, 0.75)
    result = deblur(observed, "gaussian:1.5x1.7x1.7", axes="ZYX", effort="fast")
    assert "scale" not in result.psf
    assert np.mean((result.estimate - SHEETS) ** 2) < np.mean((observed - SHEETS) ** 2) / 2.5
