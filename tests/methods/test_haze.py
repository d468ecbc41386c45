"""Haze is taken off on coarse voxels, and the rest is solved under the PSF's core."""

import numpy as np
import pytest
from scipy import signal

from sure_cli import deblur
from sure_cli.calibration.psf.given import build
from sure_cli.methods.haze import Haze, split_of
from sure_cli.model.observation import Observation

SPEC = "widefield:na=1.2,index=1.333,wavelength=520,pixel=160,step=500"
SHAPE = (14, 44, 48)


@pytest.fixture(scope="module")
def ball():
    """A bright ball on a dark field, its PSF, and its noiseless stack."""
    z, y, x = np.indices(SHAPE)
    scene, kernel = 3000.0 * (np.sqrt((3 * (z - 6.5)) ** 2 + (y - 22) ** 2 + (x - 20) ** 2) < 9), build(SPEC, SHAPE)
    return scene, kernel, signal.fftconvolve(scene, kernel.taps, "same")


def test_the_haze_is_what_the_far_part_of_the_psf_makes_of_the_scene(ball):
    scene, kernel, clean = ball
    split = split_of(kernel, SHAPE)
    assert split.core.taps.size < kernel.taps.size / 8 and split.core.taps.sum() == pytest.approx(1)
    expected = clean - split.direct * signal.fftconvolve(scene, split.core.taps, "same") + 100 * (1 - split.direct)
    haze = Haze(Observation(clean + 100), split)
    assert np.sqrt(np.mean((haze[()] - expected) ** 2)) < 0.15 * expected.std()
    box = (slice(3, 9), slice(0, 17), slice(30, 48))
    np.testing.assert_allclose(haze[box], haze[()][box], rtol=1e-9)


def test_a_compact_psf_is_not_split():
    assert split_of(build("gaussian:2x1.2x1.2", SHAPE), SHAPE) is None


def test_the_planes_above_and_below_a_bright_thing_come_out_dark(ball):
    scene, kernel, clean = ball
    observed = np.random.default_rng(0).poisson(clean.clip(0)) + 100
    result, beyond = deblur(observed, SPEC, effort="fast"), np.s_[[0, 1, 12, 13], 16:28, 14:26]
    assert result.kernel.shape == kernel.taps.shape and result.details["haze"] > 0.5
    assert abs(result.estimate[beyond].mean() - 100) < 0.25 * (observed[beyond].mean() - 100)
    assert result.estimate[scene > 0].mean() == pytest.approx(3100, rel=0.25)
    assert result.noise["sigma"] == pytest.approx(np.sqrt(clean.mean()), rel=0.15)


def test_a_named_method_spans_eight_lobes_unless_told_otherwise():
    stack, fixed = np.random.default_rng(0).normal(size=(14, 8, 8)), {"lambda_": 1, "sigma": 1, "boundary": "periodic"}
    assert [len(deblur(stack, SPEC + more, **fixed).kernel) for more in ("", ",lobes=all")] == [25, 27]


@pytest.mark.parametrize("planes", [2, 3])
def test_a_wide_psf_of_few_planes_finds_a_flat_fields_haze(planes):
    squares = np.sum((np.indices((81, 81)) - 40) ** 2, axis=0)
    taps = np.array([np.exp(-squares / 1.0) + 0.003 * np.exp(-squares / 400)] * planes)
    kernel, flat = build(taps, (8, 30, 30)), np.full((8, 30, 30), 100.0)
    split = split_of(kernel, flat.shape)
    np.testing.assert_allclose(Haze(Observation(flat), split)[()], 100 * (1 - split.direct), rtol=0.01)
