"""Light that an integer type cuts off is warned of."""

import numpy as np
import pytest

from sure_cli.files.core.samples import Converter


@pytest.mark.parametrize(("peak", "share"), [(66_000, None), (150_000, "34%")])
def test_much_light_that_is_cut_off_is_warned_of_over_all_chunks(peak, share):
    convert = Converter(np.dtype(np.uint16))
    convert(np.full(100, 1000.0))
    assert convert(np.array([peak, -5.0])).tolist() == [65535, 0]
    assert [share in each and "--dtype float32" in each for each in convert.warnings] == [True] * bool(share)
