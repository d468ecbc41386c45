from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_info, threadpool_limits

from sure_cli.errors import SureError
from sure_cli.evaluation.degrade import degrade
from sure_cli.methods import METHODS
from sure_cli.methods.base import method_for
from sure_cli.methods.options import resolved
from sure_cli.model.observation import Observation
from sure_cli.pipeline import large, steps
from sure_cli.pipeline.axes import slicing_for
from sure_cli.pipeline.restore import restore
from sure_cli.pipeline.sampling import Survey
from sure_cli.pipeline.tasks import TileTask
from sure_cli.pipeline.tiles import Geometry
from sure_cli.runtime.progress import silent
from sure_cli.settings import BOUNDARIES, Settings

LOPSIDED = np.outer([1.0, 5, 2], [1.0, 2, 6, 3])


def observed(shape, asked, sigma=3.0):
    random = np.random.default_rng(0)
    smooth = gaussian_filter(random.normal(size=shape), 3)
    clean = 100 + 40 * np.tanh(2 * smooth / smooth.std())
    return clean, degrade(clean, asked) + sigma * random.normal(size=shape)


def decibels(first, second, clean):
    return 10 * np.log10(np.nanmean((first - clean) ** 2) / np.nanmean((second - clean) ** 2))


def sampled(observation, asked, size):
    slicing = slicing_for(observation.shape, None, asked)
    screen = steps.screen_for(observation, asked, slicing.kernel)
    return large.fit_for_tiles(observation, screen, slicing.geometry(method_for(asked)), size, silent)


def whole_and_tiled(data, asked, clean, halos=2, mask=None):
    observation = Observation(data, mask, asked.sigma, clean)
    fit = sampled(observation, asked, 4096)
    tiles, tiled = fit.geometry.tiles(fit.geometry.size(halos)), np.full(data.shape, np.inf)
    assert len(tiles) > 1
    for tile in tiles:
        tiled[tile.core] = TileTask.cut(observation, asked, fit, tile).run().estimate
    screened = fit.screen(observation)
    return screened.finished(steps.apply(screened.observation, asked, fit.model).estimate, asked), tiled


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(1, 400), min_size=1, max_size=2), st.sampled_from(BOUNDARIES), st.integers(0, 3000))
def test_cores_cover_a_part_once_and_tiles_keep_their_size(shape, boundary, spare):
    geometry = Geometry(tuple(shape), boundary, (2,) * len(shape), (9,) * len(shape))
    values, covered = np.random.default_rng(0).normal(size=shape), np.zeros(shape)
    for tile in geometry.tiles(most := geometry.size(1) + spare):
        piece = tile.faded(tile.cut(values.__getitem__, values.shape))
        assert piece.size <= most
        np.testing.assert_allclose(piece[tile.inner], values[tile.core], atol=1e-12)
        covered[tile.core] += 1
    assert (covered == 1).all()


@pytest.mark.parametrize("method", [name for name in METHODS if name != "stein"])
def test_every_method_repeats_its_choice_on_tiles(method):
    blurred = "deblur" in METHODS[method].tasks
    asked = Settings("deblur", LOPSIDED) if blurred else Settings("denoise", wavelet="db2", levels=3)
    asked = resolved(Settings(**vars(asked) | {"method": method}), has_truth=True)
    clean, data = observed((45, 301), asked, sigma=8)
    whole, tiled = whole_and_tiled(data, asked, clean)
    assert abs(decibels(tiled, whole, clean)) < 0.05
    assert decibels(tiled, data, clean) < -1
    if method != "auto":  # whose lattice of patches moves with the tile
        assert np.abs(tiled - whole)[8:-8, 8:-8].max() < 0.4


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(40, 330), (150, 160)])
def test_true_edges_keep_their_boundary(boundary, shape):
    asked = resolved(Settings("deblur", LOPSIDED, boundary=boundary, method="tikhonov"))
    clean, data = observed(shape, asked)
    whole, tiled = whole_and_tiled(data, asked, clean, halos=1)
    assert np.abs(tiled - whole).max() < (1 if boundary == "unknown" else 0.05)


def test_tiles_follow_a_sigma_for_each_sample_and_keep_what_is_missing():
    sigma = np.linspace(1, 6, 300) * np.ones((40, 1))
    asked = resolved(Settings("deblur", LOPSIDED, sigma=sigma, method="tikhonov"))
    clean, data = observed(sigma.shape, asked, sigma)
    data[5, ::7], data[9, 150] = np.nan, np.inf
    whole, tiled = whole_and_tiled(data, asked, clean)
    np.testing.assert_allclose(tiled, whole, atol=0.5)
    assert np.isnan(tiled).sum() == 43


def test_a_mask_is_cut_with_the_data_and_what_it_hides_comes_back_unchanged():
    asked = resolved(Settings("deblur", LOPSIDED, method="tikhonov"))
    clean, data = observed((40, 300), asked)
    mask = np.random.default_rng(1).random(data.shape) < 0.02
    _, holed = whole_and_tiled(np.where(mask, np.nan, data), asked, clean)
    _, masked = whole_and_tiled(np.where(mask, 1e6, data), asked, clean, mask=mask)
    np.testing.assert_allclose(masked, np.where(mask, 1e6, holed))


def test_a_sample_has_the_noise_of_the_whole_even_where_crops_overlap():
    counts = np.random.default_rng(0).poisson(np.repeat([400.0, 900], 1 << 17)).astype(float)
    geometry = Geometry(counts.shape, "unknown", (1,), (1,))
    survey = Survey.of(counts.__getitem__, geometry, 1 << 17)
    sample = survey.blended([counts[pick.crop] for pick in survey.picks(1 << 17)])
    assert np.mean(np.diff(sample) ** 2) / 2 == pytest.approx(sample.mean(), rel=0.02)
    assert sample.mean() == pytest.approx(650, rel=0.02)


def test_one_bright_thing_in_an_empty_field_gets_the_strength_of_the_whole():
    asked, clean = resolved(Settings("deblur", "gaussian:1", method="tikhonov")), np.zeros((768, 768))
    clean[300:320, 500:520] = 200
    data = degrade(clean, asked) + np.random.default_rng(0).normal(0, 2, clean.shape)
    chosen = sampled(Observation(data), asked, 1 << 16)
    assert chosen.report.lambda_ == pytest.approx(restore(data, asked).lambda_, rel=0.3)


def test_a_long_signal_is_chosen_for_on_a_sample_and_its_lambda_can_be_passed_back(monkeypatch):
    monkeypatch.setattr(large, "_LARGE_SIGNAL", 8192)
    asked = resolved(Settings("denoise", method="tv"))
    clean, data = observed((20_000,), asked, sigma=10)
    result = restore(data, asked, truth=clean)
    assert result.details["estimated_on"] == "sample"
    assert result.estimated_mse == pytest.approx(result.mse, rel=0.25)
    whole, _ = steps.fit(Observation(data), asked, steps.measure_noise(Observation(data), asked, None), silent)
    assert abs(decibels(result.estimate, whole.estimate, clean)) < 0.05
    again = restore(data, Settings("denoise", method="tv", lambda_=result.lambda_))
    np.testing.assert_allclose(again.estimate, result.estimate, atol=1e-4)
    assert again.details["sample_size"] < result.details["sample_size"] / 3


def test_a_large_picture_is_sampled_only_where_the_search_is_costly(monkeypatch):
    monkeypatch.setattr(large, "_LARGE_PICTURE", 1 << 13)
    monkeypatch.setattr(large, "_SAMPLE", 1 << 12)
    _, data = observed((90, 100), Settings("deblur", LOPSIDED))

    def is_sampled(**flags):
        result = restore(data, Settings("deblur", LOPSIDED, boundary="reflect", **flags))
        assert result.psf["boundary"] == "reflect"
        return "sample_size" in result.details

    assert not is_sampled(method="tikhonov", sigma=3)
    assert is_sampled(method="tikhonov", noise="poisson", gain=0.1, offset=0)
    assert is_sampled(method="richardson-lucy", lambda_=0.2)


def test_given_steps_are_restored_beside_their_sample_as_they_are_after_it(monkeypatch):
    monkeypatch.setattr(large, "_LARGE_PICTURE", 1 << 13)
    monkeypatch.setattr(large, "_SAMPLE", 1 << 14)
    asked = Settings("deblur", LOPSIDED, method="richardson-lucy", lambda_=0.2)
    _, data = observed((90, 100), asked)
    beside = restore(data, asked)
    for wrong, cause in (({"lambda_": 1e-9}, "number of steps"), ({"blur": LOPSIDED - 7}, "negative values")):
        with pytest.raises(SureError, match=cause):
            restore(data, replace(asked, **wrong))
    monkeypatch.setattr(steps, "given_model", lambda *_: None)
    after = restore(data, asked)
    np.testing.assert_array_equal(beside.estimate, after.estimate)
    assert beside.estimated_mse == after.estimated_mse > 0 and beside.details == after.details


def test_blas_is_serial_during_a_call_and_as_it_was_afterwards():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    during = set()
    with threadpool_limits(2, user_api="blas"):
        before = counts()
        settings = Settings("denoise", method="rsure")
        restore(np.arange(64.0) % 5, settings, progress=lambda _, share: during.update(counts() if share < 1 else ()))
        assert (during, counts()) == ({1}, before)


@pytest.mark.parametrize("sign", [1, -1])
def test_extreme_scales_work_or_are_refused(sign):
    asked = Settings("deconv", "gaussian:1", method="tikhonov")
    _, data = observed((200,), asked)
    scale = 10.0 ** (sign * 67)
    np.testing.assert_allclose(restore(data * scale, asked).estimate / scale, restore(data, asked).estimate, rtol=1e-3)
    with pytest.raises(SureError, match="Scale them"):
        restore(data * 10.0 ** (sign * 170), asked)
