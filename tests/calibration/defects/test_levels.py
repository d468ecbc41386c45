import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli.calibration.defects.levels import Levels


@settings(deadline=None, derandomize=True, database=None)
@given(st.integers(0, 12), st.integers(0, 12), st.booleans(), st.booleans())
def test_padding_is_a_square_of_five_or_of_three_against_an_edge_and_no_less(top, left, short, narrow):
    planes = np.ones((2, 30, 30))
    planes[1, top : top + (5 if top else 3) - short, left : left + (5 if left else 3) - narrow] = 0
    np.testing.assert_array_equal(Levels(padding=0.0).unstated(planes), (planes == 0) & (not (short or narrow)))
