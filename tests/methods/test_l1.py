from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import sure_cli
from sure_cli.methods import SELECTORS
from sure_cli.risk.selectors import ProbedPath
from sure_cli.settings import BOUNDARIES
from sure_cli.solvers import admm, interior
from sure_cli.solvers.choose import solver_for
from sure_cli.solvers.penalty import Penalty


def steps(shape, blur=1.5):
    rng = np.random.default_rng(4)
    scene = 50.0 * (ndimage.gaussian_filter(rng.standard_normal(shape), 6) > 0)
    return scene, ndimage.gaussian_filter(scene, blur) + rng.normal(0, 2, shape)


def restore(data, blur="gaussian:1.5", **options):
    return (sure_cli.deconv if data.ndim == 1 else sure_cli.deblur)(data, blur, **options)


@pytest.mark.parametrize("shape", [(800,), (48, 41)])
def test_tv_beats_tikhonov_on_steps_and_its_strength_repeats_the_result(shape):
    scene, data = steps(shape)
    chosen = restore(data, method="tv", sigma=2.0, truth=scene)
    assert chosen.mse < 0.6 * restore(data, method="tikhonov", sigma=2.0, truth=scene, select="oracle").mse
    again = restore(data, method="tv", sigma=2.0, lambda_=chosen.lambda_)
    np.testing.assert_allclose(again.estimate, chosen.estimate, atol=1e-5)
    assert not chosen.warnings


@pytest.mark.parametrize("shape", [(800,), (48, 41)])
@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_denoises(shape, selector):
    scene, data = steps(shape, blur=0)
    assert sure_cli.denoise(data, method="tv", sigma=2.0, select=selector, truth=scene).mse < 0.6 * 2.0**2


@pytest.mark.parametrize(
    ("shape", "boundary", "noise", "order"),
    [((40,), "periodic", "covariance", 2), ((40,), "reflect", "uneven", 1), ((7, 6), None, "both", 1)],
)
def test_sure_is_unbiased(written, shape, boundary, noise, order):
    taps = np.array([0.1, 0.7, 0.2])
    case, excess, errors = written(shape, boundary, noise, taps=taps), [], []
    for seed in range(120):
        problem = replace(case.redraw(), seed=seed)
        solver = solver_for(problem, Penalty(order))
        path = ProbedPath(problem, partial(solver.fit, rough=len(shape) > 1), 1.0, exact=True, probes=4)
        errors.append(np.mean((path.estimate(10.0) - problem.truth) ** 2))
        excess.append(path.risk(10.0) - errors[-1])
    assert abs(np.mean(excess)) < 3.5 * np.std(excess) / np.sqrt(len(excess)) < 0.35 * np.mean(errors)


@pytest.mark.parametrize(("module", "shape"), [(interior, (200,)), (admm, (30, 31))])
def test_an_unfinished_solve_warns(monkeypatch, module, shape):
    monkeypatch.setattr(module, "TOLERANCE", 1e-40)
    monkeypatch.setattr(module, "_MAX_STEPS", 3)
    warnings = restore(steps(shape)[1], method="l1", sigma=2.0, lambda_=0.3).warnings
    assert any("tolerance" in warning for warning in warnings)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.sampled_from([(2,), (3,), (17,), (1, 9), (4, 5)]),
    st.sampled_from(BOUNDARIES),
    st.integers(0, 2),
    st.booleans(),
    st.sampled_from([2.0**-40, 2.0**30]),
)
def test_scaling_the_input_scales_the_result(shape, boundary, order, nonnegative, scale):
    data = np.random.default_rng(0).normal(1, 1, shape)
    options = {"method": "l1", "order": order, "boundary": boundary, "nonnegative": nonnegative}
    plain = restore(data, "box:3", sigma=0.3, lambda_=2.0, **options).estimate
    scaled = restore(data * scale, "box:3", sigma=0.3 * scale, lambda_=2.0 / scale, **options).estimate
    assert np.isfinite(plain).all()
    np.testing.assert_allclose(scaled / scale, plain, atol=1e-6)
