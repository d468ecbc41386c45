"""MAT against SciPy and h5py, and NPZ against NumPy."""

import struct
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat, savemat

from sure_cli import SureError, files

pytestmark = pytest.mark.usefixtures("here")


def plus_one(source, target, dtype=None, **reading):
    document = files.load(source, **reading)
    assert not files.save(document, document.values + 1.0, target, dtype=dtype).warnings
    return document


def write_version_7_3(**variables):
    """As MATLAB lays it out: each array transposed, under the name of its class."""
    with h5py.File("in.mat", "w", userblock_size=512) as file:
        for name, (kind, values) in variables.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_(kind)
    with open("in.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("dataset", "dtype"), [("image", None), ("scan.inner.image", "float64")])
def test_mat_keeps_all_else(samples, compressed, dataset, dtype):
    values = samples((7, 9))
    scan = {"inner": {"image": values, "gain": 2.0}, "note": "after"}
    savemat("in.mat", {"image": values, "scan": scan, "cell": np.array([1, "b"], object)}, do_compression=compressed)
    assert_array_equal(plus_one("in.mat", "out.mat", dtype, dataset=dataset).values, values)
    written = loadmat("out.mat", simplify_cells=True)
    inner = written["scan"]["inner"]
    restored, other = (written["image"], inner["image"])[:: 1 if dataset == "image" else -1]
    assert_array_equal(restored, (values + 1).astype(dtype or "u2"), strict=True)
    assert_array_equal(other, values)
    assert (inner["gain"], written["scan"]["note"], list(written["cell"])) == (2, "after", [1, "b"])
    with pytest.raises(SureError, match=r"image \(7 x 9\), scan/inner/image \(7 x 9\)"):
        files.load("in.mat")


def test_mat_moves_its_pointer_to_the_data_of_objects(here, samples):
    savemat("in.mat", {"image": samples((7, 9))})
    first = bytearray((here / "in.mat").read_bytes())
    savemat("in.mat", {"x": np.ones((1, 8), "u1")})
    hidden = (here / "in.mat").read_bytes()[128:].replace(b"\1\0\1\0x\0\0\0", b"\1" + bytes(7))
    struct.pack_into("<Q", first, 116, len(first))
    (here / "in.mat").write_bytes(first + hidden)
    plus_one("in.mat", "out.mat", "float64")
    written = (here / "out.mat").read_bytes()
    assert written[struct.unpack_from("<Q", written, 116)[0] :] == hidden


def test_doubles_that_matlab_stored_as_bytes_are_doubles(here, samples):
    savemat("in.mat", {"image": samples((7, 9), "u1")})
    content = bytearray((here / "in.mat").read_bytes())
    content[144] = 6
    (here / "in.mat").write_bytes(content)
    assert_array_equal(files.load("in.mat").values, samples((7, 9), "f8"), strict=True)


@pytest.mark.parametrize("shape", [(1, 30), (30, 1)])
def test_a_vector_is_a_signal_and_keeps_its_direction(samples, shape):
    savemat("in.mat", {"trace": samples(shape, "f8"), "rate": 100})
    assert plus_one("in.mat", "out.mat").axes == "X"
    assert_array_equal(loadmat("out.mat")["trace"], samples(shape) + 1)


@pytest.mark.parametrize(("dtype", "kind"), [(None, b"uint16"), ("float32", b"single")])
def test_version_7_3_has_matlabs_order_and_stays_that_version(here, samples, dtype, kind):
    write_version_7_3(photo=("uint16", values := samples((7, 9, 3))), title=("char", samples((1, 5))))
    document = plus_one("in.mat", "out.mat", dtype)
    assert_array_equal(document.values, values)
    assert (document.axes, (here / "out.mat").read_bytes()[:10]) == ("YXS", b"MATLAB 7.3")
    with h5py.File("out.mat") as file:
        assert_array_equal(file["photo"][()].T, values + 1)
        assert (file["photo"].attrs["MATLAB_class"], file["title"].shape) == (kind, (5, 1))


def test_a_stack_in_matlabs_order_is_not_silently_another(samples):
    savemat("in.mat", {"stack": samples((20, 24, 6))})
    assert "--axes YXT" in files.load("in.mat").warnings[0]


@pytest.mark.parametrize("name", ["in.mat", "7.3", "in.npz", "in.h5"])
def test_complex_samples_come_back_complex(samples, name):
    values = samples((7, 9), "f8") * (1 - 2j)
    savemat("in.mat", {"field": values}), np.savez("in.npz", field=values)
    with h5py.File("in.h5", "w") as file:
        file["field"] = values
    if name == "7.3":
        write_version_7_3(field=("double", values.view([("real", "f8"), ("imag", "f8")])))
        name = "in.mat"
    plus_one(name, "out" + name)
    assert_array_equal(files.load("out" + name).whole.values, values + 1 + 1j)


@pytest.mark.parametrize("write", [np.savez, np.savez_compressed])
def test_npz_keeps_all_else_and_unpickles_nothing(samples, write):
    values = np.asfortranarray(samples((7, 9), ">f4"))
    write("in.npz", image=values, settings=np.array([{"a": 1}, None]), seed=3)
    plus_one("in.npz", "out.npz")
    with np.load("out.npz") as written:
        assert_array_equal(written["image"], values + 1)
    with zipfile.ZipFile("in.npz") as old, zipfile.ZipFile("out.npz") as new:
        assert [(a.filename, a.compress_type) for a in old.infolist()] == [
            (a.filename, a.compress_type) for a in new.infolist()
        ]
        assert all(old.read(name) == new.read(name) for name in ("settings.npy", "seed.npy"))


def test_another_format_gets_the_array_and_a_warning_of_the_rest(samples):
    np.savez("in.npz", image=samples((7, 9), "f4"), other=np.ones(3))
    document = files.load("in.npz", dataset="image")
    assert files.save(document, document.values, "out.mat").warnings == ["MAT does not keep the input's other arrays."]
    assert_array_equal(loadmat("out.mat")["image"], samples((7, 9)))
    plus_one("out.mat", "out.npz")
    with np.load("out.npz") as written:
        assert_array_equal(written["image"], samples((7, 9)) + 1)
