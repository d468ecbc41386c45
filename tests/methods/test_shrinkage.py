import numpy as np
import pytest

from sure_cli.methods.shrinkage import Rule, stein_gain

RANDOM = np.random.default_rng(3)
TRUTH = RANDOM.normal(size=200) * 4 * (RANDOM.random(200) < 0.2)
VALUES = TRUTH + RANDOM.normal(size=200)
VARIANCES = RANDOM.uniform(0.5, 2, 200)


def test_the_regularised_rule_is_the_printed_gain():
    expected = VALUES * np.maximum(1 - (1 + 0.7 * np.abs(VALUES)) / VALUES**2, 0)
    np.testing.assert_allclose(Rule(True).shrink(VALUES, 0.7)[0], expected, atol=1e-12)
    assert Rule(True).shrink(np.zeros(1), 0.0)[0] == 0


@pytest.mark.parametrize("regularised", [False, True])
def test_a_hard_rule_keeps_what_passes_the_threshold(regularised):
    rule = Rule(regularised, hard=True)
    np.testing.assert_array_equal(rule.shrink(VALUES, 0.7)[0], VALUES * (np.abs(VALUES) > rule.threshold(0.7)))


@pytest.mark.parametrize("regularised", [False, True])
def test_the_slope_is_the_derivative(regularised):
    (shrunk, slope), (moved, _) = (Rule(regularised).shrink(VALUES + step, 0.7) for step in (0, 1e-7))
    np.testing.assert_allclose(slope, (moved - shrunk) / 1e-7, atol=1e-5)


def test_steins_slope_includes_the_change_of_the_gain():
    gain, slope = stein_gain(VALUES, VARIANCES)
    moved = VALUES + 1e-6 * np.eye(200)
    numeric = [(stein_gain(row, VARIANCES)[0] * row[i] - gain * VALUES[i]) / 1e-6 for i, row in enumerate(moved)]
    np.testing.assert_allclose(slope, numeric, atol=1e-6)
    assert stein_gain(0.1 * VALUES, VARIANCES)[0] == 0


@pytest.mark.parametrize("rule", [Rule(False), Rule(True)])
@pytest.mark.parametrize("selector", ["sure", "gcv", "discrepancy", "oracle"])
def test_the_choice_is_as_good_as_a_brute_force_search(rule, selector):
    def criterion(strength):
        shrunk, slope = rule.shrink(VALUES, strength)
        misfit, freedom, error = (
            np.average(terms, weights=VARIANCES) for terms in ((VALUES - shrunk) ** 2, slope, (shrunk - TRUTH) ** 2)
        )
        gcv = misfit / (1 - freedom) ** 2 if freedom <= 0.8 else np.inf
        return {"sure": misfit + 2 * freedom, "gcv": gcv, "discrepancy": abs(misfit - 1), "oracle": error}[selector]

    chosen = rule.choose(VALUES, VARIANCES, selector, TRUTH) + 1e-12
    slack = 5e-3 if selector == "discrepancy" else 1e-4
    assert criterion(chosen) <= min(map(criterion, np.linspace(0, 2.9, 500))) + slack


def test_the_threshold_stops_at_the_universal_one():
    noise = np.r_[np.full(99, 0.1), 4.0]
    assert Rule(False).choose(noise, np.ones(100), "discrepancy") == pytest.approx(np.sqrt(2 * np.log(100)))
