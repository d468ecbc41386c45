"""More effort gives less error, and every kind of problem takes each effort."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from sure_cli import SureError, deblur, deconv, denoise
from sure_cli.methods.auto.effort import plan_for
from sure_cli.methods.auto.normalized import NormalizedProblem, Pass
from sure_cli.model.blur import Identity
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.runtime.progress import TimeLeft

TRUTH = data.camera()[80:208, 180:308] * 1.0


def test_more_effort_gives_less_error():
    noisy = np.random.default_rng(0).normal(TRUTH, 25)
    fast, normal, best = (denoise(noisy, effort=each, truth=TRUTH).mse for each in ("fast", "normal", "best"))
    assert best < normal < fast < 1.25 * normal


@pytest.mark.parametrize("effort", ["fast", "best"])
def test_every_kind_of_problem_gains(effort):
    random, small, line = np.random.default_rng(1), TRUTH[:40, :44], TRUTH[60:62].ravel()
    stack, colour = np.array([small[:20, :20]] * 6), data.astronaut()[90:130, 200:240] * 1.0
    for restore, truth, values in (
        (
            lambda x, **own: deblur(x, "gaussian:1.5", **own),
            small,
            random.normal(ndimage.gaussian_filter(small, 1.5), 2),
        ),
        (lambda x, **own: deconv(x, "gaussian:2", **own), line, random.normal(ndimage.gaussian_filter(line, 2), 1)),
        (denoise, small / 10, random.poisson(small / 10)),
        (denoise, stack, random.normal(stack, 20)),
        (denoise, colour, random.normal(colour, 20)),
    ):
        assert restore(values, effort=effort, truth=truth).mse < 0.9 * np.mean((values - truth) ** 2)


def test_effort_is_for_auto():
    with pytest.raises(SureError, match="--effort has no meaning"):
        denoise(TRUTH, method="tv", effort="fast")


def test_the_time_left_follows_the_pace_since_the_first_advance():
    times = iter([0, 30, 31, 40, 230])
    left = TimeLeft(lambda: next(times))
    assert [left(share) for share in (0, 0.01, 0.25, 0.5)] == ["", "", "about 30 s left", "about 3 min left"]


def test_polishing_gains_on_a_picture_that_its_weights_never_saw():
    truth = data.shepp_logan_phantom()[40:360:3, 40:360:3] * 200 + data.gravel()[:107, :107] / 4
    problem = Problem(np.random.default_rng(0).normal(truth, 20), Identity(truth.shape), Noise(truth.shape, 400.0))
    current = Pass(space := NormalizedProblem(problem), space.padded)
    errors = {
        name: np.mean((space.unscaled(current.run(name, stage)) - truth) ** 2)
        for name, stage in plan_for("noisy picture", "best").stages.items()
    }
    assert errors["polished"] < 0.98 * errors["rounds"]
