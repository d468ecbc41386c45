"""Sparse matrices and linear operators give what their dense matrix does, and are not made dense when large."""

import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

import sure_cli
from sure_cli.settings import LARGEST_DENSE

TAPS = np.hanning(11)[1:-1] / 5


def problem(size):
    matrix = sparse.diags_array(list(TAPS), offsets=range(-4, 5), shape=(size, size)).tocsr()
    truth = np.sin(np.arange(size) / 15) + np.cos(np.arange(size) / 41)
    return matrix, truth, np.random.default_rng(0).normal(matrix @ truth, 0.05)


@pytest.mark.parametrize("size", [200, 3 * LARGEST_DENSE])
@pytest.mark.parametrize("form", ["sparse", "operator", "pylops"])
def test_a_fixed_strength_solves_the_normal_equations(size, form):
    matrix, _, seen = problem(size)
    forms = {"sparse": matrix, "operator": aslinearoperator(matrix)}
    given = forms.get(form, pylops.signalprocessing.Convolve1D(size, TAPS, offset=4))
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))
    expected = spsolve((matrix.T @ matrix / 0.05**2 + 30 * steps.T @ steps).tocsc(), matrix.T @ seen / 0.05**2)
    np.testing.assert_allclose(
        sure_cli.deconv(seen, matrix=given, sigma=0.05, lambda_=30).estimate, expected, atol=5e-3
    )


@pytest.mark.parametrize("select", ["sure", "gcv", "discrepancy"])
def test_a_large_operator_is_chosen_for_from_few_products(select):
    size, products = 8 * LARGEST_DENSE, []
    matrix, truth, seen = problem(size)
    counted = LinearOperator(matrix.shape, lambda x: products.append(1) or matrix @ x, lambda y: matrix.T @ y)
    result = sure_cli.deconv(seen, matrix=counted, method="tikhonov", select=select, truth=truth)
    assert len(products) < size / 2
    best = sure_cli.deconv(seen, matrix=matrix, method="tikhonov", select="oracle", truth=truth)
    assert result.mse < (1.3 if select == "sure" else 4) * best.mse
    assert result.noise["sigma"] == pytest.approx(0.05, rel=0.1)


def test_a_wrong_adjoint_is_refused():
    matrix, _, seen = problem(2 * LARGEST_DENSE)
    with pytest.raises(sure_cli.SureError, match="adjoint"):
        sure_cli.deconv(seen, matrix=LinearOperator(matrix.shape, matrix.dot, lambda y: np.roll(y, 3)))


def test_what_needs_a_dense_matrix_is_refused():
    matrix, _, seen = problem(2 * LARGEST_DENSE)
    with pytest.raises(sure_cli.SureError, match="needs a dense matrix"):
        sure_cli.deconv(seen, matrix=matrix, method="l1")
