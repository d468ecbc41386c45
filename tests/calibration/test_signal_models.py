import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from sure_cli import SureError, deblur, deconv
from sure_cli.calibration.noise.estimate import estimate_noise
from sure_cli.calibration.psf.decay_time import find_decay
from sure_cli.calibration.psf.given import build
from sure_cli.model.blur import Identity
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem


def noise_of(values):
    return estimate_noise(values.astype(float))


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.integers(300, 5000), st.floats(0.05, 0.2), st.sampled_from([0, 2, 50]), st.sampled_from([1, 1 / 20_000]))
def test_a_long_decay_is_recognised_as_counts_and_rounded_gaussian_noise_is_not(length, time, background, gain):
    t, random = np.linspace(-0.1, 1, length), np.random.default_rng(length)
    clean = 20_000 * (t > 0) * np.exp(-t / time) + background
    model = noise_of(gain * random.poisson(clean))
    assert (model.kind[:7], model.gain) == (
        "poisson",
        pytest.approx(gain, rel=0.01 if model.kind == "poisson" else 0.3),
    )
    assert not noise_of(random.normal(clean + 100, 10).round()).grows


def test_spikes_are_not_taken_for_noise_that_grows():
    random = np.random.default_rng(0)
    for _ in range(5):
        model = noise_of(random.normal(random.lognormal(1.5, 0.8, 2000) * (random.random(2000) < 0.02), 0.1))
        assert not model.grows and model.sigma == pytest.approx(0.1, rel=0.15)


def decay_of(values, sigma):
    return find_decay(Problem(values, Identity(values.shape), Noise(values.shape, sigma**2)))


@pytest.mark.parametrize(("tau", "sign"), [(4, 1), (15, -1), (50, 1)])
def test_a_decay_time_is_found_on_a_drifting_baseline_despite_bursts(tau, sign):
    random, t = np.random.default_rng(tau), np.arange(2000)
    spikes = random.poisson(0.5 / tau * (t % 400 < 120))
    kernel = decay_of(
        random.normal(sign * signal.lfilter([1], [1, -np.exp(-1 / tau)], spikes) + 5 + t / 3000, 0.1), 0.1
    )
    assert kernel.parameters["tau"] == pytest.approx(tau, rel=0.12) and not kernel.warnings


def test_a_decay_time_that_the_data_does_not_show_is_doubted_or_refused():
    assert "guess" in decay_of(np.random.default_rng(0).normal(size=500), 1.0).warnings[0]
    with pytest.raises(SureError, match="needs 32 samples"):
        deconv(np.arange(10.0) ** 2, "exp:auto")
    with pytest.raises(SureError, match='"exp:auto" is not a blur for this image'):
        deblur(np.eye(20), "exp:auto")


def test_line_shapes_have_their_widths():
    lorentzian, gaussian, voigt = (build(spec, (9,)).taps for spec in ("lorentzian:4", "gaussian:3", "voigt:3,hwhm=4"))
    assert lorentzian[len(lorentzian) // 2 + 4] == pytest.approx(lorentzian.max() / 2)
    np.testing.assert_allclose(voigt, np.convolve(lorentzian, gaussian), atol=1e-4)
    ricker = build("ricker:5", (9,))
    assert ricker.taps[ricker.origin[0] + np.array([-5, 0, 5])].tolist() == [0, 1, 0] and abs(ricker.taps.sum()) < 1e-5
    with pytest.raises(SureError, match="hwhm is missing"):
        build("voigt:3", (9,))
