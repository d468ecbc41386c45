"""Encodings against Python's codecs, and dates against its calendar."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sure_cli.errors import SureError
from sure_cli.files import load, save
from sure_cli.files.tables.dates import DateColumn
from sure_cli.files.tables.encoding import decode

ENCODINGS = [
    *((codec, mark) for codec in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le") for mark in ("", "\ufeff")),
    ("cp1252", ""),
]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from(ENCODINGS),
    st.sampled_from(["", "t,v\n", "Zeit (µs);Température\r\n", "t;€\n", "Größe\n"]),
    st.sampled_from(["{},{:.3f}\n", "{1:.0f}\n", "{};{:.1f} °C\r\n", "{}\t–{:.2e}\n"]),
    st.lists(st.floats(0, 1000), min_size=2, max_size=30),
)
def test_short_tables_are_decoded_and_written_back(stored, header, row, values):
    text = header + "".join(row.format(*each) for each in enumerate(values))
    data = (stored[1] + text).encode(stored[0])
    found, encoding = decode(data, "in.csv")
    assert found == text
    assert encoding.mark + encoding.encode(found) == data


def test_a_given_encoding_names_the_columns(table, tmp_path):
    data = ("время,ток\n" + "".join(f"{n},{n % 3}.5\n" for n in range(9))).encode("cp1251")
    document = table(data, encoding="cp1251", columns=["ток"])
    assert_array_equal(table(data).values, document.values)
    save(document, document.values, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == data
    for encoding, message in (("utf-8", "not text in utf-8"), ("klingon", "not an encoding"), ("hex", "not an enc")):
        with pytest.raises(SureError, match=message):
            table(data, encoding=encoding)


def test_an_encoding_is_refused_for_what_is_not_text(tmp_path):
    np.save(tmp_path / "in.npy", np.ones(9))
    with pytest.raises(SureError, match="--encoding is for tables of text"):
        load(tmp_path / "in.npy", encoding="utf-8")


@pytest.mark.parametrize(
    "spell",
    [
        lambda moment: moment.isoformat(),
        lambda moment: moment.astimezone(timezone(-timedelta(hours=3, minutes=30))).isoformat(),
        lambda moment: f"{moment.month}/{moment.day}/{moment.year} {moment.hour % 12 or 12}:{moment:%M:%S.%f %p}",
    ],
)
def test_dates_of_any_layout_become_seconds(spell):
    moments = [datetime(2023, 12, 9, tzinfo=UTC) + step * timedelta(hours=7, seconds=61.25) for step in range(200)]
    column = DateColumn()
    for chunk in (moments[:77], [], moments[77:]):
        column.add(list(map(spell, chunk)))
    assert_allclose(column.seconds(), [moment.timestamp() for moment in moments], rtol=0, atol=1e-5)
