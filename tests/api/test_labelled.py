"""Objects of pandas and xarray come back as they came, and their axis is no signal."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import sure_cli

TIME = np.arange(300) / 10
CLEAN = np.c_[5 * np.sin(TIME / 2), 40 + 3 * np.cos(TIME / 3)]
NOISY = np.random.default_rng(0).normal(CLEAN, 0.3)
QUICK = {"method": "rsure", "sigma": 0.3}
PLAIN = sure_cli.denoise(NOISY, axes="XC", **QUICK).estimate


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.Index(TIME, name="s"),
        pd.date_range("2024-03-30", periods=300, freq="h", tz="Europe/Oslo"),
        TIME.astype(str),
    ],
    ids=["numbered", "seconds", "dates", "text"],
)
def test_a_series(index):
    series = pd.Series(NOISY[:, 0], index, name="volts")
    result = sure_cli.denoise(series, error_map=True, truth=pd.Series(CLEAN[:, 0], index), **QUICK)
    pd.testing.assert_series_equal(result.estimate, pd.Series(PLAIN[:, 0], index, name="volts"))
    assert result.error_map.index.equals(series.index)
    assert result.mse == pytest.approx(np.mean((PLAIN - CLEAN)[:, 0] ** 2))
    assert result.warnings == ()


def test_a_frame_keeps_its_axis_its_text_and_its_flags():
    frame = pd.DataFrame(
        {"time": TIME, "a": NOISY[:, 0], "note": 'two\nlines, "quoted"', 7: NOISY[:, 1], "ok": TIME > 3}
    )
    frame.attrs["site"], before = "north", frame.copy()
    result = sure_cli.denoise(frame, **QUICK).estimate
    expected = frame.copy()
    expected[["a", 7]] = PLAIN
    pd.testing.assert_frame_equal(result, expected)
    pd.testing.assert_frame_equal(frame, before)
    assert result.attrs == {"site": "north"}


def test_a_frame_without_names_and_with_missing_ends():
    values = NOISY.copy()
    values[[0, 1, 150, -1]] = np.nan
    result = sure_cli.denoise(pd.DataFrame(values), **QUICK).estimate
    np.testing.assert_allclose(result, sure_cli.denoise(values, axes="XC", **QUICK).estimate)


def test_nothing_is_smoothed_across_a_gap_of_the_index():
    times = np.r_[np.arange(100.0), 5000 + np.arange(100.0)]
    series = pd.Series(np.random.default_rng(1).normal(2.0 * (times > 100), 1), times)
    result = sure_cli.denoise(series, sigma=pd.Series(1.0, times))
    assert len(result.estimate) == 200 and "gap" in result.warnings[0]
    assert result.estimate.iloc[100] - result.estimate.iloc[99] > 1.2


def test_widths_in_the_unit_of_the_index():
    series, fixed = pd.Series(NOISY[:, 0], TIME), {"sigma": 0.3, "lambda_": 1.0}
    on_axis = sure_cli.deconv(series, "gaussian:0.25", units="axis", **fixed).estimate
    np.testing.assert_allclose(on_axis, sure_cli.deconv(NOISY[:, 0], "gaussian:2.5", **fixed).estimate, atol=1e-6)
    with pytest.raises(sure_cli.SureError, match="no axis"):
        sure_cli.deconv(NOISY[:, 0], "gaussian:0.25", units="axis")


@pytest.mark.parametrize("wrap", [pd.Series, lambda values, times: xr.DataArray(values, {"t": times})])
def test_decays_come_back_on_an_axis_of_tau(wrap):
    times = np.geomspace(0.01, 100, 120)
    curve = wrap(np.random.default_rng(0).normal(np.exp(-times / 2), 1e-3), times)
    weights = sure_cli.deconv(curve, "laplace:0.01,to=100", nonnegative=True, method="tikhonov", order=0).estimate
    assert float(weights.idxmax()) == pytest.approx(2, rel=0.2)


def test_a_frame_as_a_picture_and_as_rows_of_spectra():
    frame = pd.DataFrame(NOISY.T, ["a", "b"], 400 + TIME)
    expected = pd.DataFrame(PLAIN.T, frame.index, frame.columns)
    pd.testing.assert_frame_equal(sure_cli.denoise(frame, axes="CX", **QUICK).estimate, expected)
    assert sure_cli.deblur(frame, "gaussian:1", sigma=1, lambda_=1).estimate.columns.equals(frame.columns)


@pytest.mark.parametrize(
    ("dims", "axes"),
    [
        (("time", "station"), "XC"),
        (("sample", "wavelength"), "CX"),
        (("y", "x"), "YX"),
        (("band", "y", "x"), "CYX"),
        (("lat", "lon", "member"), "YXC"),
        (("dim_0", "dim_1"), None),
    ],
)
def test_the_names_of_a_data_array_say_what_its_axes_are(dims, axes):
    shape = [2 if letter == "C" else 24 for letter in axes or "YX"]
    values = np.random.default_rng(0).normal(size=shape).cumsum(-1).cumsum(0)
    array = xr.DataArray(values, {dims[0]: np.arange(shape[0]) * 0.5}, dims, "signal", {"units": "K"})
    expected = array.copy(data=sure_cli.denoise(values, axes=axes, **QUICK).estimate)
    xr.testing.assert_identical(sure_cli.denoise(array, **QUICK).estimate, expected)


def test_a_picture_takes_its_pixel_size_from_its_coordinates():
    values = gaussian_filter(np.random.default_rng(0).normal(size=(20, 24)), 1)
    array = xr.DataArray(values, {"y": np.arange(20) * 0.2, "x": np.arange(24) * 0.1})
    assert sure_cli.deblur(array, "gaussian:0.2", units="axis", sigma=1, lambda_=1).psf["std"] == pytest.approx([1, 2])


def test_a_dataset():
    data = xr.Dataset({"a": ("time", NOISY[:, 0], {"units": "V"}), "b": ("time", NOISY[:, 1])}, {"time": TIME})
    expected = data.copy(data={"a": PLAIN[:, 0], "b": PLAIN[:, 1]})
    xr.testing.assert_identical(sure_cli.denoise(data, **QUICK).estimate, expected)
    with pytest.raises(sure_cli.SureError, match="one of them at a time"):
        sure_cli.denoise(data.assign(height=3.0))


def test_tune_returns_a_frame():
    frame = pd.DataFrame({"time": TIME, "a": NOISY[:, 0]})
    result = sure_cli.tune(gaussian_filter1d, frame, values=[0.5, 4, 30])
    pd.testing.assert_frame_equal(result.estimate, frame.assign(a=gaussian_filter1d(NOISY[:, 0], 4)))


@pytest.mark.parametrize("data", [pd.DataFrame({"name": ["a", "b"]}), pd.Series([], dtype=float)])
def test_no_numbers(data):
    with pytest.raises(sure_cli.SureError, match="no numbers"):
        sure_cli.denoise(data)


def test_the_tracks_of_a_frame_are_not_mixed():
    times, ids = np.repeat(np.arange(60.0), 2), np.tile([1, 2], 60)
    truth = np.where(ids == 1, 100, -100) + np.sin(times / 9)
    frame = pd.DataFrame({"time": times, "track_id": ids, "x": np.random.default_rng(0).normal(truth, 0.3)})
    result = sure_cli.denoise(frame, effort="fast").estimate
    assert result[["time", "track_id"]].equals(frame[["time", "track_id"]])
    assert np.std(result["x"] - truth) < 0.2
