import numpy as np
import pytest

from sure_cli.model import fourier
from sure_cli.model.differences import Differences

SHAPES = [(9,), (1,), (2,), (5, 6), (1, 7), (3, 2, 5)]


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_adjoint_passes_the_dot_test(shape, order, periodic):
    random, operator = np.random.default_rng(0), Differences(shape, order, periodic)
    scene = random.normal(size=(2, *shape))
    parts = random.normal(size=operator.apply(scene).shape)
    assert np.vdot(operator.apply(scene), parts) == pytest.approx(np.vdot(scene, operator.adjoint(parts)))


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_signal_has_numpys_differences(order):
    matrix = np.diff(np.eye(9), order, axis=0)
    np.testing.assert_allclose(Differences((9,), order, periodic=False).gram(), matrix.T @ matrix)


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 4])
def test_the_norm_of_the_hessian_does_not_depend_on_the_direction(angle):
    rows, columns = np.indices((7, 8))
    parts = Differences((7, 8), 2, periodic=False).apply((np.cos(angle) * rows + np.sin(angle) * columns) ** 2)
    np.testing.assert_allclose(np.linalg.norm(parts, axis=0)[:-2, :-2], 2)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_periodic_differences_have_the_spectrum_that_the_filters_use(shape, order):
    scene, operator = np.random.default_rng(0).normal(size=shape), Differences(shape, order, periodic=True)
    expected = fourier.filtered(scene, fourier.roughness(shape, order), shape)
    np.testing.assert_allclose(operator.adjoint(operator.apply(scene)), expected, atol=1e-10)
