"""TIFF files that have less than they promise, and descriptions that are awkward."""

import os
import tracemalloc

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from sure_cli import SureError, files

pytestmark = pytest.mark.usefixtures("here")
READERS = [lambda path: files.load(path).values, lambda path: files.peek(path).read(())]


def ome(planes=1, name="a", entries="<TiffData/>"):
    return (
        '<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        f'<Image ID="Image:0" Name="{name}"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="8" '
        f'SizeY="6" SizeC="1" SizeZ="{planes}" SizeT="1">{entries}</Pixels></Image></OME>'
    ).encode("latin-1")


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("compression", [None, "lzw", "packbits", "jpeg"])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (32, 32)}])
def test_a_short_strip_or_tile_is_refused(samples, read, compression, layout):
    tifffile.imwrite("in.tif", samples((64, 64), "u1"), compression=compression, metadata=None, **layout)
    with tifffile.TiffFile("in.tif", mode="r+b") as tiff:
        first, second, *rest = tiff.pages[0].databytecounts
        tiff.pages[0].tags[325 if "tile" in layout else 279].overwrite((first, second * 2 // 3, *rest))
    with pytest.raises(SureError, match="truncated or damaged"):
        read("in.tif")


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("lost", [2, 1500, 4700])
def test_a_cut_imagej_stack_is_refused(samples, read, lost):
    tifffile.imwrite("in.tif", samples((6, 20, 24)), imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert_array_equal(read("in.tif"), samples((6, 20, 24)))
    os.truncate("in.tif", os.path.getsize("in.tif") - lost)
    with pytest.raises(SureError, match="6 planes"):
        read("in.tif")


def test_one_plane_under_the_description_of_its_stack_is_read_with_a_warning(samples):
    tifffile.imwrite("in.tif", samples((20, 24)), description="ImageJ=1.5\nimages=6\nslices=6\n", metadata=None)
    assert "does not match" in files.load("in.tif").warnings[0]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("nodata", ["nan", "-9999", "-3.40282e+38"])
def test_an_absent_tile_has_no_data(read, nodata):
    tiles = (None if number == 1 else np.ones((16, 16), "f4") for number in range(4))
    options = {"tile": (16, 16), "compression": "zlib", "extratags": [(42113, "s", 0, nodata, True)]}
    tifffile.imwrite("in.tif", tiles, shape=(32, 32), dtype="f4", metadata=None, **options)
    assert_array_equal(read("in.tif"), np.kron(np.float32([[1, float(nodata)], [1, 1]]), np.ones((16, 16))))


@pytest.mark.parametrize("text", [ome(10**8), ome(10**9), ome(entries='<TiffData PlaneCount="100000000"/>')])
def test_promised_planes_are_refused_before_they_take_memory(samples, text):
    tifffile.imwrite("in.tif", samples((6, 8)), description=text, metadata=None)
    tracemalloc.start()
    with pytest.raises(SureError, match=r"past the limit|far too short"):
        files.load("in.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_latin_1_in_ome_xml(add_one, samples):
    tifffile.imwrite("in.tif", samples((6, 8)), description=ome(name="5 µm"), metadata=None)
    add_one("in.tif", "out.tif")
    assert 'Name="5 µm"' in tifffile.tiffcomment("out.tif")


def test_an_escaped_unit_is_not_escaped_again(add_one, samples):
    text = "ImageJ=1.5\nimages=2\nchannels=2\nunit=\\u00B5m\n"
    tifffile.imwrite("in.tif", samples((2, 6, 8)), description=text, metadata=None, resolution=(4, 4))
    assert add_one("in.tif", "out.tif", channel=2)[0].acquisition.spacing.x_um == 0.25
    assert "unit=\\u00B5m" in tifffile.tiffcomment("out.tif").split()
    assert_array_equal(tifffile.imread("out.tif"), samples((2, 6, 8))[1] + 1)


def test_one_channel_of_one_ome_image(add_one, samples):
    with tifffile.TiffWriter("in.tif", ome=True) as tiff:
        for names in (["a", "b"], ["c", "d"]):
            tiff.write(samples((2, 6, 8)) + ord(names[0]), metadata={"axes": "CYX", "Channel": {"Name": names}})
    add_one("in.tif", "out.tif", scene=2, channel="d")
    written = files.load("out.tif")
    assert_array_equal(written.values, samples((2, 6, 8))[1] + ord("c") + 1)
    assert written.acquisition.channels[0].name == "d"
