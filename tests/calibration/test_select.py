import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sure_cli.calibration.select import HARM, choose


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0, 8), st.floats(-5, 5)), min_size=2, max_size=8))
def test_the_action_is_the_expectile_of_the_posterior(pairs):
    costs, strength = np.transpose(pairs)
    expected = stats.expectile(strength, 1 / (1 + HARM), weights=np.exp(-costs))
    assert choose(costs.tolist(), strength.tolist()).strength == pytest.approx(expected, abs=1e-4)


def test_a_clear_lead_is_acted_on_as_it_is():
    decision = choose([40.0, 10.0, 55.0], [0.0, 2.0, 9.0])
    assert (decision.best, decision.margin, decision.strength) == (1, 30, pytest.approx(2))


def test_a_standard_error_makes_the_action_more_cautious():
    draws = np.random.default_rng(0).normal(3, 0.8, 200_000)
    assert choose([0.0], [3.0], [0.8]).strength == pytest.approx(stats.expectile(draws, 1 / (1 + HARM)), abs=0.02)
