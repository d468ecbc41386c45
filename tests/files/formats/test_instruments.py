"""The formats that are only read. Their libraries cannot write them, so small files are put together here."""

import struct

import czifile
import imagecodecs
import liffile
import nd2
import numpy as np
import ome_types
import pydicom
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sure_cli import SureError, files
from sure_cli.model.acquisition import ChannelOptics, Objective, Spacing

pytestmark = pytest.mark.usefixtures("here")


def check_as_ome(here, name, **reading):
    """The default output is OME-TIFF with the same values and acquisition, and a cut input is refused."""
    document, target = files.load(name, **reading), "out" + files.default_suffix(here / name)
    assert not files.save(document, document.values, target).warnings
    with tifffile.TiffFile("out.ome.tif") as written:
        assert_array_equal(written.asarray().squeeze(), document.values)
        assert len(ome_types.from_xml(written.ome_metadata, validate=False).images) == 1
    assert files.load(target).acquisition == document.acquisition
    (here / "cut").write_bytes((here / name).read_bytes()[:-50])
    with pytest.raises(SureError, match="truncated or damaged"):
        files.load("cut", **reading)
    return document


def write_nd2(path, values, frames=None):
    """Positions, planes, rows, columns and channels, in version 2 of the format."""

    def xml(name, value):
        if isinstance(value, dict):
            return f'<{name} runtype="CLxListVariant">{"".join(xml(*item) for item in value.items())}</{name}>'
        kind = {bool: "bool", int: "lx_int32", float: "double", str: "CLxStringW"}[type(value)]
        return f'<{name} runtype="{kind}" value="{str(value).lower() if kind == "bool" else value}"/>'

    def chunk(name, data, room=None):
        name = name.ljust(room or len(name), b"\0")
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name + data

    positions, planes, rows, columns, channels = values.shape
    sizes = {"uiWidth": columns, "uiHeight": rows, "uiComp": channels, "uiWidthBytes": 2 * columns * channels}
    probe = {"m_ExcitationSpectrum": {"uiCount": 0}, "m_EmissionSpectrum": {"uiCount": 0}}
    lights = {f"a{n}": {"sDescription": f"dye {n}", "pFluorescentProbe": probe} for n in range(channels)}
    depth = {"eType": 4, "uLoopPars": {"uiCount": planes, "dZStep": 0.5}}
    parts = {
        b"ImageAttributes!": sizes
        | {"uiBpcInMemory": 16, "uiBpcSignificant": 12, "uiSequenceCount": positions * planes},
        b"ImageMetadataSeq|0!": {"bCalibrated": True, "dCalibration": 0.2, "dObjectiveNA": 1.4, "dRefractIndex1": 1.515}
        | {"sPicturePlanes": {"uiCount": channels, "sPlane": lights}},
        b"ImageMetadata!": {
            "eType": int(nd2.structures.LoopType.CustomLoop),
            "uLoopPars": {"uiCount": positions},
            "ppNextLevelEx": {"a": depth},
        },
    }
    parts = {name: f'<variant version="1.0">{xml("no_name", part)}</variant>'.encode() for name, part in parts.items()}
    for number, frame in enumerate(values.reshape(-1, rows, columns, channels)[:frames]):
        parts[b"ImageDataSeq|%d!" % number] = bytes(8) + frame.tobytes()
    data, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver2.0".ljust(64, b"\0")), b""
    for name, part in parts.items():
        index += name + struct.pack("<QQ", len(data), len(part))
        data += chunk(name, part, 4072)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    path.write_bytes(data + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def test_nd2(here, samples):
    write_nd2(here / "in.nd2", samples((2, 3, 6, 8, 2)))
    document = check_as_ome(here, "in.nd2", scene=2)
    assert_array_equal(document.values, nd2.imread("in.nd2")[1])
    assert (document.axes, document.labels, document.saturation) == ("ZCYX", ["dye 0", "dye 1"], 4095)
    assert document.acquisition.spacing == Spacing(0.2, 0.2, 0.5)
    assert document.acquisition.objective == Objective(None, 1.4, 1.515)
    assert "2 scenes" in files.load("in.nd2").warnings[0]
    write_nd2(here / "in.nd2", samples((2, 3, 6, 8, 2)), frames=5)
    with pytest.raises(SureError, match="frame 6 is missing"):
        files.load("in.nd2", scene=2)


CZI_XML = b"""<ImageDocument><Metadata><Information><Image><Dimensions><Channels>
<Channel Name="GFP"><EmissionWavelength>509</EmissionWavelength><AcquisitionMode>WideField</AcquisitionMode></Channel>
<Channel Name="RFP"/></Channels></Dimensions></Image><Instrument><Objectives><Objective Id="1"><LensNA>0.8</LensNA>
<Immersion>Water</Immersion></Objective></Objectives></Instrument></Information>
<Scaling><Items><Distance Id="X"><Value>1E-07</Value></Distance></Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, tiles, zstd=False):
    """Each tile is its samples, and where it starts along each axis."""

    def segment(kind, data):
        return struct.pack("<16sqq", kind, len(data), len(data)) + data

    body, entries = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(CZI_XML), 0) + CZI_XML), b""
    for values, starts in tiles:
        sizes = {"X": values.shape[1], "Y": values.shape[0], "C": 1, "S": 1}
        entry = struct.pack("<2siqii6xi", b"DV", 1, 112 + len(body), 0, 6 * zstd, len(sizes))
        entry += b"".join(struct.pack("<4siifi", a.encode(), starts.get(a, 0), n, 0, n) for a, n in sizes.items())
        data = values.tobytes()
        if zstd:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        body += segment(b"ZISRAWSUBBLOCK", struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0") + data)
        entries += entry
    head = segment(b"ZISRAWFILE", struct.pack("<ii40xiqqiq", 1, 0, 0, 112 + len(body), 112, 0, 0))
    path.write_bytes(head + body + segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + entries))


@pytest.mark.parametrize("zstd", [False, True])
def test_czi(here, samples, zstd):
    values = samples((2, 2, 6, 8)) * 300
    write_czi(here / "in.czi", [(values[s, c], {"S": s, "C": c, "X": 50 * s}) for s, c in np.ndindex(2, 2)], zstd)
    document = check_as_ome(here, "in.czi", scene=2)
    assert_array_equal(document.values, values[1])
    if not zstd:
        assert_array_equal(
            files.load("in.czi").values, czifile.imread("in.czi").squeeze()[..., :8].reshape(-1, 6, 8)[:2]
        )
    assert document.acquisition.channels == (ChannelOptics("GFP", 509, modality="widefield"), ChannelOptics("RFP"))
    assert (document.acquisition.spacing, document.acquisition.objective) == (Spacing(0.1), Objective(None, 0.8, 1.333))


def test_a_czi_mosaic_is_missing_between_its_tiles_and_has_the_limits(here, samples):
    write_czi(here / "in.czi", [(samples((6, 8)), {"X": x}) for x in (-4, 6)])
    assert_array_equal(files.load("in.czi").values, np.c_[samples((6, 8)), np.full((6, 2), np.nan), samples((6, 8))])
    write_czi(here / "in.czi", [(samples((6, 8)), {"X": x, "Y": x}) for x in (0, 10**6)])
    with pytest.raises(SureError, match="past the limit"):
        files.load("in.czi")


@pytest.mark.parametrize(("rows", "axes"), [(2, "CYX"), (3, "CZX")])
@pytest.mark.parametrize(("laser", "modality"), [(488, "confocal"), (920, "two-photon")])
def test_lif(here, samples, rows, axes, laser, modality):
    values = samples((2, 6, 8), "u1")
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" Min="0" Max="255" '
        f'Unit="" LUTName="Red" IsLUTInverted="0" BytesInc="{48 * n}" BitInc="0"/>'
        for n in range(2)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" Length="{(size - 1) * 2e-7}" '
        f'Unit="m" BytesInc="{step}" BitInc="0"/>'
        for axis, size, step in ((1, 8, 1), (rows, 6, 8))
    )
    bands = "".join(
        f'<MultiBand Channel="{n}" LeftWorld="{n}00" RightWorld="{n}40" DyeName="Leica/d{n}"/>' for n in "456"
    )
    detectors = "".join(f'<Detector Channel="{n}" IsActive="{int(n > 4)}"/>' for n in (4, 5, 6))
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="p"><Children><Element Name="one"><Data><Image>'
        f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
        '<Attachment Name="HardwareSetting"><ATLConfocalSettingDefinition NumericalAperture="1.3" Pinhole="8e-5" '
        'PinholeAiry="1" EmissionWavelengthForPinholeAiryCalculation="580">'
        f'<Spectro>{bands}</Spectro><DetectorList>{detectors}</DetectorList><LaserLineSetting LaserLine="{laser}" '
        'IntensityDev="2"/></ATLConfocalSettingDefinition></Attachment></Image></Data>'
        '<Memory Size="96" MemoryBlockID="M"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    (here / "in.lif").write_bytes(head + struct.pack("<IIBQBI", 0x70, 0, 0x2A, 96, 0x2A, 1) + b"M\0" + values.tobytes())
    document = check_as_ome(here, "in.lif")
    assert_array_equal(document.values, liffile.imread("in.lif"))
    assert (document.axes, document.acquisition.spacing.along(axes[1])) == (axes, 0.2)
    assert document.acquisition.channels[1] == ChannelOptics("d6", 620, laser, modality, 80, 580 / 620)


@pytest.mark.parametrize(("slope", "is_jpeg"), [(1, False), (0.5, False), (1, True)])
def test_dicom(here, samples, slope, is_jpeg):
    stored = samples((3, 16, 18), "i2")
    stored[0, 0, 0] = -2000
    tags = pydicom.Dataset()
    tags.SOPClassUID, tags.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    tags.set_pixel_data(stored, "MONOCHROME2", 16)
    tags.RescaleSlope, tags.RescaleIntercept, tags.PixelSpacing, tags.SliceThickness = slope, -1024, [0.5, 0.25], 2
    tags.add_new("PixelPaddingValue", "SS", -2000)
    expected = pydicom.pixels.apply_modality_lut(stored, tags)
    if is_jpeg:
        frames = [imagecodecs.jpegls_encode(frame.view("u2")) for frame in stored]
        tags.PixelData, tags.file_meta.TransferSyntaxUID = (
            pydicom.encaps.encapsulate(frames),
            pydicom.uid.JPEGLSLossless,
        )
        tags["PixelData"].VR = "OB"
    tags.preamble = b"II*\0".ljust(128, b"\0")
    tags.save_as("in.dcm", enforce_file_format=True)
    document = check_as_ome(here, "in.dcm")
    assert (document.axes, document.acquisition.spacing) == ("ZYX", Spacing(250, 500, 2000))
    assert document.nodata == files.load("out.ome.tif").nodata == (-3024 if slope == 1 else None)
    expected[0, 0, 0] = -3024 if slope == 1 else np.nan
    assert_array_equal(document.values, expected)


def test_a_mosaic_is_developed_to_linear_colour(here, capfd):
    light = np.tile(np.where(np.arange(64) < 32, 500, 1000), (48, 1))
    mosaic = light * np.tile([[0.5, 1], [1, 0.25]], (24, 32)) + 100
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "A camera"), (33421, "H", 2, (2, 2))]
    tags += [
        (33422, "B", 4, (0, 1, 1, 2)),
        (50714, "H", 1, 100),
        (50717, "H", 1, 4100),
        (50728, "2I", 3, (1, 2, 1, 1, 1, 4)),
    ]
    tifffile.imwrite("in.tif", mosaic.astype("u2"), photometric=32803, extratags=tags, metadata=None)
    document = files.load("in.tif")
    assert (document.format, document.axes, document.saturation) == ("camera raw", "YXS", 65535)
    assert_allclose(document.values[24, [12, 50]], np.repeat([[500], [1000]], 3, 1) * 65535 / 4000, rtol=0.01)
    (here / "in.tif").write_bytes((here / "in.tif").read_bytes()[:-2000])
    with pytest.raises(SureError, match=r"truncated|cut short"):
        files.load("in.tif")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["in.tga", "in.pcx", "in.sgi", "in.jp2"])
def test_whatever_else_imageio_reads(here, samples, name):
    values = samples((40, 50, 3), "u1")
    Image.fromarray(values).save(name)
    if name == "in.jp2":
        values = values * np.uint16(300)
        (here / name).write_bytes(imagecodecs.jpeg2k_encode(values, level=0))
    limit = Image.MAX_IMAGE_PIXELS
    assert_array_equal(files.load(name).values, values)
    assert (files.default_suffix(here / name), Image.MAX_IMAGE_PIXELS) == (".png", limit or "a limit")


def test_spe(here, samples):
    head = bytearray(4100)
    for place, kind, value in ((42, "<H", 8), (656, "<H", 6), (108, "<h", 3), (1446, "<i", 2)):
        struct.pack_into(kind, head, place, value)
    (here / "in.spe").write_bytes(head + samples((2, 6, 8)).tobytes())
    assert_array_equal(files.load("in.spe").values, samples((2, 6, 8)))


def test_an_animated_png_gives_a_tiff(here, samples):
    first, *rest = map(Image.fromarray, samples((3, 6, 8), "u1"))
    first.save("in.png", save_all=True, append_images=rest)
    assert (files.load("in.png").axes, files.default_suffix(here / "in.png")) == ("TYX", ".tif")
