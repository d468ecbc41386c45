"""Headers that account for more than their file holds, or for less."""

import pkgutil
import re
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import openpyxl
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.io import savemat, wavfile

from sure_cli import SureError, files
from sure_cli.files import registry

pytestmark = pytest.mark.usefixtures("here")
VALUES = np.random.default_rng(0).integers(100, 200, (48, 40)).astype("u1")


def picture(name):
    Image.fromarray(VALUES).save(name)


def tiff(**options):
    return lambda name: tifffile.imwrite(name, VALUES, metadata=None, **options)


def hdf5(name):
    with h5py.File(name, "w") as file:
        file["data"] = VALUES


def nifti(name):
    nibabel.save(nibabel.Nifti1Image(VALUES, np.eye(4)), name)


# How each is written, and the form and place of one of its sizes. A place may count from the first of some bytes.
SIZES = {
    "a.png": (picture, ">I", 20),
    "a.jpg": (picture, ">H", (b"\xff\xc0", 5)),
    "a.bmp": (picture, "<i", 22),
    "a.tga": (picture, "<H", 14),
    "plain.tif": (tiff(), "<I", 18),
    "lzw.tif": (tiff(compression="lzw"), "<I", 18),
    "tiles.tif": (tiff(tile=(16, 16)), "<I", 30),
    "a.mrc": (lambda name: mrcfile.write(name, VALUES), "<i", 4),
    "a.nii": (nifti, "<h", 44),
    "a.wav": (lambda name: wavfile.write(name, 8000, VALUES.ravel()), "<I", 40),
    "a.mat": (lambda name: savemat(name, {"a": VALUES}), "<i", 160),
    "a.h5": (hdf5, "<Q", (struct.pack("<QQ", 48, 40), 0)),
}


def patch(name, form, place, value):
    content = bytearray(Path(name).read_bytes())
    struct.pack_into(form, content, place if isinstance(place, int) else content.index(place[0]) + place[1], value)
    if name.endswith(".png"):
        struct.pack_into(">I", content, 29, zlib.crc32(content[12:29]))
    Path(name).write_bytes(content)


def verdict(name):
    try:
        return " ".join(files.load(name).warnings)
    except SureError as error:
        return str(error)


@pytest.mark.parametrize("name", SIZES)
def test_too_small_a_size_is_named_and_too_large_a_one_is_refused(name):
    write, form, place = SIZES[name]
    write(name)
    assert verdict(name) == ""
    patch(name, form, place, 20)
    assert "header" in verdict(name)
    patch(name, form, place, 30000)
    with pytest.raises(SureError, match="truncated or damaged"):
        files.load(name)


def test_every_entry_names_a_function():
    paths = {each.extents for each in (*registry.FORMATS, registry.OTHER_PICTURES)} - {None}
    assert all(callable(pkgutil.resolve_name("sure_cli.files.formats" + path)) for path in paths)


@pytest.mark.parametrize("shape", [b"(24, 40), }    ", b"(48000, 4000),}"])
def test_npy_alone_and_in_an_archive(here, shape):
    np.save("a.npy", VALUES)
    (here / "a.npy").write_bytes((here / "a.npy").read_bytes().replace(b"(48, 40), }    ", shape))
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("a.npy")
    assert "header" in verdict("a.npy") and "header" in verdict("a.npz")
    assert bool(files.size_warnings("a.npy")) == bool(files.outline("a.npy")) == shape.startswith(b"(24")


@pytest.mark.parametrize(
    ("key", "value"),
    [("NAXIS", 10**9), ("NAXIS", 9), ("TFIELDS", 10**9), ("NAXIS2", 10**6), ("NAXIS2", 20), ("ZNAXIS2", 10**6)]
)  # fmt: skip
def test_fits(here, key, value):
    fits.HDUList([fits.PrimaryHDU(VALUES), fits.CompImageHDU(VALUES)]).writeto("a.fits")
    content = (here / "a.fits").read_bytes()
    (here / "a.fits").write_bytes(
        re.sub(f"{key:8}= .{{20}}".encode(), f"{key:8}= {value:20}".encode(), content, count=1)
    )
    assert re.search("(its|The) header", verdict("a.fits"))


def test_an_extended_header_of_mrc_is_not_allocated():
    mrcfile.write("a.mrc", VALUES)
    patch("a.mrc", "<i", 92, 2**31 - 1)
    assert "header needs at least 2,147,484,671" in verdict("a.mrc")


def test_the_offset_and_the_scale_of_nifti():
    nifti("a.nii")
    patch("a.nii", "<f", 108, 0)
    assert_array_equal(files.load("a.nii").values, VALUES.T)
    patch("a.nii", "<f", 112, 1e38)
    assert "header states a scale of 1e+38" in verdict("a.nii")


@pytest.mark.parametrize(("place", "value"), [(22, 2), (34, 8)])
def test_wav_whose_frames_do_not_fit_their_channels(place, value):
    wavfile.write("a.wav", 8000, VALUES.ravel().astype("i2"))
    patch("a.wav", "<H", place, value)
    assert "header states" in verdict("a.wav")


@pytest.mark.parametrize(("flavour", "stated"), [("imagej", b"=4\n"), ("ome", b'Z="4"')])
def test_pages_that_a_description_leaves_out(here, flavour, stated):
    tifffile.imwrite("a.tif", np.array([VALUES] * 4), metadata={"axes": "ZYX"}, **{flavour: True})
    (here / "a.tif").write_bytes((here / "a.tif").read_bytes().replace(stated, stated.replace(b"4", b"2")))
    assert "header" in verdict("a.tif") and "header" in files.peek("a.tif").warnings[0]


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}, {"quality": 5}])
@pytest.mark.parametrize("bottom", [0, 128])
def test_a_sound_jpeg_with_a_flat_end_passes(bottom, options):
    Image.fromarray(np.r_[VALUES, np.full((400, 40), bottom, "u1")]).convert("RGB").save("a.jpg", **options)
    assert verdict("a.jpg") == ""


@pytest.mark.parametrize("cell", ["XFD1048576", "A1000000", "XFD1"])
def test_a_far_cell_is_refused_only_in_the_sheet_that_is_read(cell):
    book = openpyxl.Workbook()
    for sheet in book.active, book.create_sheet("Far"):
        for row in enumerate(VALUES[:, 0].tolist()):
            sheet.append(row)
    book["Far"][cell] = 1
    book.save("a.xlsx")
    book.move_sheet("Far", -1)
    book.save("b.xlsx")
    assert files.load("a.xlsx").shape == files.load("b.xlsx", sheet=2).shape == (48,)
    for name, sheet in ("a.xlsx", "far"), ("a.xlsx", 2), ("b.xlsx", None):
        with pytest.raises(SureError, match=f"the cell {cell} far"):
            files.load(name, sheet=sheet)
