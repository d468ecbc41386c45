import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import rescaled


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.floats(0.1, 3), st.integers(0, 999))
def test_each_tap_takes_the_area_that_it_covers_under_a_monotone_cubic(length, scale, seed):
    random = np.random.default_rng(seed)
    taps, centre = random.normal(0.5, 1, (3, length)) * (random.random((3, length)) < 0.8), random.integers(length)
    result = rescaled(Kernel(taps, (1, centre)), (1, scale))
    edges = (np.arange(result.taps.shape[1] + 1) - result.origin[1] - 0.5) / scale + centre + 0.5
    sums = PchipInterpolator(np.arange(length + 1), np.cumsum(np.pad(taps, ((0, 0), (1, 0))), 1), axis=1)
    np.testing.assert_allclose(result.taps, np.diff(sums(edges.clip(0, length))), atol=1e-12)
