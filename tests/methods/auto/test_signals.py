from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from sure_cli import deconv, denoise
from sure_cli.calibration.psf.given import build
from sure_cli.methods.auto import presets
from sure_cli.methods.auto.blend import Blender
from sure_cli.methods.auto.events.posterior import posterior_mean
from sure_cli.methods.auto.events.ring import Background, Ring
from sure_cli.methods.auto.normalized import NormalizedProblem, Pass
from sure_cli.methods.auto.regimes import REGIMES
from sure_cli.methods.auto.solved import EVENTS
from sure_cli.model.blur import Convolution, Identity
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.runtime.progress import silent


def mse(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def lines(length):
    places = np.arange(30, length - 20, 67) + 0.3
    return np.sum((2 + np.sin(places)) / (1 + ((np.arange(length)[:, None] - places) / 3) ** 2), axis=1)


def blurred(truth, sigma, seed=0):
    data = np.random.default_rng(seed).normal(ndimage.gaussian_filter1d(truth, 2.5), sigma)
    return Problem(
        data, Convolution(build("gaussian:2.5", data.shape), data.shape, "unknown"), Noise(data.shape, sigma**2)
    )


def test_lines_come_back_far_better_than_from_the_best_l1():
    truth = lines(400)
    data = blurred(truth, 0.03).data
    result = deconv(data, "gaussian:2.5", truth=truth)
    assert result.mse < deconv(data, "gaussian:2.5", method="l1", select="oracle", truth=truth).mse / 1.5
    assert result.weights["events"] > 0.1


def test_the_background_is_that_of_a_dense_gaussian_process_with_gaps():
    problem = replace(blurred(lines(60), 0.1), observed=np.arange(60) % 7 > 0)
    ring = Ring(problem, slice(0, 60))
    background = Background(ring, 50 / (1 + np.arange(len(ring.transfer)) ** 2 / 30))
    lags = np.subtract.outer(*[np.arange(ring.size)] * 2)
    prior, blur = (np.fft.irfft(each, ring.size)[lags] for each in (background.spectrum, ring.transfer))
    prior = prior + 1e3 * ring.spread * np.outer(*[np.linspace(-1, 1, ring.size)] * 2)
    seen = blur[ring.seen]
    expected = prior @ seen.T @ np.linalg.solve(seen @ prior @ seen.T + np.eye(len(seen)), ring.data[ring.seen])
    np.testing.assert_allclose(np.fft.irfft(background.scene(ring.data), ring.size), expected, atol=1e-3)


def test_the_spread_of_the_draws_gives_sure_about_the_true_error():
    truth, risks, errors = lines(200), [], []
    for seed in range(8):
        data = np.random.default_rng(seed).normal(truth, 0.2)
        fit = posterior_mean(Problem(data, Identity((200,)), Noise((200,), 0.04)), presets.SCHEDULE)
        risks.append(mse(fit.predicted, data) + 0.08 * np.trace(fit.respond(np.eye(200))) / 200 - mse(data, truth))
        errors.append(mse(fit.estimate, truth))
    assert 0.7 < np.mean(risks) / np.mean(errors) < 2 and np.mean(errors) < 0.04 / 5


def test_stretches_join_without_a_seam_and_a_choice_is_repeated_exactly():
    truth = lines(1500) + np.linspace(0, 30, 1500)
    problem = blurred(truth, 0.05)
    fitted = Blender(False).fit(problem, silent)
    assert EVENTS in fitted.choice.weights
    assert (
        mse(fitted.estimate[680:820], truth[680:820]) < 3 * mse(fitted.estimate, truth) < mse(problem.data, truth) / 3
    )
    # The sliding filters work in single precision.
    np.testing.assert_allclose(Blender(False).apply(problem, fitted.choice).estimate, fitted.estimate, atol=1e-6)


def test_repeats_of_an_irregular_shape_help_each_other():
    random = np.random.default_rng(0)
    truth = np.tile(ndimage.gaussian_filter1d(random.normal(0, 8, 90), 1.5, mode="wrap"), 8)
    space = NormalizedProblem(Problem(random.normal(truth), Identity((720,)), Noise((720,), 1.0)))
    current = Pass(space, space.padded)
    errors = {
        name: mse(space.unscaled(current.run(name, each)), truth)
        for name, each in REGIMES["noisy signal"].stages().items()
    }
    assert errors.pop("like-segments") < min(errors.values()) / 1.5


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 90), st.floats(-7, 1), st.sampled_from(["box:5", "exp:3", "ricker:2", None]), st.booleans())
def test_any_short_signal_with_holes_gives_a_result_of_its_own_size(length, decades, kernel, holes):
    random = np.random.default_rng(length)
    data = random.normal(np.sign(np.sin(np.arange(length) / 9)), 10**decades)
    data[5::4] = np.nan if holes else data[5::4]
    estimate = (deconv(data, kernel) if kernel else denoise(data)).estimate
    assert np.abs(estimate[~np.isnan(data)]).max() < 1e3 * np.nanmax(np.abs(data))


@pytest.mark.parametrize("method", ["auto", "tikhonov", "tv"])
def test_a_kernel_that_sums_to_nearly_nothing_adds_no_offset(method):
    truth = 1.0 * (np.arange(200) % 50 == 25)
    kernel = build("ricker:3,size=33", (200,)).taps
    data = np.random.default_rng(0).normal(np.convolve(truth, kernel, "same"), 0.02)
    result = deconv(data, kernel, normalize=False, method=method)
    assert abs(np.median(result.estimate)) < 1e-9 and mse(result.estimate, truth) < mse(0, truth)
    assert any("does not show the signal's level" in each for each in result.warnings)


@pytest.mark.parametrize("method", ["auto", "tikhonov"])
@pytest.mark.parametrize("step", [1, -1])
def test_samples_that_a_delay_hides_are_named_and_held_level(method, step):
    t = np.arange(200.0)
    kernel = np.exp(-0.5 * ((t[:50] - 40) / 2) ** 2)
    data = np.random.default_rng(0).normal(np.convolve(100 * np.exp(-t / 20) + 5, kernel / kernel.sum())[:200], 0.3)
    result = deconv(data[::step], kernel[::step], origin=0 if step > 0 else 49, method=method)
    np.testing.assert_allclose(result.estimate[::step][-36:], 5, atol=0.7)
    assert any(f"The {'last' if step > 0 else 'first'} 36 samples" in each for each in result.warnings)
