import numpy as np
import pytest
from scipy import ndimage

from sure_cli.calibration.noise import detail


@pytest.mark.parametrize("shape", [(2,), (3,), (5,), (200,), (9, 14), (500, 400)])
def test_the_running_median_is_scipys(shape):
    values = np.random.default_rng(0).integers(0, 9, shape).astype(np.float32)
    # A signal goes in as one row, since SciPy's short cut for one axis does not mirror a very short one twice.
    expected = ndimage.median_filter(np.atleast_2d(values), (1, 5) if len(shape) == 1 else 3, mode="mirror")
    np.testing.assert_array_equal(detail.median(values), expected.reshape(shape))
