import numpy as np
import pytest
from scipy import ndimage
from scipy.linalg import toeplitz

from sure_cli import SureError, estimate_risk


def assert_unbiased(estimator, truth, draws, error=None, **family):
    """The tolerance comes from the standard error, and is itself small enough to notice a wrong term."""
    true = np.array([np.mean((error or np.asarray)(estimator(x) - truth) ** 2) for x in draws])
    gaps = np.array([estimate_risk(estimator, x, seed=seed, **family) for seed, x in enumerate(draws)]) - true
    assert abs(gaps.mean()) < 3.5 * gaps.std(ddof=1) / np.sqrt(len(gaps)) < 0.2 * true.mean()


def pooled(x):
    return 0.6 * x + 0.4 * x.mean()


@pytest.fixture
def random():
    return np.random.default_rng(11)


def test_gaussian_noise_that_is_correlated(random):
    truth, covariance = 2 * np.sin(np.arange(12)), toeplitz(0.6 ** np.arange(12))
    draws = random.multivariate_normal(truth, covariance, 500)
    assert_unbiased(lambda x: 2 * np.tanh(pooled(x) / 2), truth, draws, covariance=covariance)


@pytest.mark.parametrize(("rows", "columns", "rank"), [(12, 6, 6), (6, 12, 6), (10, 10, 5)])
def test_a_tall_wide_or_rank_deficient_matrix(random, rows, columns, rank):
    left, right = (np.linalg.qr(random.normal(size=(n, rank)))[0] for n in (rows, columns))
    matrix, truth, sigma = 2 * left @ right.T, 2 * random.normal(size=columns), np.linspace(0.5, 1.5, rows)
    draws = matrix @ truth + sigma * random.normal(size=(400, rows))
    assert_unbiased(
        lambda x: np.tanh(x @ matrix / 4), truth, draws, lambda e: right @ (right.T @ e), matrix=matrix, sigma=sigma
    )


@pytest.mark.parametrize(("size", "count"), [(12, 700), (4000, 12)])
def test_gamma(random, size, count):
    rate = np.linspace(1, 3, size)
    draws = random.gamma(10, 1 / rate, (count, size))
    assert_unbiased(lambda x: 8 / pooled(x), rate, draws, family="gamma", known_shape=10)


@pytest.mark.parametrize(("size", "count"), [(12, 700), (4000, 12)])
def test_beta(random, size, count):
    first = np.linspace(2, 8, size)
    draws = random.beta(first, 12, (count, size))
    assert_unbiased(lambda x: pooled(12 * x), first, draws, family="beta", known_shape=12)


@pytest.mark.parametrize(("size", "count"), [(12, 700), (4000, 25)])
def test_poisson_at_low_counts(random, size, count):
    mean = 1.7 + 1.5 * np.sin(np.arange(size))
    draws = random.poisson(mean, (count, size))
    assert_unbiased(lambda x: ndimage.uniform_filter1d(np.sqrt(x), 3) ** 2, mean, draws, family="poisson")


def test_a_family_of_the_callers_own(random):
    """Zero-mean normal rows of 16 values: u = −Σx²/2 is minus a gamma variable, and θ is the precision."""
    precision = np.linspace(1, 3, 10)
    draws = random.normal(size=(900, 10, 16)) / np.sqrt(precision)[:, None]
    family = {"statistic": lambda x: -np.sum(x**2, axis=1) / 2, "log_q_gradient": lambda u: 7 / u}
    risks = [estimate_risk(lambda u: -6 / u, x, **family) for x in draws]
    exact = np.mean(precision**2) * (36 / 42 - 12 / 7 + 1)
    assert abs(np.mean(risks) - exact) < 3.5 * np.std(risks) / 30 < 0.1 * exact


@pytest.mark.parametrize("size", [50, 20000])
def test_the_probed_divergence_agrees_with_the_exact_one(random, size):
    x = 3 * random.normal(size=size)
    exact = np.mean((np.tanh(x) - x) ** 2 + 2 * 4 / np.cosh(x) ** 2 - 4)
    assert estimate_risk(np.tanh, x, sigma=2) == pytest.approx(exact, abs=0.01)


def test_the_estimator_may_overwrite_its_argument(random):
    x = random.normal(size=9)
    assert estimate_risk(lambda y: np.tanh(y, out=y), x, sigma=1) == estimate_risk(np.tanh, x, sigma=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of sigma"),
        ({"sigma": 0}, "above 0"),
        ({"sigma": [1, 2]}, "one for each sample"),
        ({"sigma": 1, "seed": -1}, "seed"),
        ({"sigma": 1, "matrix": np.eye(4)}, "one row for each sample"),
        ({"covariance": -np.eye(3)}, "positive definite"),
        ({"family": "cauchy"}, "not built in"),
        ({"family": "gamma"}, "Give known_shape"),
        ({"family": "gamma", "known_shape": 2}, "above 2"),
        ({"family": "beta", "known_shape": 3}, "between 0 and 1"),
        ({"family": "poisson"}, "whole counts"),
        ({"family": "poisson", "sigma": 1}, "sigma has no meaning"),
        ({"family": "gamma", "log_q_gradient": np.negative}, "log_q_gradient has no meaning"),
        ({"statistic": np.log}, "Give log_q_gradient"),
        ({"sigma": 1, "data": [1, np.nan]}, "finite"),
        ({"sigma": 1, "estimator": np.diff}, "Return 3 values"),
        ({"sigma": 1, "estimator": lambda x: x.astype(int)}, "unrounded floats"),
        ({"sigma": 1, "estimator": lambda x: x * np.nan}, "is nan"),
    ],
)
def test_a_wrong_call_is_refused(options, message):
    with pytest.raises(SureError, match=message):
        estimate_risk(**{"estimator": pooled, "data": [0.5, 1, 2]} | options)
