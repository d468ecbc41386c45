"""The frames, scale, colours and geometry of DICOM files."""

import itertools

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid

from sure_cli import SureError, files

pytestmark = pytest.mark.usefixtures("here")


def item(**tags):
    (dataset := pydicom.Dataset()).update(tags)
    return dataset


def write(values, groups=None, look="MONOCHROME2", coded=None, **more):
    tags = item(SOPClassUID=uid.EnhancedMRImageStorage, SOPInstanceUID="1.2.3", **more)
    tags.set_pixel_data(values, look, 8 * values.itemsize)
    if groups:
        tags.PerFrameFunctionalGroupsSequence = [item(**{k: [item(**v)] for k, v in each.items()}) for each in groups]
    if coded:
        tags.file_meta.TransferSyntaxUID, tags.PixelData = coded[0], pydicom.encaps.encapsulate(coded[1])
        tags["PixelData"].VR = "OB"
    tags.save_as("in.dcm", enforce_file_format=True)


def by_groups(t, c, z):
    return {
        "FrameContentSequence": {"InStackPositionNumber": z + 1, "TemporalPositionIndex": t + 1},
        "MREchoSequence": {"EffectiveEchoTime": 10.0 + 70 * c},
    }


def by_indices(t, c, z):
    return {"FrameContentSequence": {"DimensionIndexValues": [c + 1, z + 1, t + 1]}}


@pytest.mark.parametrize("way", [by_groups, by_indices])
def test_frames_in_any_order_find_their_places(samples, way):
    values, places = samples((3, 2, 4, 6, 8)), np.random.default_rng(0).permutation(list(np.ndindex(3, 2, 4))).tolist()
    pointers = ["DiffusionGradientOrientation", "InStackPositionNumber", "TemporalPositionIndex"]
    stated = [item(DimensionIndexPointer=pydicom.tag.Tag(each)) for each in pointers]
    write(values[*np.transpose(places)], [way(*each) for each in places], DimensionIndexSequence=stated)
    document = files.load("in.dcm")
    assert (document.axes, document.warnings) == ("TCZYX", [])
    assert document.labels == (["TE 10 ms", "TE 80 ms"] if way is by_groups else None)
    assert_array_equal(document.values, values)


def test_frames_at_one_place_are_times_and_each_keeps_its_own_scale(samples):
    groups = [
        {
            "PlanePositionSequence": {"ImagePositionPatient": [0, 0, -2.5 * z + 0.001 * t]},
            "PixelValueTransformationSequence": {"RescaleSlope": t + 1, "RescaleIntercept": 0},
        }
        for z, t in np.ndindex(3, 2)
    ]
    write(values := samples((6, 6, 8)), groups)
    document = files.load("in.dcm")
    assert (document.axes, document.acquisition.spacing.z_um) == ("TZYX", 2500)
    assert_array_equal(document.values, [values[::2], 2 * values[1::2]])


def test_the_vectors_of_nuclear_medicine(samples):
    write(samples((6, 6, 8)), SliceVector=[1, 2, 3] * 2, EnergyWindowVector=[1] * 3 + [2] * 3)
    assert (files.load("in.dcm").axes, files.load("in.dcm").shape) == ("CZYX", (2, 3, 6, 8))


def test_stacks_are_scenes_and_a_lost_frame_blends_nothing(samples):
    groups = [{"FrameContentSequence": {"StackID": s, "InStackPositionNumber": z}} for z in (1, 2, 3) for s in "ab"]
    write(values := samples((6, 6, 8)), groups)
    assert_array_equal(files.load("in.dcm", scene=2).values, values[1::2])
    assert "2 scenes" in files.load("in.dcm").warnings[0]
    write(values[:5], [by_groups(0, c, z) for c, z in itertools.islice(np.ndindex(2, 3), 5)])
    document = files.load("in.dcm")
    assert document.axes == "CYX" and "make no volume" in document.warnings[0]


def test_a_dose_is_in_gray_and_uneven_planes_are_named(samples):
    write(
        values := samples((3, 6, 8)),
        DoseGridScaling=0.01,
        ImagePositionPatient=[0, 0, 5],
        GridFrameOffsetVector=[0, 2, 7],
    )
    document = files.load("in.dcm")
    assert_allclose(document.values, values / 100, rtol=1e-6)
    assert "2 to 5 mm apart" in document.warnings[0]


@pytest.mark.parametrize("look", ["RGB", "YBR_FULL"])
@pytest.mark.parametrize("syntax", [uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_lossless_colour(samples, syntax, look):
    values = samples((2, 16, 18, 3), "u1")
    plain = {"lossless": True, "predictor": 1, "colorspace": "RGB", "outcolorspace": "RGB"}
    frames = [
        imagecodecs.jpegls_encode(v) if syntax == uid.JPEGLSLossless else imagecodecs.jpeg8_encode(v, **plain)
        for v in values
    ]
    write(values, look=look, coded=(syntax, frames))
    assert_array_equal(files.load("in.dcm").values, pydicom.pixels.convert_color_space(values, look, "RGB"))


@pytest.mark.parametrize("stated", [{"Rows": 8}, {"Columns": 9000}, {"NumberOfFrames": 1}, {"NumberOfFrames": 3}])
@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.JPEGLSLossless])
def test_compressed_frames_that_do_not_fit_the_header_are_refused(samples, syntax, stated):
    values = samples((2, 16, 18))
    write(values, coded=(syntax, list(map(imagecodecs.jpegls_encode, values))) if syntax != uid.RLELossless else None)
    tags = pydicom.dcmread("in.dcm")
    if syntax == uid.RLELossless:
        tags.compress(syntax, encoding_plugin="pydicom")
    tags.update(stated)
    tags.save_as("in.dcm")
    with pytest.raises(SureError, match="header"):
        files.load("in.dcm")


@pytest.mark.parametrize("planes", [1, 4])
def test_nifti_gets_the_place_of_each_voxel(samples, planes):
    along_row, along_column, step = np.array([[0.6, 0.8, 0], [0, 0, -1], [2.4, -1.8, 0]])
    corners = [np.array([10, 20, 30]) + n * step for n in range(planes)]
    shared = {"PlaneOrientationSequence": {"ImageOrientationPatient": [*along_row, *along_column]}}
    shared["PixelMeasuresSequence"] = {"PixelSpacing": [0.5, 0.25], "SliceThickness": 3}
    values = samples((planes, 6, 8))
    write(
        values.squeeze(),
        [shared | {"PlanePositionSequence": {"ImagePositionPatient": list(c.round(3))}} for c in corners],
    )
    document = files.load("in.dcm")
    assert not files.save(document, document.values, "out.nii").warnings
    image = nibabel.load("out.nii")
    assert np.atleast_3d(image.dataobj)[7, 5, -1] == values[-1, 5, 7]
    in_dicom = corners[-1] + 7 * 0.25 * along_row + 5 * 0.5 * along_column
    for affine, code in image.get_qform(coded=True), image.get_sform(coded=True):
        assert_allclose(affine @ [7, 5, planes - 1, 1], [*(in_dicom * [-1, -1, 1]), 1], atol=1e-4)
        assert code == 1 and np.linalg.norm(affine[:3, 2]) == pytest.approx(3)
