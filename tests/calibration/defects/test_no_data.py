"""What is missing is not invented, and what is valid is not written as missing."""

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

from sure_cli import deblur, denoise
from sure_cli.cli import main
from sure_cli.methods.options import resolved
from sure_cli.model.observation import Observation
from sure_cli.pipeline.axes import slicing_for
from sure_cli.pipeline.loop import Division, restore_slices
from sure_cli.pipeline.results import Results
from sure_cli.runtime.progress import silent
from sure_cli.settings import Settings


def level(*shape):
    return np.random.default_rng(0).normal(1000, 1, shape)


def run(*words):
    done = CliRunner().invoke(main, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return done.output


def tagged(path, values, code):
    tifffile.imwrite(path, values, photometric="minisblack", extratags=[(42113, "s", 0, str(code), True)])
    return path


@pytest.mark.parametrize("options", [{}, {"sigma": 0}, {"method": "tv", "error_map": True}])
@pytest.mark.parametrize(("shape", "axes"), [((3, 16, 16), "CYX"), ((3, 16, 16, 3), "TYXS")])
def test_fill_leaves_an_empty_slice_missing(shape, axes, options):
    frames = level(*shape)
    frames[1] = frames[2, 4, 4] = np.nan
    result = denoise(frames, axes=axes, fill=True, **({"method": "rsure"} if "T" in axes else {}) | options)
    assert np.isnan(result.estimate[1]).all() and np.abs(result.estimate[[0, 2]] - 1000).max() < 5
    assert result.defects["unfilled"] == frames[1].size and any("no usable sample" in each for each in result.warnings)


def test_a_colour_that_is_wholly_missing_leaves_the_picture_as_it_was():
    picture = level(16, 16, 3)
    picture[..., 1] = np.nan
    np.testing.assert_array_equal(denoise(picture, axes="YXS", fill=True).estimate, picture)


@pytest.mark.parametrize("sigma", [None, 0.0])
def test_tiles_invent_no_zeros(sigma):
    frames = level(2, 200, 600)
    frames[0] = frames[1, :, 150:] = np.nan
    asked, result = resolved(Settings("denoise", method="rsure", fill=True)), np.empty(frames.shape)
    slicing, division = slicing_for(frames.shape, "CYX", asked), Division(1 << 14, 20_000)
    report = restore_slices(Observation(frames, sigma=sigma), Results(result), slicing, asked, silent, division)
    assert np.isnan(result[0]).all() and np.nanmin(result) > 990
    assert report.defects["unfilled"] == np.isnan(result).sum()


def test_an_empty_column_of_a_table_stays_empty(tmp_path):
    rows = (f"{number},{value:.2f},NaN,{value:.2f}" for number, value in enumerate(level(40)))
    (tmp_path / "in.csv").write_text("\n".join(["time,a,b,c", *rows]))
    run("denoise", tmp_path / "in.csv", "--fill", "-o", tmp_path / "out.csv")
    assert np.isnan(np.genfromtxt(tmp_path / "out.csv", delimiter=",", skip_header=1)[:, 2]).all()


def test_an_empty_slice_of_integers_keeps_its_code(tmp_path):
    frames = level(2, 16, 16).astype(np.uint16)
    frames[1] = 65535
    run("denoise", tagged(tmp_path / "in.tif", frames, 65535), "--axes", "CYX", "--fill", "-o", tmp_path / "out.tif")
    assert (tifffile.imread(tmp_path / "out.tif")[1] == 65535).all()


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_result_that_is_clipped_at_the_no_data_value_stays_valid(tmp_path, dtype):
    values = np.where(np.indices((48, 48))[1] < 24, 1, 200).astype(dtype)
    values[:3, :3] = 0
    flags = "--psf", "gaussian:1", "--method", "tikhonov", "--lambda", 0.01, "--sigma", 1, "--nonnegative"
    run("deblur", tagged(tmp_path / "in.tif", values, 0), *flags, "-o", tmp_path / "out.tif")
    result = tifffile.imread(tmp_path / "out.tif")
    assert np.array_equal(result == 0, values == 0) and result[values > 0].min() <= 1


def test_the_library_keeps_valid_samples_off_the_no_data_value_too():
    values = np.where(np.indices((48, 48))[1] < 24, 1.0, 200.0)
    result = deblur(values, "gaussian:1", method="tikhonov", lambda_=0.01, sigma=1, nonnegative=True, nodata=0)
    assert 0 < result.estimate.min() < 1e-30
