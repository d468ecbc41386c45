"""Only the restored cells change, at full precision, and text stays text."""

import csv

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from sure_cli.files import load, save

# Values that could be an instrument's code for no reading are left out.
FINITE = st.floats(allow_nan=False, allow_infinity=False).filter(
    lambda x: not (9e37 < abs(x) < 1e38 or -1e6 < x <= -999)
)


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(
    data=st.data(),
    shape=st.tuples(st.integers(8, 20), st.integers(1, 3)),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Mesuré à 20 °C", ""], ["# gain 2.5"]]),
    footer=st.sampled_from([[], ["", "End of data"]]),
)
def test_any_table_is_read_and_rewritten_exactly(tmp_path_factory, data, shape, style, ending, encoding, title, footer):
    old, new = (data.draw(arrays(float, shape, elements=FINITE, unique=True)) for _ in range(2))
    old[0, 0] = 0.5
    new[new == old] = 0.75
    new[new == old] = 0.25

    def spelled(values):
        header = style[0].join(["time", *"abc"[: shape[1]]])
        body = [
            style[0].join(repr(x).replace(".", style[1]) for x in [i / 4, *row])
            for i, row in enumerate(values.tolist())
        ]
        return ending.join([*title, header, *body, *footer, ""]).encode(encoding)

    path = tmp_path_factory.mktemp("table") / "in.txt"
    path.write_bytes(spelled(old))
    document = load(path, columns=list("abc"[: shape[1]]))
    assert_array_equal(document.values.reshape(shape), old)
    save(document, new.reshape(document.shape), path)
    assert path.read_bytes() == spelled(new)


def test_a_table_longer_than_one_batch(tmp_path):
    values = np.random.default_rng(0).normal(size=30_000)
    np.savetxt(tmp_path / "in.csv", np.c_[np.arange(len(values)), values], delimiter=",", header="t,v", footer="end")
    document = load(tmp_path / "in.csv")
    save(document, 2 * document.values, tmp_path / "out.csv")
    assert_array_equal(np.loadtxt(tmp_path / "out.csv", delimiter=",").T, [np.arange(len(values)), 2 * values])


def test_whole_numbers_take_the_decimal_mark_of_their_neighbours(tmp_path):
    (tmp_path / "in.csv").write_text("0,5;7\n1,0;3\n1,5;9\n")
    document = load(tmp_path / "in.csv")
    save(document, document.values + 0.25, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "0,5;7,25\n1,0;3,25\n1,5;9,25\n"
    assert save(document, np.array([-2, 3.6, 9]), tmp_path / "out.csv", dtype="uint8").clipped == 1 / 3
    assert (tmp_path / "out.csv").read_text() == "0,5;0\n1,0;4\n1,5;9\n"


def test_a_formula_in_the_header_is_written_as_text(tmp_path):
    (tmp_path / "in.csv").write_text('=====\nt,=SUM(A1),[bold],"@f(1,2)",-5V\n0,1,2,3,4\n1,0,1,7,2\n2,4,4,1,9\n')
    document = load(tmp_path / "in.csv")
    assert "formula" in save(document, document.values, tmp_path / "out.csv").warnings[0]
    with open(tmp_path / "out.csv") as written:
        assert list(csv.reader(written))[:2] == [["====="], ["t", "'=SUM(A1)", "[bold]", "'@f(1,2)", "-5V"]]


def test_another_length_gives_a_plain_table(tmp_path):
    (tmp_path / "in.csv").write_text("t;=v\n0;1\n1;5\n2;3\n")
    saved = save(load(tmp_path / "in.csv"), np.array([0.5, 1.5]), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "'=v\n0.5\n1.5\n"
    assert "new table" in saved.warnings[0]
