"""OME-Zarr against zarr."""

import json

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from sure_cli import SureError, files
from sure_cli.model.acquisition import Spacing

pytestmark = pytest.mark.usefixtures("here")


def write_image(path, values, version):
    axes = [{"name": "c", "type": "channel"}, *({"name": n, "type": "space", "unit": "nanometer"} for n in "yx")]
    scales = [[{"type": "scale", "scale": [1, 100 * n, 200 * n]}] for n in (1, 2)]
    levels = [{"path": str(n), "coordinateTransformations": scale} for n, scale in enumerate(scales)]
    ome = {"multiscales": [{"axes": axes, "datasets": levels}], "omero": {"channels": [{"label": n} for n in "ab"]}}
    group = zarr.create_group(path, zarr_format=version, attributes=ome if version == 2 else {"ome": ome})
    shards = {"shards": (1, 8, 8)} if version == 3 else {}
    for name, level in (("0", values), ("1", values[:, ::2, ::2]), ("labels/cells", values[0])):
        options = {"chunks": (1, 4, 4), **shards} if level.ndim == 3 else {}
        group.create_array(name, shape=level.shape, dtype=level.dtype, fill_value=0, **options)[:] = level


@pytest.mark.parametrize("version", [2, 3])
def test_the_store_is_kept_and_its_pyramid_is_made_anew(add_one, samples, version):
    values = samples((2, 12, 10))
    write_image("in.zarr", values, version)
    header, notes = add_one("in.zarr", "out.zarr", dtype="float32")
    assert (header.axes, header.labels, header.acquisition.spacing) == ("CYX", ["a", "b"], Spacing(0.2, 0.1))
    assert header.warnings == notes == []
    old, new = zarr.open_group("in.zarr", mode="r"), zarr.open_group("out.zarr", mode="r")
    assert_array_equal(new["0"][:], values + 1)
    assert_array_equal(new["1"][:], (values + 1).reshape(2, 6, 2, 5, 2).mean(axis=(2, 4)))
    assert_array_equal(new["labels/cells"][:], values[0])
    assert (new["0"].chunks, new["0"].shards, new["0"].dtype) == (old["0"].chunks, old["0"].shards, "float32")
    assert dict(old.attrs).items() < dict(new.attrs).items()


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("version", [2, 3])
def test_one_channel_of_one_scene(add_one, samples, version):
    zarr.create_group("in.zarr", zarr_format=version)
    for scene in range(2):
        write_image(f"in.zarr/{scene}", samples((2, 12, 10)) + scene, version)
    zarr.consolidate_metadata("in.zarr")
    add_one("in.zarr", "out.zarr", scene=2, channel="B")
    written = zarr.open_group("out.zarr", mode="r")
    assert_array_equal(written["1/0"][:], samples((2, 12, 10))[1:] + 2)
    assert_array_equal(written["0/0"][:], samples((2, 12, 10)))
    assert files.load("out.zarr", scene=2).labels == ["b"]


@pytest.mark.parametrize(("fill", "nodata", "warns"), [(0, None, True), (-9999, -9999, False), (np.nan, None, False)])
def test_absent_chunks(add_one, fill, nodata, warns):
    zarr.create_array("in.zarr", shape=(8, 8), chunks=(4, 4), dtype="f4", fill_value=fill)[:4] = 5
    header, _ = add_one("in.zarr", "out.zarr")
    assert (header.nodata, bool(header.warnings)) == (nodata, warns)
    assert_array_equal(zarr.open_array("out.zarr")[:], zarr.open_array("in.zarr")[:] + 1)


@pytest.mark.parametrize("version", [2, 3])
def test_a_blosc_chunk_that_lacks_its_last_bytes_is_refused(here, version):
    blosc = {"id": "blosc"} if version == 2 else zarr.codecs.BloscCodec()
    array = zarr.create_array(
        "in.zarr", shape=(8, 8), chunks=(4, 4), dtype="u2", zarr_format=version, compressors=blosc
    )
    array[:] = np.random.default_rng(0).integers(0, 60000, (8, 8))
    chunk = here / "in.zarr" / ("1.0" if version == 2 else "c/1/0")
    chunk.write_bytes(chunk.read_bytes()[:-6])
    with pytest.raises(SureError, match="cut short"):
        files.load("in.zarr")


def test_a_cut_chunk_and_a_huge_header_are_refused(here, samples):
    write_image("in.zarr", samples((2, 12, 10)), 2)
    chunk, header = here / "in.zarr/0/0.0.0", here / "in.zarr/0/.zarray"
    chunk.write_bytes(chunk.read_bytes()[:10])
    with pytest.raises(SureError, match="truncated or damaged"):
        files.load("in.zarr")
    header.write_text(json.dumps(json.loads(header.read_text()) | {"shape": [2, 10**6, 10**6]}))
    with pytest.raises(SureError, match="past the limit"):
        files.load("in.zarr")
