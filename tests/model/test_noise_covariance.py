import numpy as np
import pytest
from scipy.linalg import circulant, toeplitz

import sure_cli
from sure_cli.model.noise import Noise
from sure_cli.model.noise_model import NoiseModel

VARIANCES = np.linspace(0.5, 3, 8)
SCALES = np.sqrt(np.outer(VARIANCES, VARIANCES))
LAGS, RING = np.array([0.1, 0.4, 1, 0.4, 0.1]), circulant([1, 0.4, 0.1, 0, 0, 0, 0.1, 0.4])
FULL = SCALES * toeplitz(0.7 ** np.arange(8))
NOISES = {
    "white": (Noise((8,), 2.0), 2 * np.eye(8)),
    "per sample": (Noise((8,), VARIANCES), np.diag(VARIANCES)),
    "correlated": (Noise((8,), 2.0, LAGS), 2 * RING),
    "both": (Noise((8,), VARIANCES, LAGS), SCALES * RING),
    "full": (Noise((8,), VARIANCES, covariance=FULL), FULL),
    "along rows": (Noise((3, 8), 1.0, LAGS[None]), np.kron(np.eye(3), RING)),
}


@pytest.mark.parametrize("name", NOISES)
def test_every_operation_belongs_to_the_stated_covariance(name):
    noise, covariance = NOISES[name]
    values = np.random.default_rng(0).normal(size=(2, *noise.shape))
    np.testing.assert_allclose(noise.dense(), covariance, atol=1e-12)
    np.testing.assert_allclose(noise.whiten(noise.unwhiten(values)), values, atol=1e-12)
    np.testing.assert_allclose(noise.precision(values).reshape(2, -1) @ covariance, values.reshape(2, -1), atol=1e-12)
    np.testing.assert_allclose(noise.scaled(4.0, np.float64).dense(), covariance / 16, atol=1e-12)
    assert noise.level == pytest.approx(np.diag(covariance).mean())


def test_a_correlation_with_an_empty_band_can_still_be_inverted():
    assert np.linalg.eigvalsh(Noise((8,), 1.0, np.array([0.5, 1, 0.5])).dense())[0] > 1e-4


@pytest.mark.parametrize(
    ("data", "covariance", "message"),
    [
        (np.arange(8.0), np.eye(7), "7 x 7 but the signal has 8"),
        (np.arange(8.0), np.ones((8, 8)) - 2 * np.eye(8), "not positive definite"),
        (np.arange(8.0), np.tril(np.ones((8, 8))), "symmetric"),
        (np.arange(8.0), np.full((8, 8), np.nan), "finite"),
        (np.eye(8), np.eye(8), "for signals"),
    ],
)
def test_an_unusable_covariance_is_refused_by_name(data, covariance, message):
    with pytest.raises(sure_cli.SureError, match=f"--covariance.*{message}"):
        sure_cli.denoise(data, covariance=covariance, method="rsure")


def test_many_values_are_looked_up_as_few_are():
    model = NoiseModel(sigma=9.0, limits=(0.0, 255.0))
    values = np.random.default_rng(0).uniform(-5, 260, (600, 500))
    values[3, 4] = np.nan
    for law in (model.variance, model.unbiased):
        np.testing.assert_allclose(law(values)[:10], law(values[:10]), atol=0.02)
