import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from sure_cli.methods.patches.band import cholesky, solve


@settings(deadline=None, derandomize=True, max_examples=40)
@given(size=st.integers(1, 60), depth=st.integers(1, 30), seed=st.integers(0, 99))
def test_the_factor_and_its_solves_are_lapacks(size, depth, seed):
    depth = min(depth, size)
    lower = np.asfortranarray(np.random.default_rng(seed).uniform(-1, 1, (depth, size)))
    lower[0] = 2 * depth
    inside = np.add.outer(np.arange(depth), np.arange(size)) < size
    expected = linalg.cholesky_banded(lower, lower=True)
    factor, targets = cholesky(lower), np.random.default_rng(seed).normal(size=(3, size))
    np.testing.assert_allclose(factor[inside], expected[inside], atol=1e-12)
    solutions = linalg.cho_solve_banded((expected, True), targets.T).T
    np.testing.assert_allclose(solve(factor, targets), solutions, atol=1e-12)
    np.testing.assert_allclose(solve(factor, targets[0]), solutions[0], atol=1e-12)


def test_an_indefinite_band_has_none():
    assert cholesky(np.asfortranarray([[1.0, 1, 1], [2, 2, 0]])) is None
