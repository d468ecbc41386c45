"""TIFF in its many forms, whole and in pieces, with axes and calibration kept."""

import json
import pickle

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from sure_cli.errors import SureError
from sure_cli.files import create_pieces, load, peek, save

RAMP = np.arange(256, dtype=np.uint16) << 8


def noise(shape, dtype="uint16"):
    return np.random.default_rng(1).integers(0, 120, shape).astype(dtype)


@pytest.fixture(params=["whole", "pieces"])
def rewrite(request, tmp_path):
    """Add 1 to every value of in.tif, and open the result."""

    def rewrite(axes=None, **options):
        if request.param == "whole":
            document = load(tmp_path / "in.tif", axes=axes)
            save(document, document.values + 1.0, tmp_path / "out.tif", **options)
        else:
            reader = peek(tmp_path / "in.tif", axes=axes)
            with create_pieces(reader, tmp_path / "out.tif", **options) as writer:
                for half in (slice(5, None), slice(5)):
                    box = (*[slice(None)] * reader.axes.index("X"), half)
                    writer.write(box, reader.read(box) + 1.0)
        (tmp_path / "in.tif").unlink()
        return tifffile.TiffFile(tmp_path / "out.tif")

    return rewrite


GREY, RGB = {"photometric": "minisblack"}, {"photometric": "rgb"}
FORMS = [
    ((37, 45), "uint8", "YX", {"compression": "lzw", "rowsperstrip": 5}),
    ((37, 45), "int16", "YX", {"compression": "packbits", "byteorder": ">"}),
    ((37, 45), "float32", "YX", {"compression": "zlib", "predictor": True, "tile": (16, 32)}),
    ((37, 45), "float64", "YX", {"bigtiff": True, "byteorder": ">"}),
    ((37, 45), "uint32", "YX", {"tile": (16, 16), "metadata": None}),
    ((1, 45), "float16", "YX", {}),
    ((1, 37, 45), "uint8", "ZYX", {"compression": "zlib"}),
    ((5, 37, 45), "uint16", "ZYX", {"metadata": None, "compression": "zlib"}),
    ((5, 37, 3), "uint16", "ZYX", GREY),
    ((5, 37, 45), "uint16", "ZYX", GREY | {"volumetric": True, "tile": (2, 16, 16)}),
    ((2, 5, 37, 45), "int8", "TCYX", {"metadata": {"axes": "TCYX"}, "compression": "zlib"}),
    ((37, 45, 3), "uint16", "YXS", RGB | {"compression": "lzw", "predictor": True}),
    ((4, 37, 45, 3), "uint8", "ZYXS", RGB | {"tile": (16, 16)}),
    ((37, 45, 5), "uint16", "YXC", GREY | {"planarconfig": "contig"}),
    ((5, 37, 45), "uint16", "CYX", GREY | {"planarconfig": "separate", "metadata": None, "compression": "zlib"}),
    ((2, 5, 2, 37, 45), "uint16", "TZCYX", {"imagej": True, "metadata": {"axes": "TZCYX"}}),
    ((5, 37, 45), "float32", "TYX", {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}}),
    ((2, 37, 45, 3), "uint8", "TYXS", RGB | {"ome": True, "metadata": {"axes": "TYXS"}}),
]


@pytest.mark.parametrize(("shape", "dtype", "axes", "options"), FORMS)
def test_every_form_is_read_and_written(tmp_path, rewrite, shape, dtype, axes, options):
    stored = noise(shape, dtype)
    tifffile.imwrite(tmp_path / "in.tif", stored, **options)
    document = load(tmp_path / "in.tif")
    assert (document.axes, document.values.dtype) == (axes, dtype)
    assert_array_equal(document.values, stored)
    reader = pickle.loads(pickle.dumps(peek(tmp_path / "in.tif")))
    box = tuple(slice(size // 3, size - size // 5, 1 + (size > 40)) for size in shape)
    assert_array_equal(reader.read(box), stored[box])
    with rewrite() as written:
        assert written.asarray().dtype == dtype
        assert_array_equal(written.asarray(), stored + 1)
    assert load(tmp_path / "out.tif").axes == axes


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(("photometric", "samples"), [("rgb", 4), ("minisblack", 2)])
def test_alpha_is_passed_through(tmp_path, rewrite, photometric, samples, planar):
    pixels = noise((2, 9, 12, samples))
    stored = np.moveaxis(pixels, -1, 1) if planar else pixels
    layout = "separate" if planar else "contig"
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric=photometric, planarconfig=layout, extrasamples=[1])
    pixels[..., :-1] += 1
    with rewrite() as written:
        assert_array_equal(written.asarray(), stored)
        assert written.pages[0].extrasamples == (1,)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_pieces_of_a_turned_picture(tmp_path, orientation):
    tag = (274, "H", 1, orientation, False)
    tifffile.imwrite(tmp_path / "in.tif", noise((2, 9, 12, 3)), photometric="rgb", extratags=[tag])
    box = (slice(1, 2), slice(1, 4), slice(2, 8), slice(1, 3))
    assert_array_equal(peek(tmp_path / "in.tif").read(box), load(tmp_path / "in.tif").values[box])


def test_white_is_zero_is_shown_inverted(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noise((4, 5)), photometric="miniswhite")
    assert_array_equal(load(tmp_path / "in.tif").values, 65535 - noise((4, 5)))


def test_imagej_keeps_voxel_size_names_and_lookup_tables(tmp_path, rewrite):
    tables = [np.tile(np.arange(256, dtype=np.uint8), (3, 1))] * 2
    metadata = {"axes": "ZCYX", "spacing": 0.3, "unit": "um", "Labels": ["DAPI", "GFP"] * 3, "LUTs": tables}
    options = {"imagej": True, "byteorder": ">", "resolution": (1 / 0.13, 1 / 0.26), "metadata": metadata}
    tifffile.imwrite(tmp_path / "in.tif", noise((3, 2, 9, 12)), **options)
    assert load(tmp_path / "in.tif").labels == ["DAPI", "GFP"]
    with rewrite(dtype="float32") as written:
        assert written.series[0].axes == "ZCYX"
        assert written.pages[0].resolution == pytest.approx((1 / 0.13, 1 / 0.26))
        for key in ("spacing", "unit", "Labels", "LUTs"):
            assert_array_equal(written.imagej_metadata[key], metadata[key])


def test_new_axes_keep_the_calibration(tmp_path, rewrite):
    tifffile.imwrite(tmp_path / "in.tif", noise((5, 9, 12)), imagej=True, metadata={"axes": "ZYX", "unit": "nm"})
    with rewrite(axes="TYX") as written:
        assert (written.series[0].axes, written.imagej_metadata["unit"]) == ("TYX", "nm")


def test_samples_under_an_imagej_lookup_table_stay_measurements(tmp_path, rewrite):
    green = np.stack([0 * RAMP, RAMP, 0 * RAMP])
    stored = noise((9, 12), "uint8")
    tifffile.imwrite(tmp_path / "in.tif", stored, imagej=True, colormap=green)
    document = load(tmp_path / "in.tif")
    save(document, document.values, tmp_path / "out.png")
    assert_array_equal(load(tmp_path / "out.png").values, np.dstack([0 * stored, stored, 0 * stored]))
    with rewrite() as written:
        assert_array_equal(written.asarray(), stored + 1)
        assert_array_equal(written.pages[0].colormap, green)


def test_ome_keeps_voxel_size_and_names_under_a_new_type(tmp_path, rewrite):
    metadata = {"axes": "CZYX", "PhysicalSizeZ": 0.3, "PhysicalSizeZUnit": "µm", "Channel": {"Name": ["DAPI", "α"]}}
    tifffile.imwrite(tmp_path / "in.tif", noise((2, 5, 9, 12)), ome=True, metadata=metadata)
    assert load(tmp_path / "in.tif").labels == ["DAPI", "α"]
    with rewrite(dtype="float32") as written:
        pixels = tifffile.xml2dict(written.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (pixels["Type"], pixels["PhysicalSizeZ"], pixels["PhysicalSizeZUnit"]) == ("float", 0.3, "µm")
        assert (written.series[0].axes, pixels["Channel"][1]["Name"]) == ("CZYX", "α")
        assert_array_equal(written.asarray(), noise((2, 5, 9, 12)) + 1)


def test_description_text_tags_and_the_record(tmp_path, rewrite):
    tags = [(65001, "s", 0, "gain=2", True)]
    tifffile.imwrite(
        tmp_path / "in.tif", noise((9, 12)), description="Cells", metadata=None, datetime=True, extratags=tags
    )
    with rewrite(record={"command": "denoise"}) as written:
        page = written.pages[0]
        assert (page.description, page.tags[65001].value) == ("Cells", "gain=2")
        assert json.loads(page.software.removeprefix("sure ")) == {"command": "denoise"}
        assert "DateTime" not in page.tags


@pytest.mark.parametrize("options", [{"ome": True}, {}, {"shaped": False}])
@pytest.mark.parametrize("second", [(9, 12), (7, 13)])
def test_every_image_of_a_file_is_restored_at_its_own_size(tmp_path, options, second):
    images = [noise((9, 12)), noise(second) + 5, noise((4, 4, 3), "uint8")]
    with tifffile.TiffWriter(tmp_path / "in.tif", **options) as tiff:
        for image in images:
            tiff.write(image)
    document = load(tmp_path / "in.tif")
    assert "copied unchanged" in document.warnings[-1]
    assert peek(tmp_path / "in.tif") is None
    save(document, document.values + 1.0, tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as written:
        assert written.is_ome == ("ome" in options)
        for page, expected in zip(written.pages, [images[0] + 1, images[1] + 1, images[2]], strict=True):
            assert_array_equal(page.asarray(), expected)


def test_planes_appended_one_by_one_are_a_stack(tmp_path, rewrite):
    for plane in noise((5, 9, 12)):
        tifffile.imwrite(tmp_path / "in.tif", plane, append=True)
    with rewrite() as written:
        assert_array_equal(written.asarray(), noise((5, 9, 12)) + 1)


def test_each_page_has_its_own_palette(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif", shaped=False) as tiff:
        for ramp in (RAMP, RAMP[::-1]):
            tiff.write(noise((4, 5), "uint8"), colormap=np.stack([ramp] * 3))
    assert_array_equal(load(tmp_path / "in.tif").values, [noise((4, 5)), 255 - noise((4, 5))])


@pytest.mark.parametrize("planes", [3, 4])
def test_axes_undo_a_stack_that_was_saved_as_colour(tmp_path, rewrite, planes):
    tifffile.imwrite(tmp_path / "in.tif", noise((planes, 9, 12)), photometric="rgb", planarconfig="separate")
    assert load(tmp_path / "in.tif").shape == (9, 12, 3)
    with rewrite(axes="ZYX") as written:
        assert_array_equal(written.asarray(), noise((planes, 9, 12)) + 1)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}, {"metadata": None, "compression": "zlib"}])
@pytest.mark.parametrize("reader", [load, peek])
def test_a_stack_that_lost_its_last_planes_is_refused(tmp_path, options, reader, capfd):
    path = tmp_path / "in.tif"
    tifffile.imwrite(path, noise((6, 30, 30)), **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(SureError, match="truncated or damaged"):
        reader(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("reader", [load, peek])
def test_a_huge_header_is_refused(tmp_path, reader):
    tifffile.imwrite(tmp_path / "in.tif", noise((4, 5)), metadata=None)
    with tifffile.TiffFile(tmp_path / "in.tif", mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[name].overwrite(900_000)
    with pytest.raises(SureError, match="900000 x 900000, past the limit"):
        reader(tmp_path / "in.tif")
