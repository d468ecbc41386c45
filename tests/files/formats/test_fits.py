"""FITS against astropy."""

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from sure_cli import SureError, files

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_type_header_and_other_extensions_are_kept(add_one, samples, dtype):
    image = fits.ImageHDU(samples((3, 7, 9), dtype), name="SCI")
    image.header.update(CRVAL1=12.5, OBJECT=("M 51's", "a comment"), SATURATE=100, DATAMAX=float(image.data.max()))
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(), table, image, fits.ImageHDU(samples((4, 4)), name="ERR")]).writeto(
        "in.fits", checksum=True
    )
    header, notes = add_one("in.fits", "out.fits")
    assert (header.saturation, header.axes, notes) == (100, "ZYX", [])
    assert '2 "ERR"' in header.warnings[0]
    with fits.open("out.fits", checksum=True) as written:
        written.verify("exception")
        assert_array_equal(written["SCI"].data, samples((3, 7, 9), dtype) + 1)
        assert written["SCI"].data.dtype.name == np.dtype(dtype).name
        cards = written["SCI"].header
        assert (cards["CRVAL1"], cards["OBJECT"], cards.comments["OBJECT"]) == (12.5, "M 51's", "a comment")
        assert cards["DATAMAX"] == written["SCI"].data.max()
        assert "sure denoise" in "".join(cards["HISTORY"])
        assert [written[n].verify_checksum() for n in (0, 1, 3)] == [1, 1, 1]
    assert files.load("in.fits", scene=2).shape == (4, 4)


def test_scaled_integers_give_their_values_and_blank_is_missing(add_one, samples):
    unit = fits.PrimaryHDU(samples((6, 8), "i2"))
    unit.data[2, 3] = -99
    unit.header["BLANK"] = -99
    unit.writeto("plain.fits")
    unit.header.update(BSCALE=0.5, BZERO=10)
    unit.writeto("in.fits")
    add_one("in.fits", "out.fits")
    assert_allclose(fits.getdata("out.fits"), fits.getdata("in.fits") + 1)
    assert np.isnan(fits.getdata("out.fits")[2, 3])
    document = files.load("plain.fits")
    assert document.nodata == -99
    for dtype in ("int32", "float32"):
        files.save(document, document.values, "again.fits", dtype=dtype)
        assert_array_equal(fits.getdata("again.fits"), fits.getdata("plain.fits"))


def test_compressed_tiles(add_one, samples):
    unit = fits.CompImageHDU(samples((20, 30)), name="SCI")
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto("in.fits.fz")
    assert "uncompressed" in add_one("in.fits.fz", "out.fits")[1][0]
    assert_array_equal(fits.getdata("out.fits", "SCI"), samples((20, 30)) + 1)


def test_one_channel_keeps_its_place_on_the_axis(add_one, samples):
    fits.writeto("in.fits", samples((4, 6, 8)), fits.Header({"CTYPE3": "STOKES", "CRPIX3": 1.0}))
    add_one("in.fits", "out.fits", channel=3)
    values, cards = fits.getdata("out.fits", header=True)
    assert_array_equal(values, samples((4, 6, 8))[2:3] + 1)
    assert cards["CRPIX3"] == -1


def test_names_stay_text(here):
    (here / "in.csv").write_text("t,λ' / END,=1\n" + "".join(f"{n},{n % 3},{n % 4}\n" for n in range(9)), "utf-8")
    document = files.load("in.csv")
    files.save(document, document.values, "out.fits")
    assert [fits.getval("out.fits", f"CHAN{n}") for n in (1, 2)] == ["\\u03bb\\x27 / END", "=1"]


@pytest.mark.parametrize("reader", [files.load, files.peek])
@pytest.mark.parametrize("length", [3000, 5760 + 400, 8640 + 10])
def test_a_cut_anywhere_is_refused(here, samples, reader, length):
    fits.HDUList([fits.PrimaryHDU(samples((30, 30))), fits.ImageHDU(samples((30, 30)))]).writeto("in.fits")
    (here / "in.fits").write_bytes((here / "in.fits").read_bytes()[:length])
    with pytest.raises(SureError, match="truncated or damaged"):
        reader("in.fits")


def test_a_huge_header_is_refused(here):
    cards = fits.Header({"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": 900_000, "NAXIS2": 900_000})
    (here / "in.fits").write_text(cards.tostring())
    with pytest.raises(SureError, match="past the limit"):
        files.load("in.fits")
