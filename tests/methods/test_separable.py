"""A product of lines is applied directly, and gives what the FFTs do."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli.calibration.psf.given import build
from sure_cli.methods import separable
from sure_cli.methods.richardson_lucy import Iteration
from sure_cli.methods.separable import Separable, quickest
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel
from sure_cli.settings import BOUNDARIES


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 1000), st.sampled_from(BOUNDARIES), st.sampled_from([(9, 64), (70, 301), (7, 11, 100)]))
def test_it_is_the_same_operator(seed, boundary, shape):
    random = np.random.default_rng(seed)
    taps = reduce(np.multiply.outer, [random.random(n) for n in random.integers(1, 8, len(shape))])
    blur = Convolution(Kernel(taps, tuple(random.integers(taps.shape).tolist())), shape, boundary, np.float32)
    scene, data = (random.random((2, *each), np.float32) for each in (blur.domain, shape))
    np.testing.assert_allclose(Separable(blur).apply(scene), blur.apply(scene), atol=1e-5 * taps.sum())
    np.testing.assert_allclose(Separable(blur).adjoint(data), blur.adjoint(data), atol=1e-5 * taps.sum())


@pytest.mark.parametrize(
    ("spec", "shape", "is_direct"),
    [("gaussian:2", (800, 800), True), ("disk:3", (800, 800), False), ("gaussian:2", (20000, 32), False)],
)
def test_only_a_product_on_long_rows_is_taken_for_one(spec, shape, is_direct):
    blur = Convolution(build(spec, shape), shape, "periodic", np.float32)
    assert isinstance(quickest(blur), Separable) == is_direct


@pytest.mark.parametrize("shape", [(37, 70), (9, 21, 66)])
@pytest.mark.parametrize(("boundary", "has_holes"), [("periodic", False), ("periodic", True), ("unknown", True)])
def test_its_compiled_steps_are_those_of_richardson_lucy(shape, boundary, has_holes, monkeypatch):
    random = np.random.default_rng(0)
    taps = reduce(np.multiply.outer, [random.random(n) for n in (3, 6, 5)[-len(shape) :]])
    blur = Convolution(Kernel(taps, (1,) * len(shape)), shape, boundary, np.float32)
    batch = random.normal(1, 0.5, (2, *shape)).astype(np.float32)
    problem = Problem(batch[0], blur, Noise(shape, 0.25), random.random(shape) > 0.3 if has_holes else None)
    by_ffts = Iteration(problem)
    monkeypatch.setattr(separable, "_WORTHWHILE", 0)
    compiled = Iteration(problem)
    expected = by_ffts.advance(batch, by_ffts.start(batch), 9).scene
    found = compiled.advance(batch, compiled.advance(batch, compiled.start(batch), 4), 9).scene
    assert isinstance(quickest(blur), Separable)
    np.testing.assert_allclose(blur.visible(found), blur.visible(expected), atol=1e-4 * expected.max())
