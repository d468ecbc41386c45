from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from sure_cli import files
from sure_cli.pipeline.restore import restore
from sure_cli.report.plots import figure_of
from sure_cli.settings import Settings


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restored(shape, axes=None, task="deblur"):
    np.save("in.npy", np.random.default_rng(0).normal(size=shape).cumsum(axis=0))
    document = files.load("in.npy", axes=axes)
    settings = Settings(task, blur="box:3", method="tikhonov", sigma=0.5, boundary="periodic")
    return document, settings, restore(document.values, settings, axes=document.axes)


def test_the_residual_is_the_data_less_the_blurred_result_and_the_choice_is_marked():
    document, settings, restoration = restored((20, 27))
    *pictures, criterion = figure_of(document, settings, restoration).axes
    expected = document.values - uniform_filter(restoration.estimate, 3, mode="wrap")
    np.testing.assert_allclose(pictures[2].images[0].get_array(), expected, atol=1e-9)
    assert criterion.lines[-1].get_xdata()[0] == restoration.lambda_


@pytest.mark.parametrize(
    ("shape", "axes", "shown"),
    [
        ((12, 14, 3), "YXS", [(12, 14, 3)]),
        ((5, 12, 14), "ZYX", [(12, 14), (5, 14)]),
        ((2, 2, 12, 14), "TCYX", [(12, 14), (12, 14)]),
    ],
)
def test_colour_stacks_and_channels_get_their_views(shape, axes, shown):
    panels = figure_of(*restored(shape, axes)).axes[:-2:3]
    assert [panel.images[0].get_array().shape for panel in panels] == shown


def test_a_width_that_was_found_is_the_one_used_for_the_residual():
    document, settings, _ = restored((2, 20, 27), "CYX")
    given = replace(settings, blur="gaussian:1.3")
    restoration = restore(document.values, given, axes="CYX")
    expected, found = (
        figure_of(document, each, restoration).axes[5].images[0].get_array()
        for each in (given, replace(given, blur="gaussian:auto"))
    )
    np.testing.assert_allclose(found, expected)


def test_a_blend_shows_its_weights():
    document, settings, restoration = restored((40,), task="deconv")
    blend = replace(restoration, weights={"one": 0.75, "other": 0.25})
    assert [bar.get_width() for bar in figure_of(document, settings, blend).axes[-1].patches] == [0.75, 0.25]


def test_a_long_signal_keeps_its_peak():
    document, settings, restoration = restored((30_000,), task="deconv")
    document.values[12_345] = 1e6
    before = figure_of(document, settings, restoration).axes[0].lines[0].get_ydata()
    assert len(before) < 30_000
    assert before.max() == 1e6


def test_the_residual_is_blank_where_the_unknown_scene_beyond_the_frame_shows():
    document, settings, restoration = restored((20, 27))
    settings = replace(settings, blur=np.ones((2, 4)), boundary="unknown")
    restoration = restore(document.values, settings)
    blank = np.ma.getmaskarray(figure_of(document, settings, restoration).axes[2].images[0].get_array())
    expected = np.ones((20, 27), bool)
    expected[:-1, 1:-2] = False
    np.testing.assert_array_equal(blank, expected)


@pytest.mark.parametrize(
    ("cells", "tick", "label"),
    [
        (np.datetime64("2023-11-20") + np.arange(90), "Dec 15 Jan 15 Feb 15 2024-Feb", "when"),
        ([str(day).replace("-", "") for day in np.datetime64("2023-11-20") + np.arange(90)], "2024-Feb", "when"),
        ([f"2024-01-01T09:{minute:02}:00+02:00" for minute in range(60)], "07:30", "when (UTC)"),
        ([f"{(23 + minute // 60) % 24:02}:{minute % 60:02}" for minute in range(120)], "00:30", "when"),
        ([f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1800, 20)], "27:00", "when"),
        (1.5 * np.arange(90), "60", "when"),
    ],
)
def test_dates_are_shown_as_dates_under_the_columns_names(cells, tick, label):
    levels = np.random.default_rng(0).normal(size=len(cells))
    Path("in.csv").write_text("when,level\n" + "".join(f"{cell},{y}\n" for cell, y in zip(cells, levels, strict=True)))
    document, settings = files.load("in.csv"), Settings("deconv", blur="box:3", method="tikhonov", sigma=0.5)
    signal, residual, _ = figure_of(document, settings, restore(document.values, settings)).axes
    shown = [each.get_text() for each in residual.get_xticklabels()] + [
        residual.xaxis.get_major_formatter().get_offset()
    ]
    assert f" {tick} " in f" {' '.join(shown)} "
    assert (signal.get_ylabel(), residual.get_xlabel()) == ("level", label)
