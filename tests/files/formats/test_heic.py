"""HEIC. pi-heif cannot write, so two pictures of RAMPS were made with pillow-heif."""

import io
from base64 import b64decode

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageCms

from sure_cli import SureError, files

RAMPS = np.stack(np.broadcast_arrays(8 * np.arange(32), 16 * np.arange(16)[:, None], 100), -1)
# With the orientation 6, its size in EXIF, and the start of an ICC profile.
TURNED = """
AAAAHGZ0eXBoZWl4AAAAAG1pZjFoZWl4bWlhZgAAAeJtZXRhAAAAAAAAACFoZGxyAAAAAAAAAABwaWN0AAAAAAAAAAAAAAAAAAAAADRpbG9jAAAAAERA
AAIAAQAAAAACBgABAAAAAAAAAPQAAgAAAAAC+gABAAAAAAAAAE4AAAA4aWluZgAAAAAAAgAAABVpbmZlAgAAAAABAABodmMxAAAAABVpbmZlAgAAAQAC
AABFeGlmAAAAAA5waXRtAAAAAAABAAABIWlwcnAAAAEAaXBjbwAAAHdodmNDAQQIAAAAnjgAAAAAHvAA/P/4+AAADwNgAAEAF0ABDAH//wQIAAADAJ44
AAADAAAeugJAYQABACpCAQEECAAAAwCeOAAAAwAAHpAEECCy3VXTXNwENBgQAAADAZAAAAMAEIBiAAEACEQBwXMYMBiQAAAALGNvbHJwcm9mAAAAAAAA
AAAAAAAAAAAAAFJHQiAAAAAAAAAAAAAAAAAAAAAUaXNwZQAAAAAAAABAAAAAQAAAAChjbGFwAAAAIAAAAAEAAAAQAAAAAf///+AAAAAC////0AAAAAIA
AAAQcGl4aQAAAAADCAgIAAAACWlyb3QDAAAAGWlwbWEAAAAAAAAAAQABBoECAwWEhgAAABppcmVmAAAAAAAAAA5jZHNjAAIAAQABAAABSm1kYXQAAADw
KAGvBjIf6sWQiQKUQ3cgfhxoLt8uu6UzT/4J9v1m59ifsbGKaGx0bU/PkwIxpTrkKm/s5AkFUO7bl0NqGx2XQCVCEwD3aBlHSmUCD2fcC80v2D7N5BMu
QkgSppqZMEMbqGVEq+ph/KKS6QcH6/2fBlQkc85VbH8+7EQH9fnmxTzC13pDFYEIcrNgah94tPPz6NO3MEiZru9SVlJKPAbqqMYosJOxr0YmzvMBUanH
zXcnaqf6pNWmVLhoQSeNF/yXGEyUpw1mUIco5KeroWtBZiK48RI//yIy7TlbLWAzUXSgTNMtmP1oQPeXzJmcQpeAAAAABkV4aWYAAE1NACoAAAAIAAIB
EgADAAAAAQAGAACHaQAEAAAAAQAAACYAAAAAAAKgAgADAAAAAQAgAACgAwADAAAAAQAQAAAAAAAA
"""
# In 10 bits, with the primaries of Display P3 stated by their code.
DEEP = """
AAAAHGZ0eXBoZWl4AAAAAG1pZjFoZWl4bWlhZgAAAX5tZXRhAAAAAAAAACFoZGxyAAAAAAAAAABwaWN0AAAAAAAAAAAAAAAAAAAAACJpbG9jAAAAAERA
AAEAAQAAAAABogABAAAAAAAAAMAAAAAjaWluZgAAAAAAAQAAABVpbmZlAgAAAAABAABodmMxAAAAAA5waXRtAAAAAAABAAAA/mlwcnAAAADeaXBjbwAA
AHdodmNDAQQIAAAAnDgAAAAAHvAA/P/6+gAADwNgAAEAF0ABDAH//wQIAAADAJw4AAADAAAeugJAYQABACpCAQEECAAAAwCcOAAAAwAAHpAEECCbLdVd
Nc3DA0GBAAADABkAAAMAAQhiAAEACEQBwXMYMBiQAAAAE2NvbHJuY2x4AAwADQAGgAAAABRpc3BlAAAAAAAAAEAAAABAAAAAKGNsYXAAAAAgAAAAAQAA
ABAAAAAB////4AAAAAL////QAAAAAgAAABBwaXhpAAAAAAMKCgoAAAAYaXBtYQAAAAAAAAABAAEFgQIDBYQAAADIbWRhdAAAALwoAa8GMh+hwrCJAtv5
TlohSyjBD0Od/07I/1m59ifsacqPux0bU/PkwIxpTrkKK/F7xBU9dtuxGHP02hpUPl2pREqmAeWUhQ8pggdIEjxMmXqMghSkkmtbzDovd7DctE8Guzus
DnNJ+ppU5qDQApqsvJCeKyqKueiT1Uo5P/Ry6sYkc1alSKfT/cwCYDDD+/Leu8U75pQnVBL/QHQqP7rTP+Ehh+HdVsxsI61nK9xLv0A5///pWBVDehJp
+A==
"""


def test_it_is_turned_once_and_keeps_its_profile(here):
    (here / "in.heic").write_bytes(b64decode(TURNED))
    document = files.load("in.heic")
    assert_allclose(document.values, np.rot90(RAMPS, -1), atol=6)
    assert (
        not document.warnings
        + files.save(document, document.values, "o" + files.default_suffix(here / "in.heic")).warnings
    )
    with Image.open("o.png") as written:
        assert written.info["icc_profile"] == bytes(16) + b"RGB " + bytes(12)
        assert 274 not in written.getexif()
        assert written.getexif().get_ifd(0x8769) == {40962: 16, 40963: 32}


def test_ten_bits_are_kept_and_wide_colours_get_a_profile(here):
    (here / "in.heic").write_bytes(b64decode(DEEP))
    document = files.load("in.heic")
    assert_allclose(document.values, 256 * RAMPS, atol=6 * 256)
    assert (document.values % 256).any()
    profile = ImageCms.ImageCmsProfile(io.BytesIO(document.picture.icc))
    shown = ImageCms.profileToProfile(
        Image.new("RGB", (1, 1), (200, 100, 100)), profile, ImageCms.createProfile("sRGB")
    )
    assert_allclose(shown.getpixel((0, 0)), (215, 93, 97), atol=2)  # by the matrix of CSS Color 4


def test_a_cut_file_is_refused(here):
    (here / "in.heic").write_bytes(b64decode(TURNED)[:-20])
    with pytest.raises(SureError, match="its header needs"):
        files.load("in.heic")
