import numpy as np
import pytest

import sure_cli
from sure_cli.methods import stein
from sure_cli.settings import BOUNDARIES, Settings

MILD = np.array([0.15, 0.8, 0.05])


def run(problem):
    return stein.Stein(Settings("deconv")).fit(problem, lambda label, share: None)


def likeliest(case):
    """θ_ML and its covariance, where they are visible."""
    inverse = np.linalg.pinv(case.G @ case.H[case.kept], 1e-10)
    seen = inverse[case.visible(np.arange(len(inverse))).ravel()]
    return seen @ case.G @ case.x[case.kept], seen @ seen.T


def formula(case):
    scene, covariance = likeliest(case)
    return max(1 - np.trace(covariance) / (scene @ scene), 0) * scene


def matrix(rows, columns, rank):
    rng = np.random.default_rng(1)
    left, right = (np.linalg.qr(rng.normal(size=(n, rank)))[0] for n in (rows, columns))
    return left * np.linspace(0.6, 1, rank) @ right.T


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("noise", "missing"), [("white", False), ("correlated", False), ("both", True)])
def test_a_convolution_follows_the_formula(written, boundary, noise, missing):
    case = written((9, 7), boundary, noise, missing, sigma=0.15, taps=np.outer(MILD, MILD[::-1]))
    np.testing.assert_allclose(run(case.problem).estimate.ravel(), formula(case), atol=1e-9)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_large_convolution_needs_no_matrix(written, monkeypatch, boundary):
    case = written((500,), boundary, "uneven", True, sigma=0.15, taps=MILD)
    exact = run(case.problem)
    monkeypatch.setattr(stein, "_DENSE_UP_TO", 0)
    outcome = run(case.problem)
    np.testing.assert_allclose(outcome.estimate, formula(case), atol=0.01)
    assert outcome.estimated_mse == pytest.approx(exact.estimated_mse, rel=0.05)
    assert outcome.scope == "observable" and not outcome.warnings


def test_frequencies_that_the_blur_removes_stay_zero(written):
    case = written((30,), "periodic", sigma=0.01, taps=np.ones(3))
    outcome = run(case.problem)
    np.testing.assert_allclose(outcome.estimate, formula(case), atol=1e-9)
    assert outcome.scope == "observable"


@pytest.mark.parametrize(
    ("blur", "scope"),
    [(matrix(40, 30, 30), "full"), (matrix(40, 50, 25), "observable"), ("periodic", "full")],
    ids=["tall", "deficient", "periodic"],
)
def test_it_beats_maximum_likelihood_and_knows_its_error(written, blur, scope):
    case = written((40,), blur, "correlated", sigma=0.25, taps=MILD)
    covariance = likeliest(case)[1]
    assert np.trace(covariance) > 4 * np.linalg.norm(covariance, 2)
    truth = np.linalg.pinv(case.H, 1e-10) @ case.H @ case.scene
    gains, excess = [], []
    for _ in range(300):
        outcome = run(case.redraw())
        error = np.mean((outcome.estimate - truth) ** 2)
        gains.append(np.mean((likeliest(case)[0] - truth) ** 2) - error)
        excess.append(outcome.estimated_mse - error)
    assert np.mean(gains) > 4 * np.std(gains) / np.sqrt(len(gains))
    assert abs(np.mean(excess)) < 3.5 * np.std(excess) / np.sqrt(len(excess))
    assert outcome.scope == scope


@pytest.mark.parametrize("size", [100, 3000])
def test_a_strong_blur_warns(size):
    data = np.sin(np.arange(size) / 9) + np.random.default_rng(0).normal(0, 0.1, size)
    result = sure_cli.deconv(data, "gaussian:3", method="stein", sigma=0.1)
    assert np.isfinite(result.estimate).all()
    assert any("Use --method auto" in warning for warning in result.warnings)
