"""Dense detail is not noise: the default leaves such scenes no worse than they were."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data, transform

from sure_cli import denoise
from sure_cli.calibration.noise.estimate import estimate_noise

RANDOM = np.random.default_rng(0)


def page():
    picture = Image.new("L", (200, 130), 255)
    for top in range(0, 130, 13):
        ImageDraw.Draw(picture).text((0, top), "".join(RANDOM.choice(list("etaoin shrdlu 48"), 50)), 0)
    return np.asarray(picture)


def speckle():
    field = ndimage.gaussian_filter(RANDOM.normal(size=(2, 128, 128)), 1.5, axes=(1, 2))
    return 20 * np.sum(field**2, axis=0) / field.var()


SCENES = {
    "print": page(),
    "code": 255 * RANDOM.integers(0, 2, (43, 43)).repeat(3, 0).repeat(3, 1),
    "halftone": 128
    + 127 * np.tanh(3 * np.prod(np.cos(1.1 * np.indices((128, 128))), axis=0) + np.linspace(-2, 2, 128)),
    "gravel": transform.downscale_local_mean(data.gravel()[:384, :384], 3),
    "speckle": speckle(),
    "bits": 255 * RANDOM.integers(0, 2, 400).repeat(3),
}


@pytest.mark.parametrize("name", SCENES)
def test_dense_detail_is_not_harmed(name):
    noisy = np.random.default_rng(1).normal(SCENES[name], 4)
    assert denoise(noisy, truth=SCENES[name], effort="fast").mse < 1.26 * 4**2


@pytest.mark.parametrize("name", ["print", "code"])
def test_a_clean_drawing_comes_back(name):
    clean = SCENES[name].astype(np.uint8)
    assert np.std(denoise(clean).estimate - clean) < 0.5


def test_texture_that_cannot_be_told_from_noise_is_kept_and_doubted():
    noisy = np.random.default_rng(1).normal(SCENES["speckle"], 1)
    result = denoise(noisy)
    assert result.check["verdict"] == "doubtful" and "could not be told" in result.warnings[0]
    assert np.std(result.estimate - noisy) < 2


@pytest.mark.parametrize("unit", [1e-3, 7.3, 1 / 3e7])
def test_large_counts_are_counts_in_any_unit_and_in_single_precision(unit):
    counts = np.random.default_rng(2).poisson(3000 + 40_000 * np.exp(-((np.arange(400) - 200) ** 2) / 900))
    model = estimate_noise((counts * unit).astype(np.float32))
    assert (model.kind, model.gain) == ("poisson", pytest.approx(unit, rel=1e-3))
