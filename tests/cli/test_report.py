"""--error-map and --report. The page is driven in headless Chromium, where there is one."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

QUICK = "--method tikhonov --psf gaussian:1"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
_DRIVER = """<script>
const pause = () => new Promise((done) => setTimeout(done, 200)), found = {errors: []};
const one = (selector) => document.querySelector(selector), canvas = one("canvas");
const seen = async () => (await pause(), canvas.toDataURL());
const set = (control, value) => { control.value = value; control.dispatchEvent(new Event("input", {bubbles: true})); };
const wheel = () => canvas.dispatchEvent(new WheelEvent("wheel", {deltaY: -1, clientX: 400, clientY: 300}));
(async () => { try { STEPS } catch (error) { found.errors.push(String(error)); }
  document.title = JSON.stringify(found); })();
</script>"""


def driven(page, steps, folder):
    """What the steps, which are JavaScript, have put into ``found``."""
    if BROWSER is None:
        pytest.skip("Chromium is not installed.")
    Path("driven.html").write_text(Path(page).read_text("utf-8") + _DRIVER.replace("STEPS", steps), "utf-8")
    flags = [f"--{each}" for each in (*_FLAGS.split(), "disable-sync", f"user-data-dir={folder}/profile")]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    call = [BROWSER, *flags, "--virtual-time-budget=20000", "--dump-dom", Path("driven.html").resolve().as_uri()]
    dom = subprocess.run(call, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert found.pop("errors") == []
    return found


def test_the_viewer_divides_zooms_and_goes_through_planes_and_channels(sure, tmp_path):
    np.save("a.npy", 50 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 3, 30, 40)), (0, 0, 1, 1)))
    sure(f"deblur a.npy --axes CZYX {QUICK} --sigma 1 --report r.html")
    steps = """
        const [channel, , right] = document.querySelectorAll("select");
        const [split, plane] = document.querySelectorAll("input");
        const views = [await seen()];
        for (const act of [() => set(split, 20), wheel, () => set(plane, 0), () => set(channel, "channel 2"),
                           () => set(right, "residual"), () => set(right, "error map")]) {
            act();
            views.push(await seen());
        }
        Object.assign(found, {views: new Set(views).size, caption: one(".caption").textContent,
                              figure: one(".diagnostics").naturalWidth});"""
    found = driven("r.html", steps, tmp_path)
    assert found["views"] == 7 and "z = 0" in found["caption"] and "error map: 0 to" in found["caption"]
    assert found["figure"] > 600


def test_a_batch_has_a_sortable_index_and_traces_that_zoom(sure, tmp_path):
    for name, sigma in (("a", 10), ("b", 2), ("c", 100)):
        np.savetxt(f"{name}.csv", np.random.default_rng(0).normal(500 * np.sin(np.arange(400) / 20), sigma))
    Path("d.csv").write_text("no numbers")
    sure("denoise a.csv b.csv c.csv d.csv --method rsure -j 1 --report r.html --error-map maps", code=2)
    steps = """
        const before = [await seen(), one(".caption").textContent];
        wheel();
        found.zoomed = before[0] !== await seen() && before[1] !== one(".caption").textContent;
        const header = [...document.querySelectorAll("th")].find((each) => each.textContent === "sigma");
        const names = () => [...document.querySelectorAll("tbody a")].map((a) => a.textContent[0]).join("");
        const order = () => (header.click(), names());
        Object.assign(found, {orders: [order(), order()], charts: document.querySelectorAll("canvas").length,
                              failed: one("#row3 .error").textContent});"""
    found = driven("r.html", steps, tmp_path)
    assert (found["zoomed"], found["orders"], found["charts"]) == (True, ["bacd", "cabd"], 3) and "d.csv" in found[
        "failed"
    ]
    assert np.loadtxt("maps/b_error.csv").mean() < np.loadtxt("maps/c_error.csv").mean() < 100


def test_a_trace_has_its_columns_names_and_dates(sure, tmp_path):
    days, levels = np.datetime64("2023-11-20") + np.arange(90), np.random.default_rng(0).normal(size=90)
    Path("a.csv").write_text("when,level\n" + "".join(f"{day},{y}\n" for day, y in zip(days, levels, strict=True)))
    sure("denoise a.csv --method rsure --report r.html")
    assert views_in("r.html")[0]["name"] == "level"
    found = driven("r.html", 'await seen(); found.caption = one(".caption").textContent;', tmp_path)
    assert found["caption"].startswith("when from 2023-11-20 to 2024-02-17.")


def test_the_page_keeps_names_as_text_and_says_what_was_done(sure):
    name, values = "<i>&a.ome.tif", np.random.default_rng(0).normal(100, 5, (2, 24, 24)).astype("f4")
    tifffile.imwrite(name, values, metadata={"axes": "CYX", "Channel": {"Name": ["</script><b>", "B"]}})
    (row,) = sure(f"deblur '{name}' {QUICK} --sigma 5 --report r.html --json").rows
    page = Path("r.html").read_text("utf-8")
    assert "section" not in row and "<i>" not in page and "<b>" not in page and not re.search("https?:", page)
    methods = html.unescape(re.search('class="methods">(.*?)</p>', page)[1])
    assert "Tikhonov regularisation of order 1" in methods and "gaussian (std 1)" in methods
    assert methods.endswith(f"sure deblur '{name}' {QUICK} --sigma 5 --report r.html --json")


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
