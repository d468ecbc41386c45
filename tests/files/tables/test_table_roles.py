"""What is a signal, and what only labels, divides or sums the rows."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sure_cli.errors import SureError
from sure_cli.files import load, save

RANDOM = np.random.default_rng(0)
ROW = np.arange(400)
TIME, LEVEL = ROW / 4, RANDOM.normal(5 + np.sin(ROW / 20), 0.1).round(3)
FRAME, WHO = np.divmod(ROW, 4)
PLACE = RANDOM.normal(3 * WHO + np.sin(FRAME / 9), 0.1).round(3)
WAVES, SPECTRA = np.linspace(1800, 400, 40).round(1), RANDOM.normal(5, 1, (12, 40)).round(3)

CODES = {
    "steps": 1 + ROW // 70 % 3,
    "wrapping": ROW % 16,
    "running": np.cumsum(RANDOM.poisson(1, 400)),
    "device_id": np.full(400, 7),
    "valve": RANDOM.integers(0, 2, 400),
    "status": RANDOM.choice([200, 404, 500], 400),
    "qc_flag": (RANDOM.random(400) < 0.02).astype(int),
}
READINGS = {
    "dead": np.zeros(400, int),
    "photons": RANDOM.poisson(0.4, 400),
    "sparse": RANDOM.poisson(0.03, 400),
    "adc": RANDOM.normal(2000, 3, 400).astype(int),
    "coarse": RANDOM.normal(20 + 2 * np.sin(ROW / 90), 0.2).round().astype(int),
    "ADC code": RANDOM.normal(500 * np.sin(ROW / 20), 2).astype(int),
}


@pytest.mark.parametrize("name", [*CODES, *READINGS])
def test_codes_are_carried_and_whole_readings_are_signals(table, name):
    columns = f"time,v,{name}", TIME, LEVEL, (CODES | READINGS)[name]
    document = table(*columns)
    assert (document.describe()["carried"], document.warnings) == ([name] * (name in CODES), [])
    assert document.labels == ["v", *[name] * (name in READINGS)]
    assert table(*columns, columns=[name]).labels == [name]


@pytest.mark.parametrize(("name", "warned"), [("mode", True), ("height", False)])
def test_the_only_column_is_a_signal_whatever_it_looks_like(table, name, warned):
    document = table(f"time,{name}", TIME, CODES["steps"])
    assert_array_equal(document.values, CODES["steps"])
    assert len(document.warnings) == warned


@pytest.mark.parametrize("order", [ROW, np.argsort(WHO, kind="stable")])
@pytest.mark.parametrize("ids", [WHO, np.array(list("dcba"))[WHO]])
def test_objects_that_share_their_frames_are_split(table, order, ids):
    document = table("frame,who,x", FRAME[order], ids[order], PLACE[order])
    assert_array_equal(document.values, PLACE.reshape(-1, 4))
    assert_array_equal(PLACE[order][document.row_at(7, 2)], document.values[7, 2])


def test_a_group_is_put_in_the_order_of_its_times(table, tmp_path):
    order = np.random.default_rng(1).permutation(400)
    document = table("frame,who,x", (FRAME + 10 * WHO)[order], WHO[order], PLACE[order], group="WHO")
    for column, who in enumerate(dict.fromkeys(WHO[order])):
        assert_array_equal(document.values[:, column], PLACE[who::4])
        assert_array_equal(document.sample_positions[:, column], np.arange(100) + 10 * who)
    save(document, -document.values, tmp_path / "out.csv")
    assert_array_equal(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 2], -PLACE[order])


@pytest.mark.parametrize(("name", "shape"), [("track_id", (100, 4)), ("cycle", (400,))])
def test_under_a_time_that_runs_on_only_ids_divide_the_rows(table, name, shape):
    assert table(f"time,{name},v", TIME, ROW // 100, LEVEL).shape == shape


def test_the_scans_of_a_map_are_its_signals(table):
    document = table("X,Y,Wave,Intensity", ROW // 200, ROW // 40 % 5, np.tile(WAVES, 10), LEVEL)
    assert_array_equal(document.values, LEVEL.reshape(10, 40).T)
    assert_array_equal(document.positions, WAVES)


@pytest.mark.parametrize(
    "columns", [("frame,x", FRAME, PLACE), ("time,sensor,x", TIME, np.array(list("abcd"))[WHO], PLACE)]
)
def test_signals_that_would_be_mixed_are_refused(table, columns):
    with pytest.raises(SureError, match="--group"):
        table(*columns)
    assert_array_equal(table(*columns, group="none").values, PLACE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "what"}, "not a column"),
        ({"group": "x"}, "leaves no signals"),
        ({"group": "who", "columns": ["who"]}, "both --column and --group"),
        ({"group": "who", "axes": "YX"}, "picture"),
    ],
)
def test_a_group_that_cannot_be_is_refused(table, options, message):
    with pytest.raises(SureError, match=message):
        table("frame,who,x", FRAME, WHO, PLACE, **options)


@pytest.mark.parametrize("axes", [None, "CX", "XC"])
@pytest.mark.parametrize(("corner", "label"), [("", ""), ("sample,", "s{},"), (",", "{},")])
def test_a_row_of_wavenumbers_is_never_data(table, tmp_path, axes, corner, label):
    header = corner + ",".join(map(str, WAVES))
    rows = [label.format(number) + ",".join(map(str, row)) for number, row in enumerate(SPECTRA, 1)]
    document = table("\n".join([header, *rows]), axes=axes)
    assert_array_equal(document.values, SPECTRA if axes == "XC" else SPECTRA.T)
    save(document, document.values / 2, tmp_path / "out.csv")
    first, *rest = (tmp_path / "out.csv").read_text().splitlines()
    assert first == header
    assert_array_equal(np.array([row.split(",")[-40:] for row in rest], float), SPECTRA / 2)


@pytest.mark.parametrize("last", [f",{LEVEL.sum():.3f}", f"Total,{LEVEL.sum():.1f}", ",5.01"])
def test_a_total_is_no_sample(table, tmp_path, last):
    document = table("\n".join(["time,v", *map("{},{}".format, TIME, LEVEL), last]))
    assert_array_equal(document.values, LEVEL)
    assert "line 402" in document.warnings[0]
    save(document, document.values + 1, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[-1] == last


def test_a_total_under_spectra_is_carried(table):
    rows = zip(["nm", *"abcdefghijkl", "Total"], [WAVES, *SPECTRA, SPECTRA.sum(axis=0)], strict=True)
    document = table("\n".join(",".join([name, *map(str, row)]) for name, row in rows))
    assert_array_equal(document.values, SPECTRA.T)
    assert document.describe()["carried"] == ["Total"]


@pytest.mark.parametrize(("last", "length"), [(LEVEL.sum().round(3), 400), (900, 401)])
def test_without_an_axis_a_sum_is_told_from_a_spike(table, last, length):
    assert table("v", [*LEVEL, last]).shape == (length,)


def test_a_small_sum_counts_only_with_more_digits_than_chance_gives(table):
    for digits, length in ((1, 41), (9, 40)):
        values = np.random.default_rng(0).normal(size=40)
        values = (values - values.mean() + 0.0123456789).round(digits)
        assert table("v", [*values, values.sum().round(digits)]).shape == (length,)


def test_a_signed_name_in_the_header_stays_text(table, tmp_path):
    document = table("+cmd,-5V,@a", TIME, LEVEL, PLACE)
    save(document, document.values, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("'+cmd,-5V,'@a\n")
    assert_array_equal(load(tmp_path / "out.csv").values, document.values)
