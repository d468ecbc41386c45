import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import narrowed, rescaled


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.floats(0.1, 1), st.integers(0, 999))
def test_narrowing_keeps_the_sum_and_turns_no_tap_negative(length, scale, seed):
    random = np.random.default_rng(seed)
    taps = random.random((3, length)) * (random.random((3, length)) < 0.8)
    result = rescaled(Kernel(taps, (1, random.integers(length))), (1, scale)).taps
    np.testing.assert_allclose(result.sum(axis=1), taps.sum(axis=1), atol=1e-12)
    assert result.min() > -1e-12


def test_a_third_of_the_size_sums_each_three_taps():
    taps = np.random.default_rng(0).random(9)
    np.testing.assert_allclose(
        np.trim_zeros(narrowed(Kernel(taps, (4,)), 1 / 3).taps.round(9)), taps.reshape(3, 3).sum(1)
    )


def test_narrowing_twice_reports_the_size_against_the_first():
    assert narrowed(narrowed(Kernel(np.ones(9), (4,)), 0.8), 0.5).report()["scale"] == pytest.approx(0.4)
