import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli.risk.search import THOROUGH, Effort, among, between, cross, minimise

seeded = settings(derandomize=True, deadline=None, max_examples=50)


def bowl(centre):
    return lambda at: (math.log10(at) - centre) ** 2


@pytest.mark.parametrize("effort", [Effort(), THOROUGH])
@seeded
@given(st.floats(-8, 8), st.floats(-20, 20))
def test_the_minimum_is_found_from_a_far_guess(effort, distance, start):
    found = minimise(bowl(start + distance), 10**start, effort)
    assert found.limit is None
    assert math.log10(found.value) == pytest.approx(start + distance, abs=2 * effort.tolerance)
    assert (np.diff(found.curve.lambdas) > 0).all()
    assert found.curve.lambdas[found.curve.values.argmin()] == pytest.approx(found.value)


def test_a_local_minimum_is_passed():
    found = minimise(lambda at: min(bowl(0)(at), bowl(-4)(at) - 1), 1.0, THOROUGH)
    assert found.value == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize(
    ("criterion", "limit"),
    [(lambda at: at, "lower"), (lambda at: 1 / at, "upper"), (lambda at: max(30 - at, 0), "upper")],
)
def test_a_criterion_that_never_rises_again_ends_at_a_limit(criterion, limit):
    assert minimise(criterion, 1.0).limit == limit


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_guess_where_the_criterion_is_undefined_is_left(bad):
    for centre in (3, -3):
        found = minimise(lambda at, c=centre: bowl(c)(at) if abs(math.log10(at) - c) < 1.2 else bad, 1.0)
        assert math.log10(found.value) == pytest.approx(centre, abs=0.12)
        assert np.isfinite(found.curve.values).all()


def test_no_strength_is_tried_twice():
    tried = []
    minimise(lambda at: tried.append(at) or bowl(1.3)(at), 1.0)
    assert len(tried) == len(set(tried)) < 15


@seeded
@given(st.floats(-7.9, 7.9))
def test_the_crossing_is_found(root):
    found = cross(lambda at: math.tanh(math.log10(at) - root), 1.0, THOROUGH)
    assert (math.log10(found.value), found.limit) == (pytest.approx(root, abs=1e-3), None)


def test_no_crossing_ends_at_a_limit():
    assert (cross(lambda _: -1.0, 1.0).limit, cross(lambda _: 1.0, 1.0).limit) == ("upper", "lower")


@seeded
@given(st.floats(-2.9, 2.9))
def test_a_positive_range_is_searched_in_ratios(centre):
    found = between(bowl(centre), 1e-3, 1e3)
    assert (math.log10(found.value), found.limit) == (pytest.approx(centre, abs=0.02), None)


def test_a_range_may_hold_zero_and_is_never_left():
    assert between(lambda at: (at + 0.3) ** 2, -1, 2).value == pytest.approx(-0.3, abs=0.01)
    assert between(bowl(3), 0.1, 7)[::2] == (7, "upper")


def test_listed_values_keep_their_type_and_skip_failures():
    found = among(lambda at: math.nan if at == 1 else abs(at - 3), [5, 3, 1, 9, 3])
    assert (repr(found.value), found.limit, found.curve.lambdas.tolist()) == ("3", None, [3, 5, 9])
