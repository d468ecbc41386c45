from dataclasses import replace

import numpy as np
import pytest

from sure_cli.model.blur import Identity
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.risk.selectors import ProbedPath
from sure_cli.settings import BOUNDARIES
from sure_cli.solvers.banded import Band
from sure_cli.solvers.choose import solver_for
from sure_cli.solvers.penalty import Penalty


def check(case, order, nonnegative=False, strength=6.0):
    """Hθ̂ is unique even where θ̂ is not."""
    solver = solver_for(case.problem, Penalty(order, 1, nonnegative))
    fit, expected = solver.fit(strength), case.cvxpy(order, strength, nonnegative=nonnegative)
    assert solver.converged
    np.testing.assert_allclose(fit.predicted[case.kept], (case.H @ expected)[case.kept], atol=1e-4)
    return fit.estimate, case.visible(expected)


@pytest.mark.parametrize("boundary", [*BOUNDARIES, None])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_equals_cvxpy(written, boundary, order, nonnegative):
    np.testing.assert_allclose(*check(written((53,), boundary), order, nonnegative), atol=1e-3)


@pytest.mark.parametrize("boundary", ["unknown", "periodic", None])
@pytest.mark.parametrize("noise", ["uneven", "correlated", "both", "covariance"])
def test_equals_cvxpy_under_any_noise_with_gaps(written, boundary, noise):
    check(written((47,), boundary, noise, missing=True), 2)


@pytest.mark.parametrize(("rows", "columns", "rank"), [(30, 20, 20), (20, 30, 20), (25, 25, 9)])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_equals_cvxpy_for_a_matrix_of_any_rank(written, rows, columns, rank, order):
    rng = np.random.default_rng(1)
    check(written((rows,), rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)) / rank), order, True)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_kernel_may_be_longer_than_the_signal(written, boundary):
    check(written((6,), boundary, taps=np.arange(1.0, 10)), 1)


def test_weights_scale_each_difference(written):
    case = written((60,), "reflect")
    weights = case.rng.uniform(0, 3, 60) * (np.arange(60) % 7 > 0)
    estimate = solver_for(case.problem, Penalty(1)).fit(6.0, weights).estimate
    np.testing.assert_allclose(estimate, case.cvxpy(1, 6.0, weights=weights), atol=1e-4)


@pytest.mark.parametrize(("order", "nonnegative"), [(0, False), (1, True), (2, False)])
def test_the_response_is_the_derivative(written, order, nonnegative):
    problem = written((60,), "unknown", "uneven").problem
    probe, step = np.random.default_rng(3).normal(size=60), 1e-5
    fit = solver_for(problem, Penalty(order, 1, nonnegative)).fit(15.0)
    moved = solver_for(replace(problem, data=problem.data + step * probe), Penalty(order, 1, nonnegative)).fit(15.0)
    np.testing.assert_allclose(fit.respond(probe[None])[0], (moved.predicted - fit.predicted) / step, atol=0.02)


@pytest.mark.parametrize("order", [1, 2])
def test_the_degrees_of_freedom_are_the_knots(written, order):
    problem = written((60,), "zero").problem
    path = ProbedPath(problem, solver_for(problem, Penalty(order)).fit, 1.0)
    knots = np.sum(np.abs(np.diff(path.estimate(20.0), order)) > 1e-6)
    assert path.dof(20.0) == pytest.approx(knots + order, abs=0.05)


def test_a_great_strength_leaves_the_straight_line():
    time = np.linspace(0, 1, 2000)
    data = time + np.random.default_rng(0).normal(0, 0.1, time.size)
    solver = solver_for(Problem(data, Identity(data.shape), Noise(data.shape, 0.01)), Penalty(2))
    np.testing.assert_allclose(solver.fit(1e9).estimate, np.polyval(np.polyfit(time, data, 1), time), atol=1e-4)
    assert solver.converged


def test_correlated_noise_keeps_a_long_signal_banded():
    size, lags = 700, np.arange(-30, 31)
    data = np.random.default_rng(0).normal(size=size)
    band = Band(Problem(data, Identity((size,)), Noise((size,), 2.0, 0.6 ** np.abs(lags))), Penalty(1))
    covariance = 2 * 0.6 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    assert band.width == 1
    np.testing.assert_allclose(band.times(data), 2 * np.linalg.solve(covariance, data), atol=1e-5)
