from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import sure_cli
from sure_cli.methods import tikhonov
from sure_cli.methods.tikhonov import IterativePath, SpectralPath
from sure_cli.model.blur import Convolution
from sure_cli.model.psf import Kernel
from sure_cli.risk.sure import Sure
from sure_cli.settings import BOUNDARIES
from sure_cli.solvers.dense import DensePath

PATHS = (DensePath, SpectralPath, IterativePath)


def picture(shape, sigma=2.0):
    rng = np.random.default_rng(5)
    scene = 100.0 * (ndimage.gaussian_filter(rng.standard_normal(shape), 5) > 0)
    return scene, ndimage.gaussian_filter(scene, 1.5) + rng.normal(0, sigma, shape)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(("shape", "missing"), [((37,), False), ((37,), True), ((11, 7), False), ((9, 13), True)])
def test_every_path_solves_the_normal_equations(written, boundary, order, shape, missing):
    case = written(shape, boundary, missing=missing)
    expected = case.tikhonov(order, 8.0)
    for path in PATHS:
        np.testing.assert_allclose(path(case.problem, order, False).estimate(8.0), expected, atol=1e-6)


@pytest.mark.parametrize(("boundary", "order"), [("unknown", 1), ("reflect", 2), ("periodic", 2), ("zero", 0)])
def test_a_stack_solves_the_normal_equations(written, boundary, order):
    case = written((3, 5, 2), boundary, taps=np.arange(1.0, 10).reshape(3, 1, 3))
    expected = case.tikhonov(order, 8.0)
    for path in (SpectralPath, IterativePath):
        np.testing.assert_allclose(path(case.problem, order, False).estimate(8.0), expected, atol=1e-6)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("noise", ["uneven", "correlated", "both"])
@pytest.mark.parametrize("shape", [(41,), (9, 7)])
def test_the_noise_weighs_the_misfit(written, boundary, noise, shape):
    case = written(shape, boundary, noise, missing=noise == "uneven")
    expected = case.tikhonov(1, 8.0)
    for path in (DensePath, IterativePath):
        np.testing.assert_allclose(path(case.problem, 1, False).estimate(8.0), expected, atol=1e-6)


@pytest.mark.parametrize("boundary", ["periodic", "unknown"])
def test_the_filter_takes_correlated_noise(written, boundary):
    case = written((301,), boundary, "correlated")
    # The dense matrix correlates the two ends of the frame, and the filter those of the grid.
    inner = slice(None) if boundary == "periodic" else slice(40, -40)
    estimate = SpectralPath(case.problem, 1, False).estimate(50.0)
    np.testing.assert_allclose(estimate[inner], case.tikhonov(1, 50.0)[inner], atol=1e-5)


@pytest.mark.parametrize(("rows", "columns", "rank"), [(30, 20, 20), (20, 30, 20), (25, 25, 9)])
def test_a_matrix_of_any_rank_with_a_full_covariance(written, rows, columns, rank):
    rng = np.random.default_rng(1)
    case = written((rows,), rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)), "covariance", True)
    np.testing.assert_allclose(DensePath(case.problem, 2, False).estimate(30.0), case.tikhonov(2, 30.0), atol=1e-7)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_single_precision_stays_far_below_the_noise(written, boundary):
    case = written((21, 17), boundary)
    kernel = Kernel(case.blur.taps, case.blur.origin)
    blur = Convolution(kernel, case.shape, boundary, np.float32)
    single = replace(case.problem, data=case.problem.data.astype(np.float32), blur=blur)
    path = SpectralPath(single, 1, False)
    estimate = path.estimate(8.0)
    assert path.converged and estimate.dtype == np.float32
    np.testing.assert_allclose(estimate, case.tikhonov(1, 8.0), atol=2e-3)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_nonnegative_is_a_constraint_and_not_a_clip(written, boundary):
    case = written((45,), boundary)
    options = {"origin": "center", "boundary": boundary, "sigma": 0.05, "lambda_": 3.0, "nonnegative": True}
    estimate = sure_cli.deconv(case.x, case.taps, method="tikhonov", **options).estimate
    np.testing.assert_allclose(estimate, case.visible(case.cvxpy(1, 3.0, True, True)), atol=2e-4)
    assert np.abs(estimate - case.tikhonov(1, 3.0).clip(0)).max() > 0.02


@pytest.mark.parametrize(
    ("path", "boundary", "noise", "missing"),
    [
        (DensePath, "unknown", "covariance", True),
        (DensePath, "reflect", "both", False),
        (SpectralPath, "periodic", "correlated", False),
        (IterativePath, "zero", "uneven", True),
    ],
)
def test_sure_is_unbiased(written, path, boundary, noise, missing):
    case, excess = written((40,), boundary, noise, missing), []
    for seed in range(100):
        problem = replace(case.redraw(), seed=seed)
        solved = path(problem, 0, True)
        if path is DensePath and boundary == "unknown":
            scene = np.linalg.solve(*normal_equations(case, 60.0))
        else:
            scene = solved.estimate(60.0)
        sure = Sure(problem, "exact")
        error = np.sum(sure.root(case.H @ (scene - case.scene)) ** 2) / sure.count
        excess.append(solved.risk(60.0) - error)
    assert abs(np.mean(excess)) < 3.5 * np.std(excess) / np.sqrt(len(excess))


def normal_equations(case, strength):
    whitened = case.G @ case.H[case.kept]
    return whitened.T @ whitened + strength * np.eye(whitened.shape[1]), whitened.T @ case.G @ case.x[case.kept]


def test_the_probed_divergence_agrees_with_the_exact_one(written):
    case = written((300,), "unknown", "uneven", missing=True)
    probed = [IterativePath(replace(case.problem, seed=seed), 1, False).dof(40.0) for seed in range(12)]
    exact = DensePath(case.problem, 1, False).dof(40.0)
    assert abs(np.mean(probed) - exact) < 3.5 * np.std(probed) / np.sqrt(len(probed)) < 0.05 * exact


@pytest.mark.parametrize("boundary", ["unknown", "reflect"])
@pytest.mark.parametrize("damage", ["none", "missing", "uneven"])
def test_sure_lands_near_the_oracle_and_its_strength_repeats_the_result(boundary, damage):
    scene, data = picture((90, 75))
    rng = np.random.default_rng(2)
    if damage == "missing":
        data[rng.random(data.shape) < 0.4] = np.nan
    sigma = rng.uniform(1.9, 2.1, data.shape) if damage == "uneven" else 2.0
    options = {"method": "tikhonov", "boundary": boundary, "sigma": sigma, "truth": scene}
    chosen = sure_cli.deblur(data, "gaussian:1.5", **options)
    assert chosen.mse < 1.06 * sure_cli.deblur(data, "gaussian:1.5", select="oracle", **options).mse
    again = sure_cli.deblur(data, "gaussian:1.5", lambda_=chosen.lambda_, **options)
    np.testing.assert_allclose(again.estimate, chosen.estimate, atol=1e-6)
    assert again.estimated_mse == pytest.approx(chosen.estimated_mse)
    assert not chosen.warnings


def test_an_unfinished_solve_warns(monkeypatch):
    monkeypatch.setattr(tikhonov, "MAX_STEPS", 1)
    result = sure_cli.deblur(picture((40, 45))[1], "gaussian:1.5", method="tikhonov", sigma=2.0)
    assert any("tolerance" in warning for warning in result.warnings)
