import numpy as np
import pytest

from sure_cli.risk.selectors import ProbedPath
from sure_cli.settings import BOUNDARIES
from sure_cli.solvers import admm, banded, choose
from sure_cli.solvers.penalty import Penalty


def check(case, penalty, weights=None):
    """Hθ̂, which is unique even where θ̂ is not, within a twentieth of the noise."""
    solver = choose.solver_for(case.problem, penalty)
    fit = solver.fit(6.0, weights)
    scale = 1.0 if weights is None else weights.ravel()
    expected = case.cvxpy(penalty.order, 6.0, penalty.degree == 2, penalty.nonnegative, scale)
    assert isinstance(solver, admm.Admm) and solver.converged
    np.testing.assert_allclose(fit.predicted.ravel()[case.kept], (case.H @ expected)[case.kept], atol=2.5e-3)
    return fit.estimate, case.visible(expected)


@pytest.mark.parametrize("boundary", [*BOUNDARIES, None])
@pytest.mark.parametrize("penalty", [Penalty(0), Penalty(1), Penalty(2), Penalty(1, 1, True), Penalty(1, 2, True)])
def test_an_image_equals_cvxpy(written, boundary, penalty):
    np.testing.assert_allclose(*check(written((11, 7), boundary), penalty), atol=0.02)


@pytest.mark.parametrize("boundary", ["unknown", "reflect", None])
@pytest.mark.parametrize("noise", ["uneven", "correlated", "both"])
def test_the_noise_weighs_the_misfit(written, boundary, noise):
    check(written((9, 8), boundary, noise, missing=noise == "uneven"), Penalty(1))


@pytest.mark.parametrize(("boundary", "order"), [("reflect", 1), ("periodic", 2), (None, 1)])
def test_a_stack_equals_cvxpy(written, boundary, order):
    check(written((5, 4, 3), boundary), Penalty(order))


def test_weights_scale_each_gradient(written):
    case = written((9, 8), "zero")
    check(case, Penalty(1), case.rng.uniform(0, 3, (9, 8)))


@pytest.mark.parametrize("rough", [False, True])
def test_a_long_kernel_falls_back_and_probes_the_same_divergence(written, monkeypatch, rough):
    case = written((400,), "unknown")
    exact = ProbedPath(case.problem, choose.solver_for(case.problem, Penalty(1)).fit, 1.0)
    monkeypatch.setattr(banded.Band, "affordable", False)
    check(case, Penalty(1))
    solver = choose.solver_for(case.problem, Penalty(1))
    probed = ProbedPath(case.problem, lambda strength: solver.fit(strength, rough=rough), 1.0)
    for strength in (3.0, 6.0, 12.0):
        assert probed.dof(strength) == pytest.approx(exact.dof(strength), rel=0.08)


def test_a_flat_scene_does_not_stall_a_weak_penalty(written):
    case = written((12, 11), "periodic")
    case.scene *= 0
    case.redraw()
    check(case, Penalty(1))
