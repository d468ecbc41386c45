import numpy as np
import pytest
from scipy import ndimage

from sure_cli.calibration.noise import detail


@pytest.mark.parametrize(("shape", "side"), [((5,), 5), ((200,), 5), ((9, 14), 3), ((500, 400), 3)])
def test_the_running_median_is_scipys(shape, side):
    values = np.random.default_rng(0).integers(0, 9, shape).astype(np.float32)
    np.testing.assert_array_equal(detail.median(values), ndimage.median_filter(values, side, mode="mirror"))
