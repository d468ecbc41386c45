"""WAV against SciPy and the standard library, workbooks against openpyxl, and JCAMP-DX against what was packed."""

import datetime
import itertools
import re
import struct
import wave
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.chart import LineChart, Reference
from scipy.io import wavfile

from sure_cli import SureError, files

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4"])
def test_wav_keeps_rate_type_and_tags(here, samples, dtype):
    wavfile.write("in.wav", 22050, samples((51, 2), dtype))
    tags, old = b"LIST" + struct.pack("<I", 4) + b"INFO", (here / "in.wav").read_bytes()
    (here / "in.wav").write_bytes(old + tags)
    document = files.load("in.wav")
    assert not files.save(document, document.values + 1.0, "out.wav").warnings
    rate, written = wavfile.read("out.wav")
    assert (rate, written.dtype, (here / "out.wav").read_bytes()[-12:]) == (22050, dtype, tags)
    assert_array_equal(written, samples((51, 2)) + 1)
    right = files.load("in.wav", channel=2)
    files.save(right, right.values, "out.wav")
    assert_array_equal(wavfile.read("out.wav")[1], samples((51, 2))[:, 1])
    (here / "in.wav").write_bytes(old[:-8])
    with pytest.raises(SureError, match="truncated"):
        files.load("in.wav")


def test_24_bits_stay_24_bits(here):
    with wave.open("in.wav", "wb") as file:
        file.setparams((1, 3, 48000, 0, "NONE", ""))
        file.writeframes(bytes(range(240)))
    document = files.load("in.wav")
    assert_array_equal(document.values, wavfile.read("in.wav")[1])
    files.save(document, document.values + 100.0, "out.wav")
    assert (here / "out.wav").read_bytes() == (here / "in.wav").read_bytes()


def write_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Operator", 3])
    sheet = book.create_sheet("Run 1")
    sheet["B2"], sheet["B4"], sheet["C4"], sheet["D4"], sheet["E4"] = "A title", "time", "=volts", "twice", "id"
    sheet["C4"].data_type = "s"
    for row in range(5, 35):
        when = datetime.datetime(2024, 1, 1) + datetime.timedelta(minutes=row)
        for column, value in enumerate([when, None if row == 9 else row % 7 / 3, f"=2*C{row}", f"00{row % 4}"], 2):
            sheet.cell(row, column, value)
        sheet.cell(row, 3).number_format = "0.00"
    chart = LineChart()
    chart.add_data(Reference(sheet, min_col=3, min_row=5, max_row=34))
    sheet.add_chart(chart)
    book.save("in.xlsx")


def test_a_workbook_changes_only_in_the_restored_cells():
    write_workbook()
    document = files.load("in.xlsx")
    found = document.describe()
    assert [found[key] for key in ("sheet", "axis_column", "columns", "first_line")] == ["Run 1", "time", ["=volts"], 5]
    files.save(document, np.nan_to_num(document.values) + 1, "out.xlsx")
    old, new = (openpyxl.load_workbook(name)["Run 1"] for name in ("in.xlsx", "out.xlsx"))
    for before, after in zip(*(itertools.chain(*sheet.rows) for sheet in (old, new)), strict=True):
        is_signal = before.column == 3 and before.row > 4
        assert after.value == ((before.value or 0) + 1 if is_signal else before.value)
        assert (after.data_type, after.number_format) == (before.data_type, before.number_format)
    old, new = zipfile.ZipFile("in.xlsx"), zipfile.ZipFile("out.xlsx")
    assert {n for n in old.namelist() if old.read(n) != new.read(n)} <= {"xl/workbook.xml", "xl/worksheets/sheet2.xml"}
    assert files.load("in.xlsx", sheet="run 1").shape == files.load("in.xlsx", sheet=2).shape == (30,)
    with pytest.raises(SureError, match='2 "Run 1"'):
        files.load("in.xlsx", sheet="Run 2")


def test_a_table_becomes_a_workbook_with_its_text_as_text(here):
    (here / "in.csv").write_text("t;=SUM(A1);note\n" + "".join(f"{n};{n % 3},5;=1+1\n" for n in range(9)))
    document = files.load("in.csv")
    for name in ("a.xlsx", "b.xlsx"):
        files.save(document, document.values / 7, name)
    rows = list(openpyxl.load_workbook("a.xlsx").active.rows)
    assert [(cell.value, cell.data_type) for cell in rows[2]] == [(1, "n"), (1.5 / 7, "n"), ("=1+1", "s")]
    assert (rows[0][1].value, rows[0][1].data_type) == ("=SUM(A1)", "s")
    assert (here / "a.xlsx").read_bytes() == (here / "b.xlsx").read_bytes()


def write_formulas(columns, formulas):
    """A workbook as Excel saves it, with a result in each cell of these formulas."""
    book = openpyxl.Workbook()
    for row in zip(*columns, strict=True):
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for place, formula in formulas.items():
                text = re.sub(f'<c r="{place}"[^>]*>', rf"\g<0>{formula}", text)
            new.writestr(name, text)


def test_a_formula_under_its_column_is_no_sample(samples):
    values = samples(40).tolist()
    write_formulas([["a", *values, float(np.median(values))]], {"A42": "<f>MEDIAN(A2:A41)</f>"})
    document = files.load("in.xlsx")
    assert_array_equal(document.values, values)
    files.save(document, document.values + 1, "out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["A42"].value == "=MEDIAN(A2:A41)"


def test_a_spilled_formula_is_kept_unless_a_column_of_it_is_asked_for(samples):
    values = samples(40)
    columns = [
        [name, *each.tolist()]
        for name, each in zip("tabc", [np.arange(40), values, 2 * values, 3 * values], strict=True)
    ]
    write_formulas(columns, {"C2": '<f t="array" ref="C2:D41">B2:B41*{2,3}</f>'})
    document = files.load("in.xlsx")
    assert document.labels == ["a"]
    files.save(document, document.values + 1, "out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["C2"].value.ref == "C2:D41"
    document = files.load("in.xlsx", columns=["c"])
    assert "held formulas" in files.save(document, document.values + 1, "out.xlsx").warnings[0]
    assert_allclose(
        next(openpyxl.load_workbook("out.xlsx").active.iter_rows(2, 2, 3, values_only=True)),
        [2 * values[0], 3 * values[0] + 1],
    )


def test_signals_along_the_rows_of_a_sheet(samples):
    book = openpyxl.Workbook()
    for row in (["time", *range(40)], ["volts", *samples(40).tolist()]):
        book.active.append(row)
    book.save("in.xlsx")
    document = files.load("in.xlsx")
    files.save(document, document.values + 1, "out.xlsx")
    assert list(openpyxl.load_workbook("out.xlsx").active.values) == [("time", *range(40)), ("volts", *samples(40) + 1)]


def jcamp(table, count, form="XYDATA= (X++(Y..Y))"):
    header = f"##TITLE= t\n##JCAMP-DX= 4.24\n##XUNITS= 1/CM\n##YFACTOR= 0.5\n##FIRSTX= {count}\n##LASTX= 1\n"
    return f"{header}##NPOINTS= {count} $$ all\n##{form}\n{table}\n##END=\n"


def packed(values, form):
    def letter(number, positive, negative):
        return (positive if number >= 0 else negative)[int(str(abs(number))[0])] + str(abs(number))[1:]

    lines = []
    for start in range(0, len(values), 7):
        row = values[start : start + 7 + (form == "DIF")]
        items = [letter(value, "@ABCDEFGHI", " abcdefghi") for value in row]
        if form == "DIF":
            items[1:] = [
                letter(after - before, "%JKLMNOPQR", " jklmnopqr") for before, after in itertools.pairwise(row)
            ]
        runs = [(item, len(list(run))) for item, run in itertools.groupby(items)]
        text = "".join(item + (letter(count, " STUVWXYZs", "") if count > 1 else "") for item, count in runs)
        plain = {"AFFN": "".join(f" {value:E}" for value in row), "PAC": "".join(f"{value:+}" for value in row)}
        lines.append(f"{len(values) - start}{plain.get(form, text)}")
    return "\n".join(lines)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    values=st.lists(st.sampled_from([0, 5, 51, -52]) | st.integers(-900, 9999), min_size=9, max_size=40),
    form=st.sampled_from(["AFFN", "PAC", "SQZ", "DIF"]),
)
def test_jcamp_in_any_packing(tmp_path_factory, values, form):
    path = tmp_path_factory.mktemp("jcamp") / "in.jdx"
    path.write_text(jcamp(packed(values, form), len(values)))
    document = files.load(path)
    assert_array_equal(document.values, np.array(values) / 2)
    assert_allclose(document.positions, np.arange(len(values), 0, -1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jcamp("9 1 2 3 4", 9), "4 points where it states 9"),
        (jcamp("4AJJ\n2DJ", 4), "line 10 does not start"),
        (jcamp("4As999999999", 4), "cannot be right"),
        (jcamp("4 1 2", 10**10), "past the limit"),
        (jcamp("4 1 2 3 4", 4)[:-8], "no ##END"),
    ],
)
def test_faulty_jcamp_is_refused(here, text, message):
    (here / "in.jdx").write_text(text)
    with pytest.raises(SureError, match=message):
        files.load("in.jdx")


def test_jcamp_pages_become_columns_on_their_axis(here):
    head = "##TITLE= t\n##JCAMP-DX= 5\n##NTUPLES= NMR\n##VAR_NAME= F, RE, IM\n##SYMBOL= X, R, I\n##VAR_DIM= 3, 3, 3\n"
    lists = "##FIRST= 10, 0, 0\n##LAST= 30, 0, 0\n##FACTOR= 1, 2, 3\n"
    pages = "".join(f"##PAGE= N=1\n##DATA TABLE= (X++({s}..{s})), XYDATA\n10 1 5 2\n" for s in "RI")
    (here / "in.dx").write_text(head + lists + pages + "##END NTUPLES= NMR\n##END=\n")
    document = files.load("in.dx")
    files.save(document, document.values, "out" + files.default_suffix(here / "in.dx"))
    assert (here / "out.csv").read_text() == "F,RE,IM\n10,2,3\n20,10,15\n30,4,6\n"


def test_jcamp_of_plain_pairs_stays_a_table_of_its_own_text(here):
    table = "\n".join(f"{n}, {n % 4}" for n in range(20))
    text = jcamp(table, 20, "XYPOINTS= (XY..XY)").replace("0.5", "1")
    (here / "in.jdx").write_text(text)
    document = files.load("in.jdx")
    files.save(document, document.values, "out" + files.default_suffix(here / "in.jdx"))
    assert (here / "out.jdx").read_text() == text


@pytest.mark.parametrize("span", [40, 5])
def test_an_axis_whose_values_repeat_is_still_the_axis(samples, span):
    np.savetxt("in.csv", np.c_[np.linspace(300, 300 - span, 500).round(1), samples(500)], "%.1f", ",")
    assert_array_equal(files.load("in.csv").values, samples(500))


def test_a_logarithmic_sweep_is_the_axis_beside_a_row_number(samples):
    table = np.c_[np.arange(40), np.geomspace(1e4, 0.1, 40), samples((40, 2))]
    np.savetxt("in.csv", table, delimiter=",", header=",Freq,Real,Imag", comments="")
    assert files.load("in.csv").labels == ["Real", "Imag"]
