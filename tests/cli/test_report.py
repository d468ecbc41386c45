"""--error-map and --report. The tests that drive the page in a browser are in page/."""

import base64
import html
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

QUICK = "--method tikhonov --psf gaussian:1"


def test_the_page_keeps_names_as_text_and_says_what_was_done(sure):
    name, values = "<i>&a.ome.tif", np.random.default_rng(0).normal(100, 5, (2, 24, 24)).astype("f4")
    tifffile.imwrite(name, values, metadata={"axes": "CYX", "Channel": {"Name": ["</script><b>", "B"]}})
    (row,) = sure(f"deblur '{name}' {QUICK} --sigma 5 --report r.html --json").rows
    page = Path("r.html").read_text("utf-8")
    assert "section" not in row and "<i>" not in page and "<b>" not in page and not re.search("https?:", page)
    methods = html.unescape(re.search('class="methods">(.*?)</p>', page)[1])
    assert "Tikhonov regularisation of order 1" in methods and "gaussian (std 1)" in methods
    assert methods.endswith(f"sure deblur '{name}' {QUICK} --sigma 5 --report r.html --json")


def test_the_methods_say_so_where_a_failed_check_returned_the_input(sure, monkeypatch):
    monkeypatch.setattr("sure_cli.calibration.check._MOST_REMOVED", -1)
    np.save("a.npy", np.random.default_rng(0).normal(np.sin(np.arange(100) / 9), 0.2))
    sure("denoise a.npy --effort fast -o b.npy --report r.html")
    methods = re.search('class="methods">(.*?)</p>', Path("r.html").read_text("utf-8"))[1]
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    assert "return the input" in methods and "doubtful" in methods and "Stein" not in methods


def views_in(page):
    return json.loads(re.search('<script type="application/json">(.*?)</script>', Path(page).read_text("utf-8"))[1])[
        "views"
    ]


def test_a_code_for_no_data_does_not_set_the_grey_range(sure):
    values = np.random.default_rng(0).normal(size=(48, 48))
    values[:8] = -9999
    np.save("a.npy", values)
    sure("denoise a.npy --method rsure --nodata -9999 --report r.html")
    layers = views_in("r.html")[0]["layers"]
    assert all(abs(float(end)) < 5 for name in ("before", "after") for end in layers[name]["range"])


def test_a_series_of_traces_says_which_one_is_shown(sure):
    np.save("a.npy", np.random.default_rng(0).normal(size=(3, 150)))
    sure("denoise a.npy --axes TX --method rsure --report r.html")
    assert views_in("r.html")[0]["name"] == "channel 1, t = 1 (one of 3)"


def test_a_batch_has_a_map_for_each_input(sure):
    for name, sigma in (("a", 2), ("b", 100)):
        np.savetxt(f"{name}.csv", np.random.default_rng(0).normal(500 * np.sin(np.arange(400) / 20), sigma))
    sure("denoise a.csv b.csv --method rsure -j 1 --error-map maps")
    assert np.loadtxt("maps/a_error.csv").mean() < np.loadtxt("maps/b_error.csv").mean() < 100


@pytest.mark.parametrize("old", ["<!doctype html><section id=row0>an earlier release's page</section></html>", "cut"])
def test_a_resumed_batch_leaves_a_page_that_it_cannot_add_to(sure, scene, old):
    scene("a.npy", "b.npy", "c.npy")
    flags = "--method rsure -j 1 --report r.html --skip-existing"
    sure(f"denoise a.npy {flags}")
    old = Path("r.html").read_text("utf-8")[:-500] if old == "cut" else old
    Path("r.html").write_text(old, "utf-8")
    assert "r.resumed.html" in sure(f"denoise a.npy b.npy {flags}").stderr
    sure(f"denoise a.npy b.npy c.npy {flags}")
    assert Path("r.html").read_text("utf-8") == old
    assert Path("r.resumed.html").read_text("utf-8").count('<div class="viewer">') == 2


@pytest.mark.parametrize("values", [[3.0], np.full((1, 5, 1), 2), np.eye(4, dtype=bool), [1, np.nan, np.inf, 2, 0]])
def test_a_page_does_not_change_what_compare_finds(sure, values):
    np.save("a.npy", values)
    np.save("b.npy", np.squeeze(values) if np.ndim(values) > 2 else values)
    assert sure("compare a.npy b.npy --json --report r.html").rows == sure("compare a.npy b.npy --json").rows
    assert views_in("r.html")


def test_compare_shows_the_middle_of_files_that_it_reads_in_pieces(sure, monkeypatch):
    monkeypatch.setattr("sure_cli.jobs.pairs._MOST_HELD", 0)
    np.save("a.npy", np.zeros((20, 900), "f4"))
    np.save("b.npy", np.ones((20, 900), "f4"))
    sure("compare a.npy b.npy --report r.html")
    assert views_in("r.html")[0]["size"] == [768, 20] and '"part": true' in Path("r.html").read_text("utf-8")


def test_compare_shows_the_channel_and_the_part_that_differ(sure):
    values = np.zeros((6, 8, 3000), "f4")
    tifffile.imwrite("a.ome.tif", values, metadata={"axes": "CYX"})
    values[5, 2, 2990] = 7
    tifffile.imwrite("b.ome.tif", values, metadata={"axes": "CYX"})
    sure("compare a.ome.tif b.ome.tif --report r.html")
    view = views_in("r.html")[0]
    image = Image.open(io.BytesIO(base64.b64decode(view["layers"]["difference"]["images"][0].split(",")[1])))
    assert view["name"] == "channel 6" and view["layers"]["difference"]["range"] == [-7, 7]
    assert np.argwhere(np.asarray(image) != np.asarray(image)[0, 0]).tolist() == [[2, image.width - 10]]


def test_a_comparison_has_a_table(sure, scene):
    scene()
    sure("compare clean.npy --add-noise 5 --method tv,rsure --report r.html")
    assert Path("r.html").read_text("utf-8").count('<a href="#row') == 2


def test_an_input_in_tiles_gets_a_map_a_plot_and_a_page(sure, monkeypatch):
    monkeypatch.setattr("sure_cli.jobs.budget._MATPLOTLIB", 0)
    monkeypatch.setattr("sure_cli.jobs.budget._PLOTTING", 0)
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 300, (1100, 1200)), 3)
    np.save("a.npy", np.random.default_rng(1).normal(values, 2).astype("f4"))
    outputs = "--plot p.png --report r.html --error-map e.tif"
    (row,) = sure(f"deblur a.npy {QUICK} --max-memory 330MB -j 1 {outputs} --json").rows
    errors = tifffile.imread("e.tif")
    assert row["details"]["tiles"] > 1 and errors.shape == values.shape and errors.dtype == "f4"
    assert 0.8 < np.mean(errors**2) / row["estimated_mse"] < 3 and errors.min() > 0
    assert Image.open("p.png").width > 1000 and '"part": true' in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--error-map e.png", "cannot hold float32"),
        ("--error-map a.npy --overwrite", "also an input"),
        ("--error-map o.npy -o o.npy", "both be written"),
        ("--error-map -", "standard output"),
        ("--report r.pdf", "End its name in .html"),
        ("--report old.html", "exists"),
    ],
)
def test_an_output_that_cannot_be_made_is_refused_before_any_work(refused, scene, flags, cause):
    scene("a.npy")
    Path("old.html").write_text("kept")
    assert cause in refused(f"denoise a.npy {flags}")


def test_a_batch_with_nothing_left_to_do_keeps_its_page(sure, scene):
    scene("a.npy", "b.npy")
    call = "denoise a.npy b.npy --method rsure -j 1 --report r.html --skip-existing"
    sure(call)
    page = Path("r.html").read_bytes()
    sure(call)
    assert Path("r.html").read_bytes() == page and b"data:image" in page
