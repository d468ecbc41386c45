from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage import data

from sure_cli import denoise
from sure_cli.methods.auto.normalized import Pass
from sure_cli.methods.auto.partly import Partly
from sure_cli.methods.auto.regimes import REGIMES

STEP = 20.0 * (np.abs(np.arange(64) - 32) < 16) * np.ones((40, 1))
OTHER = np.random.default_rng(0).normal(size=STEP.shape)


def test_the_other_counts_at_edges_alone_or_through_a_binomial_filter():
    stage, current = Partly(("own", "other"), "at-edges"), Pass(None, STEP, {"own": STEP, "other": OTHER})
    np.testing.assert_allclose(stage(current)[:, 15:19], OTHER[:, 15:19], atol=1e-9)
    np.testing.assert_array_equal(stage(current)[:, 26:38], STEP[:, 26:38])
    line = np.array([1, 4, 6, 4, 1]) / 16
    expected = STEP + ndimage.convolve(OTHER - STEP, np.outer(line, line), mode="wrap")
    np.testing.assert_allclose(replace(stage, part="smoothed")(current), expected, atol=1e-9)


def test_weighing_by_region_and_band_lowers_the_error(monkeypatch):
    scenes = [each[60:252, 150:342].astype(float) for each in (data.camera(), data.moon(), data.coins())]

    def error():
        noisy = np.random.default_rng(1).normal(scenes, 25)
        return np.mean([np.log(denoise(x, sigma=25, truth=clean).mse) for x, clean in zip(noisy, scenes, strict=True)])

    with_parts = error()
    monkeypatch.setitem(REGIMES, "noisy picture", replace(REGIMES["noisy picture"], start={}))
    assert with_parts < error() - 0.01
