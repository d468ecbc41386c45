"""Readings at irregular times are restored at those times, and late time stamps do no harm."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline

from sure_cli.calibration.timing import elapsed, shifts_to_steady, steadied
from sure_cli.pipeline.restore import restore
from sure_cli.settings import Settings

RANDOM = np.random.default_rng(3)
TIMES, NOISE = np.sort(RANDOM.uniform(0, 60, 300)), RANDOM.normal(0, 0.2, 300)
TRUTH = 8 * np.cos(TIMES / 2)


def test_as_good_as_a_smoothing_spline_within_a_few_decibels():
    result = restore(TRUTH + NOISE, Settings("denoise"), truth=TRUTH, positions=TIMES)
    spline = make_smoothing_spline(TIMES, TRUTH + NOISE)(TIMES)
    assert result.mse < 2 * np.mean((spline - TRUTH) ** 2)
    assert result.noise["sigma"] == pytest.approx(0.2, rel=0.15)
    assert result.details["irregular_times"] and not result.warnings


def test_a_falling_axis_missing_readings_and_a_code():
    seen = TRUTH + NOISE
    seen[40:60], seen[200] = np.nan, -500
    estimate = restore(seen, Settings("denoise", nodata=-500), positions=-TIMES).estimate
    good = np.isfinite(seen) & (seen != -500)
    np.testing.assert_array_equal(estimate[~good], seen[~good])
    assert np.mean((estimate - TRUTH)[good] ** 2) < 0.3 * 0.2**2


def test_even_samples_with_late_stamps_are_left_where_they_are():
    seen, quick = 8 * np.cos(np.arange(300) / 10) + NOISE, Settings("denoise", method="rsure")
    stamped = restore(seen, quick, positions=np.arange(300) + RANDOM.uniform(0, 0.8, 300))
    np.testing.assert_array_equal(stamped.estimate, restore(seen, quick).estimate)


def test_a_kernel_on_a_stretched_axis_is_warned_of():
    fixed = Settings("deconv", "gaussian:1", sigma=0.2, lambda_=1.0)
    seen = np.cos(np.arange(300) / 10) + NOISE
    assert "width in samples" in restore(seen, fixed, positions=np.geomspace(1, 100, 300)).warnings[0]
    assert not restore(seen, fixed, positions=np.geomspace(400, 500, 300)).warnings


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_a_parabola_is_moved_to_its_values_at_the_steady_times(seed, unit, level):
    times = elapsed(unit * np.random.default_rng(seed).exponential(size=200).cumsum(), np.ones(200, bool))
    values, expected = (level + (each - 50) ** 2 / 100 for each in (times, steadied(times)))
    np.testing.assert_allclose(values - shifts_to_steady(values, times), expected, atol=1e-2)
