"""The fit against SciPy's densities, optimiser and quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from sure_cli.calibration.likelihood import BandMeans, Hypothesis, Likelihood, LogLinear, PositiveSum, prior_of

RANDOM = np.random.default_rng(0)
OCTAVES, DOF = np.linspace(-2, 1, 60), np.full(60, 200.0)
ENERGY = (4 + 2 * np.exp(-3 * OCTAVES)) * RANDOM.chisquare(DOF) / DOF
SCATTER = np.log([0.05, 0.2])


def hypothesis(scene_spread=3.0):
    noise = LogLinear(prior_of((0, 3)), np.ones((1, 60)))
    scene = LogLinear(prior_of((0.7, scene_spread), (-3, scene_spread)), np.array([np.ones(60), OCTAVES]))
    return Hypothesis({"level": noise}, {"scene": scene}, prior_of(*((each, 1e-4) for each in SCATTER)))


def log_likelihood(level, height=0.7, slope=-3.0):
    noise, scene = np.exp(level), np.exp(height + slope * OCTAVES)
    logs = np.log(ENERGY) - special.digamma(DOF / 2) + np.log(DOF / 2)
    error = np.sqrt(special.polygamma(1, DOF / 2) + 0.05**2)
    below = ((level - logs) / error - 2).clip(0)
    density = stats.t.logpdf(logs, 4, np.log(noise + scene), np.hypot(error, 0.2 * scene / (scene + noise)))
    bound = stats.t.logpdf(below, 12) - stats.t.logpdf(0, 12)
    return np.sum(density - stats.t.logpdf(0, 4) + bound)


def test_the_fit_is_the_mode_of_the_posterior_and_finds_the_noise():
    fit = Likelihood(ENERGY, DOF).fit(hypothesis(), tolerance=1e-7)
    mode = optimize.minimize(lambda x: np.sum((x - [0, 0.7, -3]) ** 2) / 18 - log_likelihood(*x), [1, 1, -2]).x
    np.testing.assert_allclose(np.r_[fit.parameters["level"], fit.parameters["scene"]], mode, atol=2e-3)
    assert np.exp(mode[0]) == pytest.approx(4, rel=0.1)


def test_the_cost_is_the_evidence():
    fit = Likelihood(ENERGY, DOF).fit(hypothesis(scene_spread=1e-4), tolerance=1e-7)
    evidence = integrate.quad(lambda x: np.exp(log_likelihood(x) + fit.cost) * stats.norm.pdf(x, 0, 3), 1, 2)[0]
    assert np.log(evidence) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize(
    "factor",
    [
        PositiveSum(prior_of((0, 1), (0, 1)), RANDOM.random((2, 9)), 0.3),
        BandMeans(
            prior_of(*[(0, 1)] * 3), RANDOM.normal(size=(2, 16)), RANDOM.random((1, 16)), RANDOM.random((3, 16)), [0, 2]
        ),
    ],
    ids=["sum", "spectrum"],
)
def test_a_factor_s_derivatives_are_those_of_its_logarithm(factor):
    at = np.linspace(-0.5, 0.4, len(factor.prior.mean))
    np.testing.assert_allclose(factor(at)[1].T, optimize.approx_fprime(at, lambda x: factor(x)[0]), atol=1e-5)
