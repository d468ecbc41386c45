import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sure_cli.risk.evidence import POWERS, Evidence
from sure_cli.risk.reduced import Reduced
from sure_cli.risk.sparsity import bumps_cost, sparse_cost


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 23), st.integers(0, 35))
def test_each_model_has_the_evidence_and_the_mean_of_a_dense_gaussian(rows, columns, prior, power):
    random = np.random.default_rng([rows, columns])
    matrix, data = 3 * random.normal(size=(rows, columns)), 5 * random.normal(size=rows)
    system = Reduced(matrix, data)
    part = Evidence(system).parts[prior]
    evidence = Evidence(system, [part])
    covariance = POWERS[power] * part.scale * part.prior.covariance(columns) / system.unit**2
    total = np.eye(rows) + matrix @ covariance @ matrix.T
    expected = -2 * stats.multivariate_normal(cov=total).logpdf(data) - rows * np.log(2 * np.pi) + part.prior.handicap
    assert (evidence.misfits + evidence.volumes)[0, power] == pytest.approx(expected, rel=1e-6)
    evidence.weights = np.eye(len(POWERS))[[power]]
    gain = covariance @ matrix.T @ np.linalg.inv(total)
    np.testing.assert_allclose(evidence.mean, gain @ data, atol=1e-6)
    np.testing.assert_allclose(evidence.respond(np.eye(rows)), gain.T, atol=1e-6)
    assert evidence.spread == pytest.approx(np.trace(covariance - gain @ matrix @ covariance), rel=1e-4, abs=1e-7)


def test_the_sparse_model_that_made_the_data_costs_least():
    t, random = np.arange(60), np.random.default_rng(0)
    matrix = 100 * np.exp(-0.5 * (np.subtract.outer(t, t) / 1.5) ** 2)
    for number, truth in enumerate([t == 20, t > 30, abs(t - 25) / 10, np.exp(-0.5 * ((t - 30) / 3.4) ** 2)]):
        system = Reduced(matrix, random.normal(matrix @ truth))
        assert np.argmin([*(sparse_cost(system, order) for order in range(3)), bumps_cost(system)]) == number
