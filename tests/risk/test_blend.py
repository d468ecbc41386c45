import cvxpy
import numpy as np
import pytest

from sure_cli.risk.blend import Terms, exponential_weights, free_weights


def random_terms(seed, count):
    random = np.random.default_rng(seed)
    residuals = random.normal(size=400) + 0.2 * random.normal(size=(count, 400))
    return Terms(residuals @ residuals.T, random.uniform(0, 6, count))


def least(objective, weights, *constraints):
    cvxpy.Problem(cvxpy.Minimize(objective), [cvxpy.sum(weights) == 1, *constraints]).solve(solver="CLARABEL")
    return weights.value


@pytest.mark.parametrize("seed", range(4))
def test_free_weights_minimise_sure_when_it_is_precise(seed):
    terms, weights = random_terms(seed, 6), cvxpy.Variable(6)
    best = least(cvxpy.quad_form(weights, terms.gram) + 2 * terms.traces @ weights, weights)
    np.testing.assert_allclose(free_weights(terms, np.eye(6)[2], 1e-8 * terms.gram), best, atol=1e-4)


def test_free_weights_stay_with_the_start_when_sure_cannot_tell():
    terms = random_terms(0, 6)
    np.testing.assert_allclose(
        free_weights(terms, start := np.array([0.3, -0.2, 0.9, 0, 0, 0]), 1e8 * terms.gram), start, atol=1e-4
    )


def test_candidates_that_are_all_alike_give_finite_weights():
    terms = Terms(np.full((3, 3), 5.0), np.ones(3))
    assert free_weights(terms, np.eye(3)[1], np.zeros((3, 3))).tolist() == [0, 1, 0]


def test_exponential_weights_minimise_the_mean_risk_plus_the_distance_from_the_prior():
    risks, priors, weights = np.array([3.0, 1, 2, 4]), np.array([2.0, 1, 1, 1]), cvxpy.Variable(4)
    best = least(risks @ weights + 2 * cvxpy.sum(cvxpy.rel_entr(weights, priors)), weights)
    np.testing.assert_allclose(exponential_weights(risks, 2, priors), best, atol=1e-3)
    assert exponential_weights(risks, 0.1, priors).tolist() == [0, 1, 0, 0]
