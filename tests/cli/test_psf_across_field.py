"""``sure psf`` on stars that differ across the frame, and the file that it writes."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from sure_cli.cli import main

SIDE, FWHM = 180, 2.355


def field(std_at, galaxies=0.0, seed=0, empty_left=0):
    """Stars on a loose lattice, whose width is a function of the share of the way across."""
    random, (down, across) = np.random.default_rng(seed), np.indices((SIDE, SIDE))
    light = np.full((SIDE, SIDE), 100.0)
    for y, x in np.mgrid[13:170:22, 13:170:22].reshape(2, -1).T + random.uniform(-2, 2, (64, 2)):
        std = std_at(x / SIDE) * (random.uniform(1.3, 2) if random.random() < galaxies else 1)
        light += (x > empty_left) * 2e4 / std**2 * np.exp(-((down - y) ** 2 + (across - x) ** 2) / (2 * std**2))
    np.save("stars.npy", random.poisson(light) * 1.0)


def tilted(share):
    return 1.1 + 0.6 * share


def run(line, code=0):
    result = CliRunner().invoke(main, [*line.split(), "--json", "--overwrite"], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output if code else json.loads(result.stdout)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("galaxies", "seed"), [(0, 0), (0.3, 1), (0.3, 2)])
def test_a_uniform_field_gets_no_warning(galaxies, seed):
    field(lambda _: 1.3, galaxies, seed)
    assert not any("--psf-grid" in each for each in run("psf stars.npy -o psf.tif")["warnings"])


def test_a_tilted_field_gets_a_warning_and_a_grid_that_its_file_records(tmp_path):
    field(tilted)
    assert "--psf-grid" in run("psf stars.npy -o one.tif")["warnings"][0]
    report = run("psf stars.npy --psf-grid 2x3 -o grid.tif --plot map.png")
    widths = [FWHM * tilted(share) for share in (1 / 6, 1 / 2, 5 / 6)] * 2
    assert [each["width"] for each in report["psf"]["cells"]] == pytest.approx(widths, rel=0.04)
    assert not report["warnings"] and (tmp_path / "map.png").exists()
    assert run("simulate stars.npy --psf grid.tif -o again.npy")["psf"]["grid"] == [2, 3]
    assert "records a grid of 2x3" in run("simulate stars.npy --psf grid.tif --psf-grid 3x2 -o again.npy", 2)


def test_a_cell_without_stars_borrows():
    field(lambda _: 1.3, empty_left=SIDE / 2)
    report = run("psf stars.npy --psf-grid 1x3 -o grid.tif")
    assert [each["width"] for each in report["psf"]["cells"]] == pytest.approx([FWHM * 1.3] * 3, rel=0.04)
    assert "1 of the 3 cells" in report["warnings"][0]


def test_the_depths_of_a_spec_need_the_stack():
    spec = "confocal:na=1.2,index=1.5,wavelength=520,pixel=150,step=500,sample=1.35,depth=4000"
    assert "--like" in run(f"psf {spec} --psf-grid 2x1x1 -o grid.tif", 2)
