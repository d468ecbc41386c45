"""Cells that were missing get a number under --fill, and the table stays readable."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sure_cli.files import load, save

ROWS = [f"{n},{n % 5}.5,{n % 3}.25" for n in range(12)]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("row", ["12,,7.5", "12,7.5,", "12,7.5", '12,"",7.5', "12,n/a,7.5", "12,7.5,-9999"])
def test_a_filled_cell_reads_back(tmp_path, row, separator, end):
    lines = ["t,a,b", *ROWS, row, "13,1.5,1.25", ""]
    (tmp_path / "in.csv").write_bytes(end.join(lines).replace(",", separator).encode())
    document = load(tmp_path / "in.csv")
    assert np.isnan(document.values).sum() == 1
    filled = np.nan_to_num(document.values, nan=3.125)
    save(document, filled, tmp_path / "out.csv")
    assert_array_equal(load(tmp_path / "out.csv").values, filled)
    written = (tmp_path / "out.csv").read_bytes().decode()
    assert written.count(end) == len(lines) - 1 and "\r" not in written.replace(end, "")


def test_a_gap_in_aligned_columns_is_filled(tmp_path):
    lines = [f"{n:4}  {'' if n == 6 else f'{n % 5}.5':>6}  {n % 3}.25" for n in range(12)]
    (tmp_path / "in.txt").write_text("\n".join(["time  first  last", *lines, ""]))
    document = load(tmp_path / "in.txt")
    assert np.isnan(document.values[6, 0])
    filled = np.nan_to_num(document.values, nan=3.125)
    save(document, filled, tmp_path / "out.txt")
    assert_array_equal(load(tmp_path / "out.txt").values, filled)


def test_codes_can_be_read_as_numbers(tmp_path):
    (tmp_path / "in.csv").write_text("\n".join(["t,a,b", *ROWS, "12,-9999,1"]))
    document = load(tmp_path / "in.csv", codes=False)
    assert document.values[-1, 0] == -9999 and not document.warnings
