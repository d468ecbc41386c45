"""The HTML report, used in a browser as a person would use it."""

import base64
import contextlib
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image
from scipy import ndimage

from sure_cli.cli import main

NAMES = ("</script><b>DAPI", "GFP")
TIMES = 43200 + np.arange(301) / 1000
VOLTS = np.random.default_rng(0).normal(5 * np.sin(np.arange(301) / 20), 0.5).round(3)
PICTURE = ".half img"


@pytest.fixture(scope="module")
def pages(chromium, tmp_path_factory):
    """A folder with the page of a stack of two channels, and that of a trace."""
    folder, rng = tmp_path_factory.mktemp("pages"), np.random.default_rng(0)
    points = 30000.0 * (rng.random((2, 3, 40, 64)) < 0.01)
    light = [ndimage.gaussian_filter(each, (0, std, std)) for each, std in zip(points, (1.5, 2), strict=True)]
    counts = (2 * rng.poisson(np.add(light, 5)) + 100).astype("u2")
    tifffile.imwrite(folder / "a.ome.tif", counts, metadata={"axes": "CTYX", "Channel": {"Name": list(NAMES)}})
    np.savetxt(folder / "a.csv", np.c_[TIMES, VOLTS], "%.3f", ",", header="time,volts", comments="")
    stack = "--psf gaussian:1.5 --psf gaussian:2 --method richardson-lucy --lambda 0.03 --gain 2 --offset 100"
    with contextlib.chdir(folder):
        for line in (
            f"deblur a.ome.tif {stack} --dtype float32 --report stack.html",
            "denoise a.csv --method rsure --report trace.html",
        ):
            result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
            assert result.exit_code == 0, result.output
    return folder


def covers_its_frame(browser):
    picture, frame = browser.box(PICTURE), browser.box(".frame")
    return all(picture[end] <= frame[end] + 1 for end in ("left", "top")) and all(
        picture[end] >= frame[end] - 1 for end in ("right", "bottom")
    )


def seen(browser):
    """The greys on the screen in the viewer's frame."""
    browser.get("Promise.all($$('.half img').map((each) => each.decode()))")
    box = browser.box(".frame")
    clip = {"x": box["x"], "y": box["y"] + browser.get("scrollY"), "width": box["width"], "height": box["height"]}
    data = browser.send("Page.captureScreenshot", clip=clip | {"scale": 0.25})["data"]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("L"), float)


def test_the_page_opens_with_whether_to_trust_the_result(browser, pages, sure):
    browser.open(pages / "trace.html")
    assert browser.text("body").startswith("This result passed its checks")
    assert re.search(r"times the noise.*% of the input's flux.*RMS error is about 0\.\d", browser.text(".verdict"))
    call = f"denoise {shlex.quote(str(pages / 'a.csv'))} -o o.csv --method tv --sigma 0.5 --lambda 1e4"
    (row,) = sure(f"{call} --report r.html --json").rows
    browser.open("r.html")
    assert browser.text("body").startswith("Do not trust") and browser.texts(".verdict li") == row["check"]["reasons"]


def test_keys_zoom_and_pan_within_limits(browser, pages):
    browser.open(pages / "stack.html")
    whole = browser.box(PICTURE)["width"]
    browser.press("Tab", "+")
    zoomed = browser.box(PICTURE)
    browser.press("ArrowRight")
    assert zoomed["width"] > 1.2 * whole and browser.box(PICTURE)["left"] < zoomed["left"] - 50
    browser.press(*"+" * 8, *["ArrowLeft"] * 8)
    assert browser.box(PICTURE)["width"] == pytest.approx(32 * 64, abs=1) and covers_its_frame(browser)
    browser.press(*"-" * 6)
    assert browser.box(PICTURE)["width"] == pytest.approx(whole)

    browser.open(pages / "trace.html")
    browser.press("Tab", "+", *["ArrowRight"] * 6)
    assert browser.text(".caption").startswith("time from 43200.1 to 43200.3.")


def test_the_wheel_scrolls_the_page_and_zooms_with_ctrl(browser, pages):
    browser.open(pages / "stack.html")
    whole = browser.box(PICTURE)["width"]
    browser.mouse("Wheel", *browser.middle(".frame"), deltaX=0, deltaY=-100, modifiers=2)
    assert browser.comes_true(f"$('{PICTURE}').width > {1.2 * whole}")
    place, zoomed, top = browser.middle(".frame"), browser.box(PICTURE)["width"], browser.get("scrollY")
    browser.mouse("Wheel", *place, deltaX=0, deltaY=100)
    assert browser.comes_true(f"scrollY > {top}") and browser.box(PICTURE)["width"] == zoomed


def test_the_divider_follows_the_pointer_and_the_picture_stays(browser, pages):
    browser.open(pages / "stack.html")
    browser.press("Tab", "+")
    (x, y), picture, before = browser.middle(".divider"), browser.box(PICTURE), seen(browser)
    browser.drag((x, y - 100), (x - 200, y - 80))
    assert browser.middle(".divider")[0] == pytest.approx(x - 200, abs=1) and browser.box(PICTURE) == picture
    changed = np.flatnonzero(np.abs(seen(browser) - before)[20:50].max(axis=0) > 30) * 4 + browser.box(".frame")["x"]
    assert len(changed) > 10 and x - 220 < changed.min() and changed.max() < x + 20
    browser.press("ArrowRight")
    assert browser.middle(".divider")[0] > x - 190
    browser.drag((x + 100, y), (x + 150, y))
    assert browser.box(PICTURE)["left"] == pytest.approx(picture["left"] + 50, abs=1)


def test_on_a_phone_a_pinch_zooms_and_a_swipe_scrolls(browser, pages):
    browser.open(pages / "stack.html", phone=True)
    (x, y), whole = browser.middle(".frame"), browser.box(PICTURE)["width"]
    browser.touch([(x - 30, y), (x - 90, y)], [(x + 30, y), (x + 90, y)])
    assert browser.comes_true(f"$('{PICTURE}').width > {2.5 * whole}") and browser.get("visualViewport.scale") == 1
    browser.touch([(x - 170, y), (x - 30, y + 100)], [(x - 130, y), (x + 10, y + 100)])
    browser.touch([(x - 170, y), (x + 170, y)])
    browser.touch([(x - 170, y), (x + 170, y)])
    assert covers_its_frame(browser) and browser.get("document.documentElement.scrollWidth") == 390
    top = browser.get("scrollY")
    browser.touch([(x + 80, y + 60), (x + 80, y - 100)])
    assert browser.comes_true(f"scrollY > {top + 50}")


def test_on_a_phone_a_chart_can_be_read_and_pinched(browser, pages):
    browser.open(pages / "trace.html", phone=True)
    boxes = browser.get("$$('svg text').map((each) => each.getBoundingClientRect().toJSON())")
    assert len(boxes) > 10 and all(box["height"] >= 11 and box["left"] >= 0 and box["right"] <= 390 for box in boxes)
    x, y = browser.middle(".frame")
    browser.touch([(x - 30, y), (x - 90, y)], [(x + 30, y), (x + 90, y)])
    start, stop = map(float, re.findall(r"43200(?:\.\d+)?", browser.text(".caption")))
    assert stop - start == pytest.approx(0.1, abs=0.02)


def test_a_trace_has_round_ticks_at_their_times_and_tells_its_values(browser, pages):
    browser.open(pages / "trace.html")
    labels = browser.texts(".frame text.x")
    assert len(set(labels)) == len(labels) > 4 and all(re.fullmatch(r"43200(\.\d\d?)?", each) for each in labels)
    assert all(float(each) % 1 == 0 or len(each) < 5 for each in browser.texts(".frame text.y"))
    y = browser.middle(".frame")[1]
    for at in (1, 3):
        box = browser.get(f"$$('.frame text.x')[{at}].getBoundingClientRect().toJSON()")
        browser.mouse("Moved", box["x"] + box["width"] / 2, y)
        assert browser.text(".place") == f"time = {labels[at]}"
        assert browser.texts(".readout span")[0] == f"before {VOLTS[np.abs(TIMES - float(labels[at])).argmin()]:g}"


def test_a_trace_of_dates_has_ticks_at_round_dates(browser, sure):
    days, levels = np.datetime64("2023-11-20") + np.arange(300), np.random.default_rng(0).normal(size=300)
    Path("a.csv").write_text("when,level\n" + "".join(f"{day},{y}\n" for day, y in zip(days, levels, strict=True)))
    sure("denoise a.csv --method rsure --report r.html")
    browser.open("r.html")
    assert browser.text(".caption").startswith("when from 2023-11-20 to 2024-09-14.")
    assert browser.texts(".frame text.x")[:3] == ["2023-12", "2024-01", "2024-02"]
    browser.mouse("Moved", browser.middle(".frame text.x")[0], browser.middle(".frame")[1])
    assert browser.text(".place") == "when = 2023-12-01" and browser.text("[name=signal]") == "level"


def test_a_long_trace_keeps_a_peak_at_its_true_place(browser, sure, monkeypatch):
    monkeypatch.setattr("sure_cli.report.html.traces._POINTS", 0)
    values = np.zeros(50_000)
    np.save("a.npy", values)
    values[31_417] = 9
    np.save("b.npy", values)
    sure("compare a.npy b.npy --report r.html")
    browser.open("r.html")
    assert "of 50000 samples are drawn" in browser.text(".caption")
    area = browser.box(".frame rect")
    browser.mouse("Moved", area["x"] + area["width"] * 31_417 / 49_999, area["y"] + 50)
    assert browser.text(".place") == "sample = 31417" and browser.texts(".readout span")[2] == "difference 9"


def test_the_residual_and_the_error_map_have_a_key_and_advice(browser, pages):
    browser.open(pages / "stack.html")
    browser.choose("[name=left]", "residual")
    browser.choose("[name=right]", "error map")
    assert browser.texts(".key > span") == [
        f"{each}, in pixel values (full scale 65535)" for each in ("residual", "error map")
    ]
    low, zero, high, least, _, most = map(float, browser.texts(".ends span"))
    assert -low == high > zero == least == 0 < most
    residual, errors = browser.texts(".key p")
    assert "A good one looks like noise" in residual and "A good one is small" in errors
    bars = browser.get("$$('.bar').map((each) => getComputedStyle(each).backgroundImage)")
    assert "rgb(5, 48, 97)" in bars[0] and "rgb(253, 231, 36)" in bars[1]


def test_a_stack_says_that_its_scales_differ_and_can_share_one(browser, pages):
    browser.open(pages / "stack.html")
    assert "different brightness scales" in browser.text(".viewer")
    browser.middle(".frame")
    ends, apart = browser.texts(".ends span"), seen(browser)
    browser.get("$('[name=same]').click()")
    assert browser.texts(".ends span") == ends[3:] * 2 != ends and "different" not in browser.text(".scales")
    shared, half = seen(browser), apart.shape[1] // 2 - 6
    expected = (float(ends[2]) - float(ends[0])) / (float(ends[5]) - float(ends[3]))
    assert shared[10:, :half].max() / apart[10:, :half].max() == pytest.approx(expected, abs=0.05)
    assert np.array_equal(shared[:, -half:], apart[:, -half:])


def test_the_spectrum_and_the_psf_follow_the_channel(browser, pages):
    browser.open(pages / "stack.html")
    state = f"[$('{PICTURE}').src, $('.psf img').src, $('.spectrum .line').getAttribute('d')]"
    first = browser.get(state)
    assert browser.texts("figcaption") == [f"The spectrum of {NAMES[0]} (t = 1)", f"The PSF of {NAMES[0]}"]
    browser.choose("[name=channel]", "GFP")
    second = browser.get(state)
    assert all(a != b for a, b in zip(first, second, strict=True)) and browser.get("$('b')") is None
    browser.choose("[name=plane]", 0)
    assert browser.get(state)[0] != second[0] and browser.text(".caption").startswith("t = 0")


def test_the_methods_name_each_channel_and_can_be_copied(browser, pages):
    browser.open(pages / "stack.html")
    methods = browser.text(".methods")
    assert "Richardson-Lucy" in methods and "for GFP was modelled as gaussian (std 2)" in methods
    assert all(re.search(rf"{name}[^;.]* was Poisson\S* \(gain 2, offset 100", methods) for name in NAMES)
    browser.click(".copy")
    assert browser.comes_true("$('.copy').textContent === 'Copied'")
    browser.get("document.body.appendChild(document.createElement('textarea')).focus()")
    browser.send("Input.dispatchKeyEvent", type="keyDown", commands=["paste"])
    assert browser.comes_true("$('textarea').value === $('.methods').textContent")


@pytest.mark.parametrize(("call", "is_deblocked"), [("denoise", True), ("deblur --psf gaussian:1.5", False)])
def test_the_methods_of_a_jpeg_name_what_was_run(browser, sure, call, is_deblocked):
    scene = 128 + 400 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 64)), 2.5)
    Image.fromarray(scene.clip(0, 255).astype("u1")).save("a.jpg", quality=30)
    sure(f"{call} a.jpg --effort fast -o a.png --report r.html")
    browser.open("r.html")
    methods = browser.text(".methods")
    assert "JPEG compression" in methods and ("quantisation" in methods) == is_deblocked != ("Stein" in methods)


def test_compare_shows_its_files_and_marks_failures(browser, sure, scene):
    clean = scene()
    for name, offset in (("near", 0.01), ("same", 0), ("far", 40)):
        np.save(f"{name}.npy", clean + offset)
    sure("compare clean.npy near.npy same.npy far.npy --max-mse 1 --report r.html", code=1)
    browser.open("r.html")
    assert browser.text("h1") == "1 of 3 results needs your attention." and browser.texts(".verdict a") == ["far.npy"]
    near, same, far = browser.get("$$('tbody tr').map((each) => getComputedStyle(each).backgroundColor)")
    assert far not in (near, same) and "--max-mse" in browser.text("#row2 .verdict.failed")
    assert browser.texts("#row2 [name=right] option") == ["truth", "file", "difference"]
    browser.choose("#row2 [name=right]", "difference")
    assert browser.texts("#row2 .ends span")[3:] == ["-40", "0", "40"]
    assert browser.comes_true("$$('#row2 .half img').every((each) => each.naturalWidth === 31)")
    psnr = f"th:nth-child({browser.texts('th').index('PSNR') + 1}) button"
    for order in (["far.npy", "near.npy", "same.npy"], ["same.npy", "near.npy", "far.npy"]):
        browser.click(psnr)
        assert browser.texts("tbody a") == order


def test_a_resumed_batch_keeps_what_its_page_had(browser, sure):
    for name, sigma in (("a", 10), ("b", 2), ("c", 100), ("d", 5)):
        np.savetxt(f"{name}.csv", np.random.default_rng(0).normal(500 * np.sin(np.arange(400) / 20), sigma))
    Path("bad.csv").write_text("no numbers")
    flags = "--method rsure -j 1 --report r.html --skip-existing"
    sure(f"denoise a.csv b.csv d.csv {flags}")
    sure(f"denoise ./a.csv b.csv c.csv {flags}")
    sure(f"denoise a.csv b.csv c.csv bad.csv {flags}", code=2)
    browser.open("r.html")
    assert browser.text(".verdict p") == "1 with no result; 4 passed." and "bad.csv" in browser.text("#row3 .error")
    assert browser.get("$$('section').map((each) => each.querySelectorAll('.frame .line').length)") == [4, 4, 4, 0, 4]
    browser.click(f"th:nth-child({browser.texts('th').index('sigma') + 1}) button")
    assert browser.texts("tbody a") == ["b.csv", "d.csv", "a.csv", "c.csv", "bad.csv"]
