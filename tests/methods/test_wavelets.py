import pickle

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from sure_cli import SureError, denoise
from sure_cli.methods import METHODS
from sure_cli.methods.options import resolved
from sure_cli.model.observation import Observation
from sure_cli.pipeline import steps
from sure_cli.runtime.progress import silent
from sure_cli.settings import Settings

RULES = [name for name, entry in METHODS.items() if entry.home == "wavelets.Wavelets"]


def blocks(length):
    signal = pywt.data.demo_signal("Blocks", length)[:length]
    return 7 * signal / signal.std()


def noisy(truth, seed=0, sigma=2.0):
    return truth + sigma * np.random.default_rng(seed).normal(size=truth.shape)


def by_hand(data, shrink, levels=4):
    coarse, *details = pywt.wavedec(data, "sym8", "periodization", levels)
    return pywt.waverec([coarse, *map(shrink, details)], "sym8", "periodization")


@pytest.mark.parametrize(
    ("options", "shrink"),
    [
        ({"method": "sureshrink", "lambda_": 1.5}, lambda x: pywt.threshold(x, 3.0, "soft")),
        ({"method": "sureshrink", "lambda_": 1.5, "threshold": "hard"}, lambda x: pywt.threshold(x, 3.0, "hard")),
        ({"method": "rsure", "lambda_": 1.5}, lambda x: x * np.maximum(1 - (4 + 3 * np.abs(x)) / x**2, 0)),
        ({"method": "rsure", "lambda_": 1.5, "threshold": "hard"}, lambda x: pywt.threshold(x, 4.0, "hard")),
        ({"method": "scalarshrink"}, lambda x: pywt.threshold(x, 2.0, "garrote")),
        ({"method": "steinshrink"}, lambda x: x * max(1 - 4 * x.size / (x @ x), 0)),
    ],
)
def test_each_rule_is_its_formula(options, shrink):
    data = noisy(blocks(512))
    result = denoise(data, sigma=2, levels=4, **options)
    np.testing.assert_allclose(result.estimate, by_hand(data, shrink), atol=1e-9)
    assert result.lambda_ == options.get("lambda_")


@pytest.mark.parametrize("method", ["sureshrink", "rsure"])
def test_the_reported_thresholds_are_those_applied(method):
    data = noisy(blocks(512))
    result = denoise(data, sigma=2, levels=4, method=method, threshold="hard")
    thresholds = list(result.details["thresholds"])
    expected = by_hand(data, lambda x: pywt.threshold(x, 2 * thresholds.pop(), "hard"))
    np.testing.assert_allclose(result.estimate, expected, atol=1e-9)
    assert (result.lambda_, result.estimated_mse, result.details["levels"]) == (None, None, 4)


@pytest.mark.parametrize(("method", "select"), [(name, each) for name in RULES for each in METHODS[name].selectors])
def test_every_selector_removes_noise_from_an_odd_image(method, select):
    truth = np.add.outer(blocks(61), blocks(47))
    result = denoise(noisy(truth, sigma=5), sigma=5, method=method, select=select, truth=truth)
    assert result.mse < 0.75 * 25


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.sampled_from(RULES), st.booleans())
def test_any_tiny_shape_comes_back_near_its_data(shape, method, holed):
    data = noisy(np.full(shape, 100.0), sigma=1)
    data.flat[1::3] += np.nan if holed else 0
    result = denoise(data, sigma=1, method=method, axes="ZYX"[-len(shape) :], truth=np.full(shape, 100.0))
    np.testing.assert_allclose(result.estimate, data, atol=5)


def assert_unbiased(truth, draw, **options):
    results = [denoise(draw(seed), truth=truth, seed=seed, **options) for seed in range(60)]
    gaps = np.array([result.estimated_mse - result.mse for result in results])
    standard_error = gaps.std(ddof=1) / np.sqrt(len(gaps))
    assert abs(gaps.mean()) < 3.5 * standard_error < 0.2 * np.mean([result.mse for result in results])


@pytest.mark.parametrize("method", RULES)
def test_the_estimated_error_is_unbiased(method):
    truth = blocks(512)
    assert_unbiased(truth, lambda seed: noisy(truth, seed), sigma=2, method=method)


@pytest.mark.parametrize("case", ["odd", "nonnegative", "missing", "per sample", "covariance"])
def test_the_estimated_error_stays_unbiased(case):
    length = 301 if case == "odd" else 256
    truth, spread = np.maximum(blocks(length), 0), np.linspace(0.5, 3, length)
    covariance = 4 * toeplitz(0.6 ** np.arange(length))
    root = {"per sample": np.diag(spread), "covariance": np.linalg.cholesky(covariance)}.get(case, 2 * np.eye(length))
    holes = np.where(np.random.default_rng(99).random(length) < 0.3 * (case == "missing"), np.nan, 0)
    noise = {"per sample": {"sigma": spread}, "covariance": {"covariance": covariance}}.get(case, {"sigma": 2})

    def draw(seed):
        return truth + holes + root @ np.random.default_rng(seed).normal(size=length)

    assert_unbiased(truth, draw, lambda_=1.0, nonnegative=case == "nonnegative", **noise)


def test_knowing_the_covariance_beats_taking_the_noise_as_white():
    truth, covariance = blocks(512), 4 * toeplitz(0.7 ** np.arange(512))
    data = truth + np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=512)
    knowing, white = (
        denoise(data, method="rsure", truth=truth, **k) for k in ({"covariance": covariance}, {"sigma": 2})
    )
    assert knowing.mse < 0.95 * white.mse


def test_knowing_each_samples_noise_beats_taking_it_as_uniform():
    truth, spread = blocks(2048), np.repeat([0.3, 4.0], 1024)
    data, options = noisy(truth, sigma=spread), {"method": "rsure", "truth": truth}
    assert denoise(data, sigma=spread, **options).mse < 0.8 * denoise(data, sigma=8**0.5, **options).mse


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_missing_samples_cost_little(share):
    truth = 7 * np.sin(np.arange(2048) / 60)
    data = np.where(np.random.default_rng(5).random(2048) < share, np.nan, noisy(truth))
    data[700:900] = np.nan
    assert denoise(data, sigma=2, method="rsure", truth=truth).mse < 0.25 / (1 - share)


@pytest.mark.parametrize("options", [{"method": name} for name in RULES] + [{"lambda_": 1.0}, {"threshold": "hard"}])
def test_an_applied_choice_gives_the_same_values_on_a_smaller_tile(options):
    truth = blocks(2048)
    data, asked = noisy(truth), resolved(Settings("denoise", sigma=2.0, wavelet="db2", **options), has_truth=True)
    observation = Observation(data, sigma=2.0, truth=truth)
    whole, model = steps.fit(observation, asked, steps.measure_noise(observation, asked, None), silent)
    tile = steps.apply(Observation(data[512:1101], sigma=2.0), asked, pickle.loads(pickle.dumps(model)))
    np.testing.assert_allclose(tile.estimate[200:-200], whole.estimate[712:901], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"wavelet": name}, "sym2 to sym20") for name in ("bior2.2", "dmey", "morl", "")]
    + [({"levels": 7}, "6 or fewer")],
)
def test_a_wrong_wavelet_or_depth_is_refused_with_the_remedy(options, message):
    with pytest.raises(SureError, match=message):
        denoise(noisy(blocks(100)), sigma=2, **options)
