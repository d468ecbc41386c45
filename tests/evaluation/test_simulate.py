import numpy as np
import pytest

from sure_cli.errors import SureError
from sure_cli.evaluation.simulate import add_noise, completed
from sure_cli.settings import Settings

DRAWS = 40_000


def noisy(mean, trial=0, **flags):
    return add_noise(mean, completed(Settings("denoise", **flags)), trial)


@pytest.mark.parametrize(
    ("flags", "variance"),
    [
        ({"sigma": 3.0}, 9),
        ({"sigma": "2%", "data_range": 200.0}, 16),
        ({"noise": "poisson"}, 50),
        ({"gain": 4.0, "offset": 20.0}, 120),
        ({"noise": "poisson-gaussian", "gain": 0.5, "sigma": 5.0}, 50),
        ({"noise": "gamma", "looks": 4.0}, 625),
    ],
)
def test_each_model_keeps_the_mean_has_its_variance_and_leaves_gaps_empty(flags, variance):
    gap, *errors = noisy(np.r_[np.nan, np.full(DRAWS, 50.0)], **flags) - 50
    assert np.isnan(gap)
    assert abs(np.mean(errors)) < 4 * np.sqrt(variance / DRAWS)
    assert abs(np.mean(np.square(errors)) - variance) < 4 * np.std(np.square(errors)) / np.sqrt(DRAWS)


def test_correlated_and_uneven_noise_have_their_covariance():
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    tolerance = 4 * 4 * np.sqrt(2 / DRAWS)
    np.testing.assert_allclose(np.cov(noisy(np.zeros((2, DRAWS)), covariance=covariance)), covariance, atol=tolerance)
    uneven = noisy(np.zeros((2, DRAWS)), sigma=np.array([2.0, 1.0]))
    np.testing.assert_allclose(np.cov(uneven), np.diag([4, 1]), atol=tolerance)


@pytest.mark.parametrize("covariance", [np.eye(3), np.array([[1.0, 2], [2, 1]]), np.array([[1.0, 0.5], [0, 1]])])
def test_a_false_covariance_is_refused(covariance):
    with pytest.raises(SureError, match="--covariance"):
        noisy(np.zeros(2), covariance=covariance)


def test_the_noise_is_independent_of_other_trials_and_of_a_probe_from_the_same_seed():
    first, second = (noisy(np.zeros(DRAWS), trial, sigma=1.0) for trial in (0, 1))
    for other in (second, np.random.default_rng(0).standard_normal(DRAWS)):
        assert abs(np.mean(first * other)) < 4 / np.sqrt(DRAWS)


def test_correlated_noise_is_refused_and_not_left_out():
    with pytest.raises(SureError, match="cannot be drawn"):
        completed(Settings("denoise", noise="correlated"))
