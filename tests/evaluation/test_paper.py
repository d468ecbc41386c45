import numpy as np
import pytest

from sure_cli.evaluation.paper import EXPERIMENTS, heat, measure


def case(experiment, scene, **wanted):
    (found,) = (
        each
        for each in EXPERIMENTS[experiment]()
        if each.scene == scene and all(getattr(each.settings, key) == value for key, value in wanted.items())
    )
    return found


def test_the_heat_problem_is_ill_conditioned_and_faint():
    matrix, truth = heat(80)
    assert np.linalg.matrix_rank(matrix) == 77
    assert not np.triu(matrix, 1).any()
    assert ((matrix @ truth).max(), truth.max()) == pytest.approx((0.079, 1), abs=1e-3)


@pytest.mark.parametrize("select", ["sure-exact", "gcv"])
def test_deblurring_is_what_the_printed_formulas_give(select):
    result = measure(case("deblur", "camera", sigma=0.1, order=0, select=select), trials=1, seed=0)
    line = np.exp(-0.5 * (np.arange(-4, 5) / 6) ** 2)
    line = np.fft.fft(np.roll(np.pad(line / line.sum(), (0, 247)), -4)).real
    h, x = np.outer(line, line), np.fft.fft2(result.observed, norm="ortho")
    energy = np.abs(x) ** 2

    def criterion(ridge):
        gain = h / (h**2 + ridge)
        if select == "gcv":
            return np.sum((1 - h * gain) ** 2 * energy) / np.sum(1 - h * gain) ** 2
        return np.sum(gain**2 * energy + 2 * gain / h * (0.01 - energy))

    ridge = min(np.geomspace(0.003, 0.2, 120), key=criterion)
    expected = np.fft.ifft2(h / (h**2 + ridge) * x, norm="ortho").real
    assert result.report["mse"] == pytest.approx(np.mean((expected - result.case.truth) ** 2), rel=0.02)


@pytest.mark.parametrize("method", ["sureshrink", "rsure", "oracleshrink"])
def test_the_soft_rules_come_near_the_published_figures(method):
    report = measure(case("denoise", "Blocks", method=method, threshold="soft"), trials=6, seed=0).report
    assert report["mse"] == pytest.approx(report["published_mse"], rel=0.1)
