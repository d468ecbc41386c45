from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import convolve


def test_the_blur_is_a_convolution(sure, scene):
    clean = scene()
    psf = np.arange(1.0, 16).reshape(3, 5)
    np.save("psf.npy", psf)
    sure("simulate clean.npy -o out.npy --psf psf.npy")
    np.testing.assert_allclose(np.load("out.npy"), convolve(clean, psf / psf.sum(), mode="reflect"))


def test_the_seed_decides_the_bytes(sure, scene):
    scene()
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        sure(f"simulate clean.npy -o {name}.npy --add-noise 2 --seed {seed}")
    assert Path("a.npy").read_bytes() == Path("b.npy").read_bytes() != Path("c.npy").read_bytes()


def test_a_percentage_is_of_the_types_range_and_clipping_is_reported(sure):
    np.save("clean.npy", np.zeros((100, 100), np.uint8))
    (row,) = sure("simulate clean.npy -o out.npy --add-noise 10% --dtype uint8 --json").rows
    assert row["noise"]["sigma"] == pytest.approx(25.5)
    assert row["clipped"] == pytest.approx(0.49, abs=0.02)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("", "nothing to simulate"),
        ("--add-noise 1 --sigma 1", "Drop one"),
        ("--noise gamma", "--looks"),
        ("--noise poisson-gaussian", "--add-noise"),
        ("--noise poisson --offset 150", "--offset"),
        ("--add-noise 1 --boundary zero", "--boundary"),
        ("--psf gaussian:auto", "gaussian:2"),
        ("--add-noise 1 -o clean.npy --overwrite", "also an input"),
    ],
)
def test_refusals(refused, scene, flags, named):
    scene()
    assert named in refused(f"simulate clean.npy -o out.npy {flags}")
