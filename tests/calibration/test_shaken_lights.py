"""Clipped lights neither hide a shake nor ring, and a search that fails says so."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data, draw

from sure_cli import deblur
from sure_cli.calibration.blind.choice import NO_BLUR
from sure_cli.calibration.blind.evidence import PictureEvidence
from sure_cli.calibration.blind.find import find_blur
from sure_cli.calibration.blind.similarity import distance, shift_onto
from sure_cli.calibration.blind.view import View
from sure_cli.calibration.defects.lights import without_lights
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.model.tone import ToneCurve

DUSK = 0.4 * data.camera()[40:300, 130:390]
HOOK = np.zeros((21, 21))
HOOK[3, 3:18], HOOK[3:18, 17], HOOK[17, 11:18] = 1, 1.5, 1
HOOK = ndimage.gaussian_filter(HOOK, 0.5) / HOOK.sum()


def with_lamps(scene):
    scene = scene.copy()
    for centre in ((40, 200), (120, 30), (215, 70), (200, 220)):
        scene[draw.disk(centre, 3)] = 6000
    return scene


def photographed(light, taps=HOOK, stored=lambda light: light):
    values = stored(ndimage.convolve(light, taps, mode="reflect"))
    return np.random.default_rng(0).normal(values, 1).round().clip(0, 255).astype(np.uint8)


def error(estimate, scene):
    return np.mean((estimate.clip(0, 255) - scene.clip(0, 255))[20:-20, 20:-20] ** 2)


def test_a_shake_among_clipped_lamps_is_found_and_their_streaks_become_lamps_again():
    scene = with_lamps(DUSK)
    values = photographed(scene)
    result = deblur(values, effort="fast")
    assert result.psf["kind"] == "shake" and result.check["verdict"] == "good"
    assert distance(HOOK, result.kernel, 0.03) < distance(HOOK, NO_BLUR.taps, 0.03) / 4
    moved = ndimage.shift(result.estimate, -shift_onto(HOOK, result.kernel, 0.03), order=1, mode="nearest")
    assert error(moved, scene) < error(values, scene) / 4


@pytest.mark.parametrize("tone", [None, ToneCurve(255.0)])
def test_without_its_lights_a_picture_is_the_blur_of_a_scene_that_is_no_brighter_than_white(tone):
    scene = with_lamps(DUSK if tone is None else tone.light(DUSK))
    stored = (lambda light: light) if tone is None else tone.stored
    values, wanted = (photographed(each, stored=stored).astype(float) for each in (scene, scene.clip(0, 255)))
    kernel = Kernel(HOOK, (10, 10), "shake", tone=tone)
    rest, rough = without_lights(values, np.ones(values.shape, bool), values == 255, kernel, 255)
    assert error(rest, wanted) < error(values, wanted) / 10
    assert rough[40, 200] > 255
    far = ~ndimage.maximum_filter(scene > 255, 2 * len(HOOK))
    assert np.abs(rest - values)[far].mean() < 0.1


@pytest.mark.parametrize("light", ["lamps", "tubes"])
def test_a_sharp_picture_with_clipped_lights_is_not_doubted(light):
    scene = with_lamps(DUSK) if light == "lamps" else DUSK.copy()
    if light == "tubes":
        scene[30:33, 150:230] = scene[150:220, 30:33] = 1000
    kernel = find_blur(Observation(photographed(scene, NO_BLUR.taps)), "auto", 255)
    assert kernel.kind == "none" and not kernel.doubts


def test_a_blur_that_is_past_finding_gets_a_doubtful_verdict():
    scattered = np.zeros((61, 61))
    scattered[tuple(np.random.default_rng(2).integers(0, 61, (2, 40)))] = 1
    values = signal.fftconvolve(DUSK, ndimage.gaussian_filter(scattered, 1.5) / scattered.sum(), "valid")
    result = deblur(np.random.default_rng(0).normal(values, 0.5), effort="fast")
    assert result.check["verdict"] == "doubtful"
    assert any("give it with --psf" in each and each in result.warnings for each in result.check["reasons"])


def test_only_the_true_kernel_explains_the_dips_of_the_spectrum():
    evidence = PictureEvidence(View.of(Observation(photographed(DUSK)), None))
    part = HOOK * (np.arange(21) < 8)[:, None]
    assert evidence.dips(HOOK) < 0.7 * min(evidence.dips(each) for each in (NO_BLUR.taps, part, HOOK.T))


def test_a_blown_sky_is_not_taken_for_a_picture_with_no_noise():
    result = deblur(photographed(3.4 * DUSK), effort="fast")
    assert result.defects["saturated"] > DUSK.size / 10 and result.check["verdict"] == "good"
    assert result.noise["sigma"] == pytest.approx(1, rel=0.3)
