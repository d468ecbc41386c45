"""Only missing samples are written as the no-data code."""

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli.files import create_pieces, load, peek, save
from sure_cli.files.core.samples import Converter


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["uint8", "int16", "float32"]), st.sampled_from([0, 7, 255]), st.floats(-300, 300))
def test_a_valid_sample_takes_the_nearest_value_that_is_not_the_code(dtype, code, offset):
    values = code + offset * np.array([0, 1, 1e-3, 1e-12, 1e-60])
    written, plain = (Converter(np.dtype(dtype), nodata=each)(values) for each in (code, None))
    np.testing.assert_array_equal(written == code, values == code)
    step = np.spacing(np.float32(code)) if dtype == "float32" else 1
    assert np.abs(written.astype(float) - plain).max() <= step


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize(
    ("dtype", "code", "values", "expected"),
    [
        ("uint8", 0, [0, -5, 0.3, np.nan], [0, 1, 1, 0]),
        ("uint8", 255, [255, 256, 254.8, np.nan], [255, 254, 254, 255]),
        ("int16", 0, [0, -0.2, 0.2, 3], [0, -1, 1, 3]),
        ("float32", -1.1, [np.float32(-1.1), -1.1000000001, 2, 3], [-1.1, -1.0999999, 2, 3]),
    ],
)
def test_a_file_has_its_code_only_where_samples_are_missing(tmp_path, in_pieces, dtype, code, values, expected):
    source, output, values = tmp_path / "in.tif", tmp_path / "out.tif", np.array([values] * 2, float)
    tifffile.imwrite(source, np.ones((2, 4), dtype), extratags=[(42113, "s", 0, str(code), True)])
    if in_pieces:
        with create_pieces(peek(source), output) as writer:
            writer.write((slice(0, 2), slice(0, 4)), values)
    else:
        assert not save(load(source), values, output).warnings
    np.testing.assert_array_equal(tifffile.imread(output), np.array([expected] * 2, dtype))
