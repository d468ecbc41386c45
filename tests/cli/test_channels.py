"""Channels that help each other in small memory and in batches, and the floor of magnitude scans."""

import nibabel
import numpy as np
import pytest
from scipy import ndimage, stats

from sure_cli.model import rice

DISK = 60.0 * (np.hypot(*np.mgrid[-48:48, -48:48]) < 30)


def cube(name, shape, seed=0):
    random = np.random.default_rng(seed)
    maps = ndimage.gaussian_filter(random.normal(0, 100, (2, *shape)), 1.5, axes=range(1, len(shape) + 1))
    truth = np.tensordot(random.uniform(size=(10, 2)), maps, 1)
    np.save(name, random.normal(truth, 8).astype(np.float32))
    return truth


def test_a_cube_in_boxes_is_as_good_as_the_whole(sure, monkeypatch):
    for name in ("jobs.footprint._PROCESS", "jobs.budget._BOXES", "methods.auto.method._NUMBA"):
        monkeypatch.setattr(f"sure_cli.{name}", 0)
    truth, call = cube("in.npy", (150, 170)), "denoise in.npy --axes CYX --effort fast -j 1 --json"
    for name, memory in (("whole", "2GB"), ("boxes", "30MB")):
        (row,) = sure(f"{call} -o {name}.npy --max-memory {memory}").rows
        assert (row["details"]["rank"], row["warnings"]) == (2, [])
    whole, boxes = (np.mean((np.load(name) - truth) ** 2) for name in ("whole.npy", "boxes.npy"))
    assert boxes == pytest.approx(whole, rel=0.05)


def test_one_recipe_for_a_batch_of_tables_of_spectra(sure):
    truths = [cube(f"{seed}.npy", (400,), seed) for seed in range(2)]
    rows = sure("denoise 0.npy 1.npy --axes CX --effort fast --together -j 1 -o out/ --json").rows
    assert rows[0]["weights"] == rows[1]["weights"]
    for row, truth in zip(rows, truths, strict=True):
        assert row["details"]["rank"] == 2
        assert np.mean((np.load(row["output"]) - truth) ** 2) < 8**2 / 4


def test_rices_moments_are_scipys():
    amplitudes = np.array([0.0, 0.3, 1, 2.5, 6, 20])
    means, variances = stats.rice.stats(amplitudes)
    np.testing.assert_allclose(rice.variance_at(means), variances, atol=2e-3)
    np.testing.assert_allclose(rice.amplitude_at(means), amplitudes, atol=2e-3)


def test_the_floor_of_a_magnitude_scan_is_named_and_then_removed(sure):
    np.save("clean.npy", DISK)
    sure("simulate clean.npy --noise rician --add-noise 10 -o in.npy")
    scan = nibabel.Nifti1Image(np.load("in.npy").astype(np.float32), np.diag([1.5, 1.5, 4, 1]))
    scan.header.set_xyzt_units("mm")
    nibabel.save(scan, "in.nii")
    told = sure("denoise in.nii --effort fast -o floor.nii")
    assert "--noise rician" in told.stderr
    assert "1.5 mm" in told.stdout
    (row,) = sure("denoise in.nii --effort fast --noise rician -o out.nii --json").rows
    result = nibabel.load("out.nii").get_fdata()
    assert (row["noise"]["sigma"], row["warnings"]) == (pytest.approx(10, rel=0.06), [])
    assert result[:12].mean() < scan.get_fdata()[:12].mean() / 3
    assert result[36:60, 36:60].mean() == pytest.approx(60, abs=1)


def test_a_scan_with_gaussian_noise_has_no_floor_and_is_no_magnitude(sure, refused):
    for name, ground in (("signed.nii", 0), ("raised.nii", 100)):
        nibabel.save(nibabel.Nifti1Image(np.random.default_rng(0).normal(DISK + ground, 10), np.eye(4)), name)
        assert sure(f"denoise {name} --effort fast -o out_{name}").stderr == ""
    assert "negative" in refused("denoise signed.nii --noise rician")
