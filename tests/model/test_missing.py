"""The rough filling of holes."""

import numpy as np
import pytest

from sure_cli.model.missing import filled


@pytest.mark.parametrize("shape", [(800, 700), (40, 120, 120)])
@pytest.mark.parametrize("side", [1, 7])
def test_holes_in_a_large_ramp_are_filled_near_it(shape, side):
    ramp = np.indices(shape).sum(axis=0).astype(np.float32)
    observed = np.ones(shape, bool)
    observed[(slice(20, 20 + side),) * len(shape)] = observed[(-1,) * len(shape)] = False
    result = filled(np.where(observed, ramp, np.nan), observed)
    assert np.array_equal(result[observed], ramp[observed])
    assert np.abs(result - ramp).max() < 1 + side
