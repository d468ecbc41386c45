"""Restoring under a blur that varies."""

import json

import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage import data

import sure_cli
from sure_cli.calibration.blind.cells import by_cell
from sure_cli.calibration.blind.similarity import distance, shift_onto
from sure_cli.calibration.psf.given import build
from sure_cli.errors import SureError
from sure_cli.evaluation.degrade import degrade
from sure_cli.methods.haze import Haze, split_of
from sure_cli.methods.options import resolved
from sure_cli.model.noise import Noise
from sure_cli.model.observation import Metadata, Observation
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel, gaussian
from sure_cli.model.scaling import on_grid
from sure_cli.model.varying import VaryingBlur
from sure_cli.pipeline.axes import slicing_for
from sure_cli.pipeline.loop import Division, restore_slices
from sure_cli.pipeline.results import Results
from sure_cli.risk.repeated import error_of
from sure_cli.risk.sure import Sure
from sure_cli.runtime.progress import silent
from sure_cli.settings import Settings

STDS = [(0.7, 0.7), (0.8, 1.6), (0.8, 2.4), (2.2, 0.8), (1.5, 1.5), (2.0, 2.2)]
CELLS = np.array([gaussian(each, 15) / gaussian(each, 15).sum() for each in STDS])
KERNEL = on_grid([Kernel(each, (7, 7)) for each in CELLS], (2, 3))


def observed(scene, sigma=2.0, seed=0):
    return np.random.default_rng(seed).normal(degrade(scene, Settings("deblur", CELLS, psf_grid="2x3")), sigma)


@pytest.fixture(scope="module")
def picture():
    truth = data.camera()[100:164, 190:286] * 1.0
    return truth, observed(truth)


@pytest.mark.parametrize("method", ["auto", "tikhonov", "tv", "richardson-lucy"])
def test_the_grid_beats_its_mean_and_a_recipe_repeats_it(picture, method):
    truth, frame = picture
    options = {"method": method, "truth": truth, "sigma": 2} | ({"effort": "fast"} if method == "auto" else {})
    options |= {"tv": {"lambda_": 0.05}, "tikhonov": {"lambda_": 0.002}}.get(method, {})
    result = sure_cli.deblur(frame, CELLS, psf_grid="2x3", **options)
    assert result.mse < sure_cli.deblur(frame, CELLS.mean(axis=0), refine_psf=False, **options).mse
    assert result.psf["grid"] == [2, 3] and result.kernel == pytest.approx(CELLS)
    assert result.check["verdict"] == "good" and not result.warnings and 0 < result.estimated_mse < result.mse
    again = sure_cli.deblur(frame, recipe=json.loads(json.dumps(result.recipe)))
    assert again.estimate == pytest.approx(result.estimate, abs=1e-3)


def small_problem():
    frame = observed(data.camera()[100:112, 200:218] * 1.0)
    return frame, VaryingBlur(KERNEL, frame.shape, "reflect").dense(), {"sigma": 2, "boundary": "reflect"}


def differences(shape):
    """Down and across, with none beyond the last sample."""
    down, across = (np.vstack([np.diff(np.eye(n), axis=0), np.zeros(n)]) for n in shape)
    return np.kron(down, np.eye(shape[1])), np.kron(np.eye(shape[0]), across)


def test_tikhonov_solves_its_normal_equations():
    frame, matrix, options = small_problem()
    penalty = sum(each.T @ each for each in differences(frame.shape))
    expected = np.linalg.solve(matrix.T @ matrix / 4 + 0.002 * penalty, matrix.T @ frame.ravel() / 4)
    result = sure_cli.deblur(frame, CELLS, psf_grid=(2, 3), method="tikhonov", lambda_=0.002, **options)
    assert result.estimate.ravel() == pytest.approx(expected, abs=0.05)


def test_total_variation_reaches_its_least_cost():
    (frame, matrix, options), strength = small_problem(), 0.1
    slopes = np.array(differences(frame.shape))

    def cost(scene):
        residual, sizes = matrix @ scene - frame.ravel(), np.sqrt(np.sum((slopes @ scene) ** 2, axis=0) + 1e-4)
        pull = np.einsum("aij,ai->j", slopes, slopes @ scene / sizes)
        return residual @ residual / 4 + strength * sizes.sum(), matrix.T @ residual / 2 + strength * pull

    least = optimize.minimize(cost, frame.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 600})
    result = sure_cli.deblur(frame, CELLS, psf_grid=(2, 3), method="tv", lambda_=strength, **options)
    assert cost(result.estimate.ravel())[0] == pytest.approx(least.fun, rel=2e-3)


def test_sure_is_unbiased_for_its_weighted_error(picture):
    truth, estimated, true = picture[0], [], []
    blur = VaryingBlur(KERNEL, truth.shape, "reflect")
    for seed in range(5):
        problem = Problem(observed(truth, seed=seed), blur, Noise(truth.shape, 4.0), seed=seed)
        estimate, sure = blur.adjoint(problem.data), Sure(problem, "reported")
        estimated.append(error_of(problem, estimate, lambda own: blur.adjoint(own.data))[0])
        true.append(np.sum(sure.root(blur.apply(estimate - truth)) ** 2) / sure.count)
    assert np.mean(estimated) == pytest.approx(np.mean(true), rel=0.03)


@pytest.mark.parametrize("method", ["auto", "tikhonov"])
def test_tiles_leave_no_seams(method):
    frame = observed(truth := data.camera()[100:148, 50:450] * 1.0)
    own = {"effort": "fast"} if method == "auto" else {"lambda_": 0.003}
    settings = resolved(Settings("deblur", CELLS, psf_grid="2x3", method=method, **own))
    observation, slicing = (
        Observation(frame, sigma=2.0, metadata=Metadata("YX", 255)),
        slicing_for(frame.shape, "YX", settings),
    )
    tiled = Results.in_memory(frame.shape, settings)
    report = restore_slices(observation, tiled, slicing, settings, silent, Division(7_000, 17_000))
    assert report.details["tiles"] > 2 and report.check["verdict"] == "good"
    pieced, whole = tiled.estimate[()], sure_cli.deblur(frame, recipe=report.recipe).estimate
    assert np.abs(np.mean(pieced - whole, axis=0))[8:-8].max() < 1  # no column stands out by half the noise
    assert np.mean((pieced - truth) ** 2) == pytest.approx(np.mean((whole - truth) ** 2), rel=0.05)


def test_stars_keep_their_flux_everywhere():
    scene = np.zeros((96, 144))
    scene[12::24, 12::24] = 2e4
    counts = np.random.default_rng(0).poisson(observed(scene, 0).clip(0) + 100)
    result = sure_cli.deblur(counts, CELLS, psf_grid="2x3", effort="fast")
    shares = (result.estimate - 100).reshape(4, 24, 6, 24)[:, 10:15, :, 10:15].sum(axis=(1, 3)) / 2e4
    assert shares == pytest.approx(np.ones((4, 6)), abs=0.05) and not result.warnings


def test_a_level_background_stays_level():
    frame = np.random.default_rng(0).normal(5000, 2, (40, 60))
    result = sure_cli.deblur(frame, CELLS, psf_grid="2x3", method="tikhonov", lambda_=0.1, sigma=2)
    assert np.abs(result.estimate - 5000).max() < np.abs(frame - 5000).max()


def test_the_haze_and_the_core_add_up_at_every_depth():
    core, far = (gaussian((std,) * 3, 33) / gaussian((std,) * 3, 33).sum() for std in (0.8, 6))
    kernel = on_grid([Kernel((1 - share) * core + share * far, (16,) * 3) for share in (0.1, 0.5)], (2, 1, 1))
    level = np.full((12, 10, 10), 1000.0)
    split = split_of(kernel, level.shape)
    direct = VaryingBlur(split.core, level.shape, "reflect").apply(level) * split.direct
    assert direct + Haze(Observation(level), split)[()] == pytest.approx(level, rel=1e-3)


def test_cells_are_refined_only_where_the_blur_differs():
    scene = np.tile(data.camera()[50:210, 170:330] * 1.0, (1, 2))
    kernels = [build(f"motion:11,angle={angle}", scene.shape) for angle in (20, 50)]
    left, right = (np.random.default_rng(0).normal(ndimage.convolve(scene, each.taps), 1.5) for each in kernels)
    same = by_cell(Observation(left), kernels[0], (1, 2), None)
    assert not same.grid and "can be dropped" in same.warnings[0]
    found = by_cell(Observation(np.hstack([left[:, :160], right[:, 160:]])), kernels[0], (1, 2), None)
    for own, (true, other) in zip(found.each_cell(), (kernels, kernels[::-1]), strict=True):
        assert distance(own.taps, true.taps, 0.03) < distance(own.taps, other.taps, 0.03) / 2
    assert np.abs(shift_onto(*found.cells[0], 0.03)).max() < 0.5


def test_an_optical_spec_follows_the_depth():
    spec = "confocal:na=1.2,index=1.5,wavelength=520,pixel=150,step=500,sample=1.35,depth={}"
    shape, settings = (16, 20, 20), Settings("deblur", spec.format(4000), psf_grid="2x1x1")
    kernel = slicing_for(shape, "ZYX", settings).kernel
    assert kernel.parameters["depth"] == [2200, 5800]  # four planes from the middle, of 500 · 1.35 / 1.5 nm each
    for cell, depth in zip(kernel.each_cell(), (2200, 5800), strict=True):
        alone = slicing_for(shape, "ZYX", Settings("deblur", spec.format(depth))).kernel
        assert cell.taps[cell.origin] == pytest.approx(alone.taps[alone.origin])


@pytest.mark.parametrize(
    ("psf", "options", "message"),
    [
        (CELLS, {"psf_grid": "3x3"}, "needs 9 PSFs"),
        (CELLS, {}, "give --psf-grid"),
        (CELLS * (np.arange(6) != 3)[:, None, None], {"psf_grid": "2x3"}, "Cell 4"),
        (CELLS, {"psf_grid": "6"}, "not a grid"),
        (CELLS, {"psf_grid": (0, 6)}, "not a grid"),
        (CELLS, {"psf_grid": "1x2x3"}, "for a stack"),
        (CELLS, {"psf_grid": "2x3", "method": "stein"}, "needs one PSF"),
        (CELLS, {"psf_grid": "2x3", "boundary": "periodic"}, "needs one PSF"),
        (CELLS, {"psf_grid": "2x3", "refine_psf": True}, "needs one PSF"),
        ("gaussian:2", {"psf_grid": "2x3"}, "same everywhere"),
        ("widefield:na=1,wavelength=500,pixel=100", {"psf_grid": "2x3"}, "only with depth"),
        ("auto", {"psf_grid": "4x3"}, "too fine"),
    ],
)
def test_what_makes_no_sense_is_refused(picture, psf, options, message):
    with pytest.raises(SureError, match=message):
        sure_cli.deblur(picture[1], psf, **options)
