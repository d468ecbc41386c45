"""The operator of a blur that varies."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from sure_cli.model.noise import Noise
from sure_cli.model.pieces import pieces_of
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel, gaussian, half_ellipse
from sure_cli.model.scaling import narrowed, on_grid
from sure_cli.model.varying import VaryingBlur
from sure_cli.runtime.arrays import Window


def random_grid(grid, sides, seed=0):
    cells = np.random.default_rng(seed).random((np.prod(grid), *sides))
    return on_grid([Kernel(each / each.sum(), tuple(n // 2 for n in sides)) for each in cells], grid)


def by_definition(scene, kernel, mode):
    """diag(g)·Σ Kᵢ·diag(wᵢ), with whole-frame convolutions."""
    total, flat = np.zeros(scene.shape), np.zeros(scene.shape)
    for cell in np.ndindex(*kernel.grid):
        weights = np.ones(())
        for n, count, at in zip(scene.shape, kernel.grid, cell, strict=True):
            line = np.interp(np.arange(n), (np.arange(count) + 0.5) * n / count - 0.5, np.eye(count)[at])
            weights = np.multiply.outer(weights, line)
        total += ndimage.convolve(scene * weights, kernel.cells[cell], mode=mode)
        flat += ndimage.convolve(weights, kernel.cells[cell], mode="nearest")
    return total / flat


@pytest.mark.parametrize(("boundary", "mode"), [("reflect", "reflect"), ("zero", "constant")])
@pytest.mark.parametrize(
    ("shape", "grid", "sides"),
    [((13, 20), (2, 3), (5, 7)), ((9, 8), (1, 2), (3, 1)), ((8, 7, 9), (2, 1, 2), (3, 3, 5))],
)
def test_it_meets_its_definition(shape, grid, sides, boundary, mode):
    kernel, scenes = random_grid(grid, sides), np.random.default_rng(3).standard_normal((2, *shape))
    expected = np.array([by_definition(each, kernel, mode) for each in scenes])
    assert VaryingBlur(kernel, shape, boundary).apply(scenes) == pytest.approx(expected, abs=1e-12)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.tuples(st.integers(1, 30), st.integers(1, 30)),
    st.tuples(st.integers(1, 5), st.integers(1, 5)),
    st.tuples(st.sampled_from([1, 3, 9, 21]), st.sampled_from([1, 5, 15])),
    st.sampled_from(["unknown", "reflect", "zero"]),
)
def test_the_dot_test(shape, grid, sides, boundary):
    blur, random = VaryingBlur(random_grid(grid, sides), shape, boundary), np.random.default_rng(1)
    scene, data = random.standard_normal(blur.domain), random.standard_normal(shape)
    assert np.vdot(blur.apply(scene), data) == pytest.approx(np.vdot(scene, blur.adjoint(data)), abs=1e-10)


def test_a_window_sees_what_the_whole_frame_does():
    kernel, scene = random_grid((3, 2), (5, 5)), np.random.default_rng(2).random((40, 50))
    part = VaryingBlur(kernel, (20, 22), "unknown", window=Window((40, 50), (11, 17))).predict(scene[11:31, 17:39])
    assert part[2:-2, 2:-2] == pytest.approx(by_definition(scene, kernel, "reflect")[13:29, 19:37])


@pytest.mark.parametrize(("shape", "start"), [((90, 700), (0, 0)), ((33, 41), (27, 340)), ((5, 6), (28, 0))])
def test_the_weights_of_the_pieces_add_up_to_one(shape, start):
    blur = VaryingBlur(random_grid((3, 2), (5, 5)), shape, "unknown", window=Window((90, 700), start))
    total = np.zeros(shape)
    for piece in pieces_of(Problem(np.zeros(shape), blur, Noise(shape, 1.0))):
        total[piece.box] += piece.weights
    assert total == pytest.approx(1)


def test_narrowing_a_grid_narrows_each_cell():
    kernel = random_grid((2, 2), (7, 9))
    for own, alone in zip(narrowed(kernel, 0.6).each_cell(), kernel.each_cell(), strict=True):
        assert own.taps == pytest.approx(narrowed(alone, 0.6).taps)


def test_the_contour_of_a_gaussian_is_its_ellipse():
    for angle in (30, 120):
        found = half_ellipse(ndimage.rotate(gaussian((1.5, 3.0), 31), angle, reshape=False))
        assert found == pytest.approx((3 * 2.355, 1.5 * 2.355, angle), rel=0.03)
