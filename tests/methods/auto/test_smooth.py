"""The steps of total variation, against a convex solver."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage

from sure_cli.methods.auto.normalized import NormalizedProblem, Pass
from sure_cli.methods.auto.smooth import TotalVariation
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel


@pytest.mark.parametrize("shape", [(12, 18), (4, 6, 8)])
def test_relaxed_steps_reach_the_minimum_and_sooner_than_plain_ones(shape):
    random, taps = np.random.default_rng(0), np.full((3,) * len(shape), 1 / 3 ** len(shape))
    scene = 30.0 * (ndimage.gaussian_filter(random.normal(size=shape), 1.5, mode="wrap") > 0)
    blur = Convolution(Kernel(taps, (1,) * len(shape)), shape, "periodic")
    data = random.normal(ndimage.convolve(scene, taps, mode="wrap"))
    space = NormalizedProblem(Problem(data, blur, Noise(shape, 1.0)), pilot_lambda=0.01)

    units = np.eye(data.size).reshape(-1, *shape)
    matrix = np.array([ndimage.convolve(each, taps, mode="wrap").ravel() for each in units])
    theta, places = cp.Variable(data.size), np.arange(data.size).reshape(shape)
    slopes = cp.vstack([theta[np.roll(places, -1, axis).ravel()] - theta for axis in range(len(shape))])
    cost = cp.sum_squares(matrix @ theta - space.padded.ravel()) / 2 + 0.6 * 0.1 * cp.sum(cp.norm(slopes, 2, axis=0))
    cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")

    def distance(steps, relaxation):
        found = TotalVariation(strength=0.6, steps=steps, relaxation=relaxation)(Pass(space, space.padded))
        return np.linalg.norm(found.ravel() - theta.value) / np.linalg.norm(theta.value)

    assert max(distance(1500, 1.0), distance(1500, 1.8)) < 1e-3
    assert distance(20, 1.8) < 0.8 * distance(20, 1.0)
