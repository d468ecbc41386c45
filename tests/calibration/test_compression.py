"""JPEG's quantisation, against files that Pillow writes."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import fft, ndimage, stats
from skimage import data

from sure_cli import deblur, denoise, files, tune
from sure_cli.calibration.noise.compression import tables_of
from sure_cli.calibration.noise.precompression import passed_noise, rounded_variance
from sure_cli.model.jpeg import Lattice, grid_phase
from sure_cli.pipeline import large

GREY, COLOUR = data.camera()[60:220, 170:330], data.coffee()[100:260, 200:360]


def compressed(picture, quality):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=quality)
    image = Image.open(file)
    return np.asarray(image, float), np.reshape(image.quantization[0], (8, 8))


def gain(estimate, observed, truth):
    return 10 * np.log10(np.mean((observed - truth) ** 2) / np.mean((estimate - truth) ** 2))


@pytest.mark.parametrize("picture", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("quality", [25, 60, 85])
def test_the_table_and_the_grid_are_found_in_a_cropped_copy(picture, quality):
    decoded, steps = compressed(picture, quality)
    np.testing.assert_array_equal(tables_of(decoded[3:, 6:], None).luma[:3, :3].flat[1:], steps[:3, :3].flat[1:])
    if picture.ndim == 2:
        assert grid_phase(decoded[3:, 6:], steps) == (5, 2)


@pytest.mark.parametrize(
    "picture",
    [GREY, data.moon(), data.checkerboard(), np.random.default_rng(0).poisson(0.3, (200, 200))],
    ids=["photograph", "enlarged", "drawn", "sparse counts"],
)
def test_what_was_never_a_jpeg_is_not_taken_for_one(picture):
    assert tables_of(picture.astype(float), None) is None


def test_a_constrained_coefficient_is_the_mean_of_a_truncated_gaussian():
    wanted = np.random.default_rng(1).normal(0, 4, (8, 8))
    lattice = Lattice(np.full((8, 8), 10.0), (0, 0), np.full((8, 8), (3 / 0.7) ** 2))
    expected = stats.truncnorm.mean((-5 - wanted) / 3, (5 - wanted) / 3, wanted, 3)
    moved = fft.dctn(lattice.constrained(fft.idctn(wanted, norm="ortho")), norm="ortho")
    np.testing.assert_allclose(moved, expected, atol=0.02)


@pytest.mark.parametrize("picture", [GREY, COLOUR], ids=["grey", "colour"])
def test_blocks_are_removed_and_the_error_is_stated(picture):
    decoded, _ = compressed(picture, 30)
    result = denoise(decoded, truth=picture)
    assert gain(result.estimate, decoded, picture) > 0.8
    assert (result.noise["model"], result.warnings) == ("jpeg", ())
    assert 0.4 < result.estimated_mse / result.mse < 2


def test_a_large_picture_is_deblocked_although_its_sample_has_no_grid(monkeypatch):
    monkeypatch.setattr(large, "_LARGE_PICTURE", 1 << 16)
    monkeypatch.setattr(large, "_SAMPLE", 1 << 17)
    picture = data.camera()[:400, 50:450]
    decoded, _ = compressed(picture, 30)
    result = denoise(decoded)
    assert (result.noise["model"], result.details["estimated_on"]) == ("jpeg", "sample")
    assert gain(result.estimate, decoded, picture) > 0.7


def test_a_blurred_jpeg_is_sharpened_and_not_its_blocks():
    decoded, _ = compressed(ndimage.uniform_filter(GREY.astype(float), 5).round().astype("u1"), 75)
    assert gain(deblur(decoded, "box:5").estimate, decoded, GREY) > 2.5


@pytest.mark.parametrize("quality", [60, 90])
def test_the_bands_that_a_jpeg_emptied_are_not_taken_for_blur(quality):
    soft = np.random.default_rng(2).normal(ndimage.gaussian_filter(GREY.astype(float), 1.5), 1)
    decoded, _ = compressed(soft.round().clip(0, 255).astype("u1"), quality)
    result = deblur(decoded, "gaussian:auto")
    assert result.psf["std"] < 1.9
    assert gain(result.estimate, decoded, GREY) > 0


def test_other_methods_and_tune_say_that_sure_does_not_hold():
    assert "SURE does not hold" in denoise(compressed(GREY, 30)[0], method="rsure").warnings[0]
    tuned = tune(
        lambda x, width: ndimage.gaussian_filter(x, (width, width, 0)), compressed(COLOUR, 30)[0], values=[0.3, 1]
    )
    assert "SURE does not hold" in tuned.warnings[-1]


def test_a_file_s_own_tables_turn_with_the_picture(tmp_path):
    steps, exif = np.arange(1, 65).reshape(8, 8), Image.Exif()
    exif[274] = 6
    Image.fromarray(COLOUR).save(
        tmp_path / "a.jpg", qtables=[steps.ravel().tolist(), [9] * 64], subsampling="4:2:2", exif=exif
    )
    document = files.load(tmp_path / "a.jpg")
    luma, chroma, subsampling = document.picture.quantisation
    np.testing.assert_array_equal(luma, steps.T)
    assert (chroma.max(), subsampling) == (9, (2, 1))
    assert grid_phase(document.values @ [0.299, 0.587, 0.114], luma) == (0, 0)


@pytest.mark.parametrize("sigma", [0.7, 2.0, 5.0, 30.0])
def test_the_variance_of_rounded_noise_is_that_of_a_simulation(sigma):
    steps, noise = np.array([1.0, 4.0, 11.0]), np.random.default_rng(0).normal(0, sigma, (400_000, 1))
    expected = np.mean((np.round(noise / steps) * steps) ** 2, axis=0)
    np.testing.assert_allclose(rounded_variance(sigma, steps), expected, rtol=0.04, atol=1e-3)


@pytest.mark.parametrize(("sigma", "quality"), [(3, 92), (8, 85), (6, 70)])
def test_the_zeros_of_a_blurred_jpeg_tell_the_noise_from_before_it(sigma, quality):
    soft = ndimage.gaussian_filter(data.camera()[:320, :320] * 0.6 + 50, 2)
    decoded, steps = compressed(np.random.default_rng(0).normal(soft, sigma).round().astype(np.uint8), quality)
    passed = passed_noise(decoded, steps)
    assert passed.is_white
    assert passed.variances.mean() == pytest.approx(np.var(decoded - soft), rel=0.2)


@pytest.mark.parametrize(("sigma", "quality", "colour"), [(5, 96, True), (12, 85, True), (8, 85, False)])
def test_a_noisy_jpeg_is_sharpened_and_its_true_blur_is_not_doubted(sigma, quality, colour):
    truth = data.astronaut()[:256, 100:356].astype(float)
    truth = truth if colour else truth.mean(axis=-1)
    soft = ndimage.gaussian_filter(truth, 1.8, axes=(0, 1))
    decoded, _ = compressed(np.random.default_rng(0).normal(soft, sigma).round().clip(0, 255).astype(np.uint8), quality)
    result = deblur(decoded.astype(np.uint8), "gaussian:1.8", effort="fast")
    assert gain(result.estimate, decoded, truth) > 2.5
    assert "source" not in result.psf and "psf_error" not in result.noise
