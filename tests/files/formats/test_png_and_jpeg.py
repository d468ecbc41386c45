"""Display formats come in as a viewer shows them, and go out looking the same."""

import json
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from sure_cli.errors import SureError
from sure_cli.files import default_suffix, load, save

PHOTO = np.random.default_rng(0).integers(0, 256, (11, 17, 3), np.uint8)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def copy(source, target, **options):
    document = load(source)
    return save(document, document.values.astype(float), target, **options)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    arrays(st.sampled_from([np.uint8, np.uint16]), st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 4))),
    st.sampled_from(["png", "tif"]),
)
def test_every_bit_and_the_alpha_survive(tmp_path_factory, pixels, suffix):
    folder = tmp_path_factory.mktemp("png")
    (folder / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    document = load(folder / "in.png")
    assert_array_equal(document.values, pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., 0])
    copy(folder / "in.png", folder / f"between.{suffix}")
    copy(folder / f"between.{suffix}", folder / "out.png")
    written = imagecodecs.png_decode((folder / "out.png").read_bytes())
    assert written.dtype == pixels.dtype
    assert_array_equal(written.reshape(pixels.shape), pixels)


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "gif"])
@pytest.mark.parametrize("mode", ["1", "L", "P"])
def test_bilevel_and_palette_pictures(tmp_path, mode, suffix):
    Image.fromarray(PHOTO).convert(mode).save(tmp_path / f"in.{suffix}")
    with Image.open(tmp_path / f"in.{suffix}") as image:
        assert_array_equal(load(tmp_path / f"in.{suffix}").values, image.convert("RGB" if mode == "P" else "L"))


def test_a_palette_of_greys_with_a_transparent_entry(tmp_path):
    image = Image.fromarray(np.array([[0, 1], [2, 1]], np.uint8), "P")
    image.putpalette([200] * 3 + [10] * 3 + [90] * 3)
    image.save(tmp_path / "in.png", transparency=1, bits=2)
    assert load(tmp_path / "in.png").values.tolist() == [[200, 10], [90, 10]]
    copy(tmp_path / "in.png", tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as written:
        assert_array_equal(
            written.convert("RGBA"), [[[200] * 3 + [255], [10] * 3 + [0]], [[90] * 3 + [255], [10] * 3 + [0]]]
        )


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_as_shown(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Maker"})
    Image.fromarray(PHOTO).save(tmp_path / f"in.{suffix}", exif=exif, icc_profile=SRGB, dpi=(100, 200))
    with Image.open(tmp_path / f"in.{suffix}") as image:
        shown = np.asarray(ImageOps.exif_transpose(image))
    assert_array_equal(load(tmp_path / f"in.{suffix}").values, shown)
    copy(tmp_path / f"in.{suffix}", tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as written:
        assert_array_equal(ImageOps.exif_transpose(written), shown)
        assert written.info["icc_profile"] == SRGB
        assert_allclose(written.info["dpi"], (200, 100) if orientation > 4 else (100, 200), rtol=1e-3)
        assert suffix == "tif" or written.getexif()[271] == "Maker"


@pytest.mark.parametrize(("mode", "suffix"), [("CMYK", "jpg"), ("CMYK", "tif"), ("LAB", "tif"), ("YCbCr", "tif")])
def test_other_colour_spaces_become_rgb(tmp_path, mode, suffix):
    inks = np.dstack([PHOTO, PHOTO[::-1, :, 0]])[..., : 4 if mode == "CMYK" else 3]
    Image.frombytes(mode, (17, 11), inks.tobytes()).save(tmp_path / f"in.{suffix}", compression="tiff_lzw")
    with Image.open(tmp_path / f"in.{suffix}") as image:
        assert_allclose(load(tmp_path / f"in.{suffix}").values.astype(int), np.asarray(image.convert("RGB")), atol=1)


@pytest.mark.parametrize("suffix", ["png", "gif"])
def test_every_frame_of_an_animation_is_read(tmp_path, suffix):
    frames = [Image.fromarray(PHOTO[..., index]) for index in range(3)]
    frames[0].save(tmp_path / f"in.{suffix}", save_all=True, append_images=frames[1:])
    document = load(tmp_path / f"in.{suffix}")
    unnamed = (tmp_path / f"in.{suffix}").rename(tmp_path / "in")
    assert (document.axes, default_suffix(unnamed)) == ("TYX", ".tif")
    assert_array_equal(document.values, np.moveaxis(PHOTO, -1, 0))


@pytest.mark.parametrize(("kind", "samples"), [(b"P5", struct.pack(">2H", 7, 4000)), (b"P2", b"7 # hot 1\n4000\n")])
def test_a_twelve_bit_pgm_keeps_its_counts(tmp_path, kind, samples):
    (tmp_path / "in.pgm").write_bytes(kind + b"\n# camera\n2 1\n4095\n" + samples)
    document = load(tmp_path / "in.pgm")
    assert (document.values.tolist(), document.data_range) == ([[7, 4000]], 4095)


def test_notes_and_gamma_are_kept_and_the_record_is_replaced(tmp_path):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Title", "Cells")
    notes.add(b"gAMA", struct.pack(">I", 100_000))
    Image.fromarray(PHOTO).save(tmp_path / "in.png", pnginfo=notes)
    copy(tmp_path / "in.png", tmp_path / "once.png", record={"command": "first"})
    copy(tmp_path / "once.png", tmp_path / "out.png", record={"command": "dénoise"})
    with Image.open(tmp_path / "out.png") as written:
        assert (written.info["Title"], written.info["gamma"]) == ("Cells", 1)
        assert json.loads(written.info["Software"].removeprefix("sure ")) == {"command": "dénoise"}
    assert b"first" not in (tmp_path / "out.png").read_bytes()


def test_jpeg_gives_png_by_default_and_warns_as_a_target(tmp_path):
    Image.fromarray(PHOTO).convert("RGBA").save(tmp_path / "in.png")
    warnings = copy(tmp_path / "in.png", tmp_path / "out.jpg").warnings
    assert "adds errors" in warnings[0]
    assert "alpha" in warnings[1]
    assert default_suffix(tmp_path / "out.jpg") == ".png"


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp", "gif", "webp", "ppm"])
@pytest.mark.parametrize("share", [0.03, 0.5, 0.9])
def test_a_truncated_picture_is_refused(tmp_path, suffix, share, capfd):
    path = tmp_path / f"in.{suffix}"
    Image.fromarray(np.tile(PHOTO, (3, 3, 1))).save(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(SureError, match=f"in.{suffix} is truncated or damaged"):
        load(path)
    assert capfd.readouterr().err == ""


def test_content_counts_and_not_the_suffix(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "in.csv", "PNG")
    assert_array_equal(load(tmp_path / "in.csv").values, PHOTO)
    (tmp_path / "in.png").write_text("Not found")
    with pytest.raises(SureError, match=r"in\.png is not a PNG"):
        load(tmp_path / "in.png")


def test_a_huge_header_is_refused_before_any_pixel(tmp_path):
    chunk = b"IHDR" + struct.pack(">IIBBBBB", 200_000, 100_000, 8, 0, 0, 0, 0)
    (tmp_path / "in.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + chunk + struct.pack(">I", zlib.crc32(chunk)))
    with pytest.raises(SureError, match="100000 x 200000, past the limit"):
        load(tmp_path / "in.png")
