import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from sure_cli.model.blur import Identity
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.wavelet_basis import WaveletBasis, depths_for


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(1, 21), min_size=1, max_size=3), st.integers(1, 5), st.sampled_from(["haar", "sym8"]))
def test_synthesis_undoes_analysis_for_any_shape(shape, levels, wavelet):
    basis = WaveletBasis(tuple(shape), wavelet, depths_for(tuple(shape), levels))
    values = np.random.default_rng(0).normal(size=(2, *shape))
    np.testing.assert_allclose(basis.synthesise(basis.analyse(values)), values, atol=1e-9)


def test_a_signal_has_the_coefficients_of_pywavelets():
    values = np.random.default_rng(0).normal(size=256)
    expected = pywt.wavedec(values, "db3", "periodization", 4)[::-1]
    np.testing.assert_allclose(np.hstack(WaveletBasis((256,), "db3", (4,)).analyse(values)), np.hstack(expected))


@pytest.mark.parametrize(
    ("shape", "depths"),
    [((2048,), (6,)), ((10**7,), (9,)), ((512, 512), (4, 4)), ((3, 256, 256), (1, 4, 4)), ((3,), (1,))],
)
def test_default_depths(shape, depths):
    assert depths_for(shape, None) == depths


@pytest.mark.parametrize(
    "noise",
    [
        Noise((32,), np.geomspace(1, 100, 32)),
        Noise((32,), 2.0, np.array([0.1, 0.45, 1, 0.45, 0.1])),
        Noise((29,), np.ones(29), covariance=toeplitz(0.8 ** np.arange(29))),
        Noise((2, 8, 16), np.random.default_rng(0).random((2, 8, 16)) + 0.1),
        Noise((8, 16), 3.0, np.array([[0.1, 0.05, 0], [0.3, 1, 0.3], [0, 0.05, 0.1]])),
    ],
)
def test_variances_are_the_diagonal_of_the_transformed_covariance(noise):
    shape, size = noise.shape, np.prod(noise.shape)
    basis = WaveletBasis(shape, "db2", depths_for(shape, 3))
    transform = np.hstack(basis.analyse(np.eye(size).reshape(size, *shape))).T
    variances = basis.variances(Problem(np.zeros(shape), Identity(shape), noise))
    np.testing.assert_allclose(np.hstack(variances), np.diag(transform @ noise.dense() @ transform.T), rtol=1e-9)
