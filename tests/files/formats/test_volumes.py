"""MRC and NIfTI against mrcfile and nibabel, and what passes from one format to another."""

import struct
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as drawn
from numpy.testing import assert_allclose, assert_array_equal

from sure_cli import SureError, files
from sure_cli.model.acquisition import Spacing

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("dtype", ["i1", ">i2", "u2", "f2", "f4"])
def test_mrc_keeps_its_header(add_one, samples, dtype):
    with mrcfile.new("in.mrc", samples((4, 6, 8), dtype)) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 3), (7, 8, 9)
        file.set_extended_header(np.arange(16, dtype="u1"))
        file.header.exttyp = b"SERI"
    header, notes = add_one("in.mrc", "out.mrc")
    assert (header.axes, header.acquisition.spacing, notes) == ("ZYX", Spacing(1.5e-4, 2e-4, 3e-4), [])
    assert dtype == "f2" or mrcfile.validate("out.mrc")  # its own statistics overflow in 16 bits
    with mrcfile.open("out.mrc") as written:
        assert_array_equal(written.data, samples((4, 6, 8), dtype) + 1)
        assert written.data.dtype == dtype
        assert (written.voxel_size.item(), written.header.origin.item()) == ((1.5, 2, 3), (7, 8, 9))
        assert written.extended_header.tobytes() == bytes(range(16))


def test_an_mrc_stack_is_not_a_volume_and_imods_bytes_have_no_sign(here, samples):
    with mrcfile.new("in.mrc", -samples((3, 6, 8), "i1")) as file:
        file.set_image_stack()
    with open("in.mrc", "r+b") as stream:
        stream.seek(152)
        stream.write(struct.pack("<ii", 1146047817, 0))
    document = files.load("in.mrc")
    assert document.axes == "TYX"
    assert "--axes ZYX" in document.warnings[0]
    assert_array_equal(document.values, 256 - samples((3, 6, 8)))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(("name", "slope"), [("in.nii", 1), ("in.nii.gz", 0.25)])
def test_nifti_keeps_its_orientation_and_extensions(samples, kind, name, slope):
    image = kind(samples((8, 6, 4, 2), "i2"), np.array([[0, 2, 0, 5], [-1.5, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1]]))
    image.header.set_slope_inter(slope, 0)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("afni", b"mine"))
    image.to_filename(name)
    document, target = files.load(name), "out" + files.default_suffix(Path(name))
    assert (document.axes, document.acquisition.spacing, target[3:]) == ("TZYX", Spacing(1500, 2000, 3000), name[2:])
    assert_array_equal(document.values.T, nibabel.load(name).get_fdata())
    assert not files.save(document, document.values + 1.0, target, record={"version": "1"}).warnings
    written = nibabel.load(target)
    assert type(written) is kind
    assert_array_equal(written.get_fdata(), nibabel.load(name).get_fdata() + 1)
    assert_allclose(written.affine, image.affine)
    assert written.header.extensions[0].get_content() == b"mine"


@pytest.mark.parametrize(
    "name", ["a.mrc", "a.map.gz", "a.nii", "a.nii.gz", "a.fits", "a.fits.gz", "a.zarr", "a.ome.tif"]
)
def test_the_voxel_size_passes_to_another_format_in_equal_bytes(here, samples, name):
    steps = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 500, "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite("in.tif", samples((5, 6, 8)), ome=True, metadata={"axes": "ZYX", **steps})
    document = files.load("in.tif")
    for folder in "xy":
        files.save(document, document.values, here / folder / name, record={"version": "1"})
    again = files.load(here / "x" / name)
    assert (again.axes, again.acquisition.spacing) == ("ZYX", Spacing(0.1, 0.2, 0.5))
    assert_array_equal(again.values, document.values)
    first, second = ([path.read_bytes() for path in sorted((here / f).rglob("*")) if path.is_file()] for f in "xy")
    assert first == second


@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz", "a.nii", "a.nii.gz", "a.fits.gz"])
def test_a_cut_volume_is_refused(here, samples, name):
    np.save("in.npy", samples((9, 30, 30)))
    files.save(files.load("in.npy"), samples((9, 30, 30)), name)
    (here / name).write_bytes((here / name).read_bytes()[:-3])
    with pytest.raises(SureError, match="truncated or damaged"):
        files.load(name)


@pytest.mark.parametrize(("name", "place", "sizes"), [("a.mrc", 0, "<3i"), ("a.nii", 42, "<3h")])
def test_a_huge_volume_is_refused_from_its_header(samples, name, place, sizes):
    np.save("in.npy", samples((4, 5, 6)))
    files.save(files.load("in.npy"), samples((4, 5, 6)), name)
    with open(name, "r+b") as stream:
        stream.seek(place)
        stream.write(struct.pack(sizes, *[30_000] * 3))
    with pytest.raises(SureError, match="past the limit"):
        files.load(name)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(data=st.data(), array=drawn.arrays("f4", drawn.array_shapes(min_dims=2, max_dims=4, min_side=4)))
def test_any_box_is_that_of_the_whole(tmp_path_factory, data, array):
    folder = tmp_path_factory.mktemp("boxes")
    np.save(folder / "in.npy", array)
    box = tuple(slice(data.draw(st.integers(0, size)), None, data.draw(st.integers(1, 2))) for size in array.shape)
    for name in ("a.fits", "a.mrc", "a.zarr"):
        files.save(files.load(folder / "in.npy"), array, folder / name)
        assert_array_equal(files.peek(folder / name).read(box), array[box])
