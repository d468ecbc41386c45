"""What files say of their axes, speed and optics is heeded, and kept."""

import mrcfile
import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sure_cli import SureError, files
from sure_cli.calibration.psf.channels import NO_BLUR
from sure_cli.files.core.calibration import modality_of
from sure_cli.jobs.plan import make_plan
from sure_cli.jobs.psfs import psfs_for
from sure_cli.model.acquisition import Acquisition, ChannelOptics, Objective, Spacing

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(("name", "axes"), [("a.mrcs", "TYX"), ("a.st", "TYX"), ("a.mrc", "ZYX")])
def test_particles_and_tilts_are_no_volume(samples, name, axes):
    mrcfile.write(name, samples((4, 6, 8)))
    assert files.load(name).axes == axes


@pytest.mark.parametrize(
    ("stated", "axes"),
    [
        ("band:channel row:space col:space", "CYX"),
        ("depth:space v:space u:space", "ZYX"),
        ("z:time y:space x:space", "TYX"),
        ("c:space y:space x:space", "ZYX"),
        ("lifetime:other y:space x:space", "CYX"),
        ("x:space y:space z:space", "XYZ"),
    ],
)
def test_zarr_axes_go_by_their_types(samples, stated, axes):
    named = [dict(zip(("name", "type"), each.split(":"), strict=True), unit="micrometer") for each in stated.split()]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [3, 2, 1]}]}
    group = zarr.create_group("a.zarr", attributes={"ome": {"multiscales": [{"axes": named, "datasets": [level]}]}})
    group.create_array("0", shape=(4, 6, 8), dtype="u2")[:] = samples((4, 6, 8))
    document = files.load("a.zarr")
    assert (document.axes, document.acquisition.spacing.y_um) == (axes, 2)


def test_a_fill_value_is_a_level_like_any_other():
    zarr.create_array("a.zarr", shape=(8, 8), chunks=(4, 4), dtype="u1", fill_value=255)[:4] = np.arange(
        224, 256
    ).reshape(4, 8)
    document = files.load("a.zarr")
    assert document.nodata is None and "--nodata 255" in document.warnings[0]


def test_nifti_keeps_the_steps_of_absent_axes(samples):
    (image := nibabel.Nifti1Image(samples((6, 8)), None)).header["pixdim"] = steps = [-1, 1, 2, 5, 0.8, 0, 0, 0]
    nibabel.save(image, "a.nii")
    document = files.load("a.nii")
    files.save(document, document.values, "b.nii")
    assert_allclose(nibabel.load("b.nii").header["pixdim"], steps)


def test_a_jcamp_record_may_run_over_lines(here):
    (here / "a.jdx").write_text(
        "##TITLE= a\n##JCAMP-DX= 5.01\n##NTUPLES= NMR\n##VAR_NAME= time,\n real\n##SYMBOL= X,\n R\n##VAR_DIM= 4,\n 4\n"
        "##FIRST= 0, $$ seconds\n 10\n##LAST=\n 3, 40\n##FACTOR= 1,\n 10\n##PAGE= N=1\n"
        "##DATA TABLE=\n(X++(R..R)), XYDATA\n"
        "0 1 2\n2 3 4\n##END NTUPLES= NMR\n##END=\n"
    )
    document = files.load("a.jdx")
    assert_array_equal([document.positions, document.values], [[0, 1, 2, 3], [10, 20, 30, 40]])


@pytest.mark.parametrize(("black", "white"), [(512, 4512), (2048, 65535)])
def test_noise_below_the_black_of_a_raw_file_is_kept(black, white):
    light = np.where(np.arange(192) < 128, 0, 0.2 * (white - black)) * np.tile([[0.45, 1], [1, 0.6]], (64, 96))
    mosaic = (np.random.default_rng(0).normal(black, 0.005 * white, light.shape) + light).round()
    mosaic[:, -16:] = white
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "A camera"), (33421, "H", 2, (2, 2))]
    tags += [(33422, "B", 4, (0, 1, 1, 2)), (50714, "H", 1, black), (50717, "H", 1, white)]
    tags += [(50728, "2I", 3, (45, 100, 1, 1, 60, 100))]
    tifffile.imwrite("a.dng", mosaic.astype("u2"), photometric=32803, extratags=tags, metadata=None)
    document = files.load("a.dng")
    shares = document.values / 65535
    # Clipped, red would be 0.004. The mean of so many samples has a standard error of 0.0002.
    assert_allclose(shares[:, :120].mean((0, 1)), 0, atol=6e-4)
    assert_allclose(shares[:, 136:168].mean((0, 1)), 0.2, atol=2e-3)
    assert document.dtype == "uint16" and (shares[8:-8, -8:] == 1).all()


def test_a_sensor_without_colours_keeps_its_black_too():
    mosaic = np.random.default_rng(0).normal(512, 20, (64, 96)).round()
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "A camera"), (50714, "H", 1, 512), (50717, "H", 1, 4512)]
    tifffile.imwrite("a.dng", mosaic.astype("u2"), extratags=tags, metadata=None)
    with tifffile.TiffFile("a.dng", mode="r+b") as file:
        file.pages[0].tags[262].overwrite(34892)
    assert_allclose(files.load("a.dng").values, (mosaic - 512) * 65535 / 4000, atol=2)


@pytest.mark.parametrize(("name", "mode"), [("a.gif", "L"), ("a.webp", "RGB"), ("a.png", "RGBA")])
@pytest.mark.parametrize("durations", [[80] * 3, [40, 60, 140]])
def test_an_animation_keeps_its_speed(samples, name, mode, durations):
    first, *rest = (Image.fromarray(frame).convert(mode) for frame in samples((3, 16, 18), "u1"))
    first.save(name, save_all=True, append_images=rest, duration=durations)
    document = files.load(name)
    notes = files.save(document, document.values, "b.tif").warnings
    assert notes == ["TIFF does not keep the input's uneven frame times."] * (len(set(durations)) > 1)
    with tifffile.TiffFile("b.tif") as file:
        assert (file.imagej_metadata or file.shaped_metadata[0])["finterval"] == 0.08
    assert files.load("b.tif").acquisition.spacing.t_s == 0.08


@pytest.mark.parametrize(("orientation", "size"), [(3, (18, 16)), (6, (16, 18))])
def test_the_size_in_exif_turns_with_the_picture(samples, orientation, size):
    (exif := Image.Exif()).update({274: orientation, 0x8769: {40962: 18, 40963: 16}})
    Image.fromarray(samples((16, 18), "u1")).save("a.jpg", exif=exif)
    document = files.load("a.jpg")
    files.save(document, document.values, "b.jpg")
    with Image.open("b.jpg") as written:
        assert written.size == size == tuple(map(written.getexif().get_ifd(0x8769).get, (40962, 40963)))


@pytest.mark.parametrize(
    ("words", "modality"),
    [
        ("WideField Epifluorescence Fluorescence", "widefield"),
        ("WideField DIC", "transmitted"),
        ("WideField Phase", "transmitted"),
        ("camera diContrast", "transmitted"),
        ("laserScanConfocal transmitDetector", "transmitted"),
        ("fluorescence camera SIM", "structured-illumination"),
        ("spinningDiskConfocal sora", "structured-illumination"),
        ("StructuredIllumination", "structured-illumination"),
        ("laserScanConfocal multiphoton", "two-photon"),
    ],
)
def test_the_modality_in_the_words_of_ome_zeiss_and_nikon(words, modality):
    assert modality_of(*words.split()) == modality


def through_ome(*channels):
    """A stack with these channels, as it is read back from OME-TIFF."""
    values = np.ones((len(channels), 3, 6, 8), "u2")
    document = files.Document(
        name="a", format="CZI", shape=values.shape, dtype=values.dtype, axes="CZYX", values=values
    )
    document.acquisition = Acquisition(Spacing(0.05, 0.05, 0.2), Objective(None, 1.2, 1.33, 60), channels)
    files.save(document, values, "a.ome.tif")
    return files.load("a.ome.tif")


def test_a_pinhole_in_airy_units_reaches_the_psf_through_ome():
    document = through_ome(*(ChannelOptics(None, 520, 488, "confocal", 90, size) for size in (0.7, 1.5)))
    psfs, _ = psfs_for(document, (), False)
    assert "pinhole=0.7," in psfs[0].blur and "pinhole=1.5," in psfs[1].blur and not psfs[0].warnings
    with tifffile.TiffFile("a.ome.tif") as file:
        described = ome_types.from_xml(file.ome_metadata, validate=False)
    assert described.images[0].pixels.channels[1].annotation_refs[0].id == described.structured_annotations[1].id


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (ChannelOptics(None, 520, 488, "two-photon"), "the wavelength of the two-photon laser"),
        (ChannelOptics(None, 520, 920, "confocal", None, 1), "whether it is"),
        (ChannelOptics(None, 520, 488, "structured-illumination"), "structured illumination"),
        (ChannelOptics(None, 520, 488, "sted"), "STED"),
    ],
)
def test_optics_that_no_model_fits_are_refused(channel, cause):
    with pytest.raises(SureError, match=cause):
        psfs_for(through_ome(channel), (), False)


@pytest.mark.parametrize("given", [(), ("widefield",)])
def test_transmitted_light_beside_a_dye_is_not_sharpened(given):
    document = through_ome(ChannelOptics("GFP", 520, modality="widefield"), ChannelOptics("DIC", modality="widefield"))
    (dye, light), warnings = psfs_for(document, given, False)
    assert dye.blur.startswith("widefield:") and light.blur is NO_BLUR and not warnings


def test_a_spec_that_the_file_contradicts_gets_a_warning():
    document = through_ome(ChannelOptics(None, 520, 488, "structured-illumination"))
    assert "structured illumination" in psfs_for(document, ("widefield",), False)[1][0]


def test_a_folder_names_what_it_passes_over_and_a_refusal_what_is_read(here):
    (here / "in").mkdir()
    for name in "b.xyz", ".hidden", "psf.bin":
        (here / "in" / name).write_bytes(bytes(40))
    for refused in lambda: make_plan(["in"]), lambda: files.load("in/b.xyz"):
        with pytest.raises(SureError, match=r"b\.xyz.* PNG, .*NPZ.*HEIC, .*HDF5"):
            refused()
    np.save("in/a.npy", np.ones(9))
    (warning,) = make_plan(["in"], protected=[here / "in/psf.bin"]).warnings
    assert "b.xyz" in warning and "hidden" not in warning and "psf" not in warning
    assert not make_plan(["in/*.npy"]).warnings
