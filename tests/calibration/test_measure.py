"""The table of energies, on noise whose spectrum is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from sure_cli.calibration.measure import Storage, measure
from sure_cli.model import spectra


def mean_ratio(table, expected, where=...):
    return np.average((table.energy / expected)[where], weights=table.dof[where])


@pytest.mark.parametrize("shape", [(20_000,), (200, 200), (12, 60, 60)])
def test_picking_quiet_blocks_does_not_bias_filtered_noise(shape):
    noise = np.random.default_rng(0).normal(0, 3, shape)
    for axis in range(max(len(shape) - 2, 0), len(shape)):
        noise = ndimage.convolve1d(noise, [0.3, 1, 0.3], axis)
    table = measure(noise, Storage())
    spectrum = 9 * np.prod([(1 + 0.6 * np.cos(each)) ** 2 for each in spectra.grid(len(table.axes))], axis=0)
    for stratum in (table.activity < -1, table.activity > -0.5):
        assert mean_ratio(table, (table.responses @ spectrum)[table.band], stratum) == pytest.approx(1, abs=0.06)


def test_energies_are_as_they_were_before_clipping():
    values = np.random.default_rng(0).normal(1, 2, (200, 200)).clip(0)
    assert mean_ratio(measure(values, Storage(None, (0.0, None))), 4) == pytest.approx(1, abs=0.08)
    assert mean_ratio(measure(values, Storage()), 4) < 0.65


def test_a_trend_of_ten_thousand_sigma_does_not_leak_into_a_signal_s_longer_blocks():
    values = np.random.default_rng(0).normal(1e4 * np.linspace(-1, 1, 4000) ** 3)
    table = measure(values, Storage())
    assert mean_ratio(table, 1, ~table.small) == pytest.approx(1, abs=0.05)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(6, 40), min_size=1, max_size=3), st.floats(-30, 30), st.floats(-1e3, 1e3))
def test_the_table_follows_the_data_s_units_and_origin(shape, decades, origin):
    values = np.random.default_rng(1).normal(size=shape)
    first, second = measure(values, Storage()), measure((values + origin) * 10**decades, Storage())
    assert mean_ratio(second, first.energy * 100**decades) == pytest.approx(1, rel=0.01)


def test_constant_data_has_no_table():
    assert measure(np.ones((30, 30)), Storage()) is None
