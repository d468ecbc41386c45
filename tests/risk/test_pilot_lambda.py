"""The pilot λ of a cut-out frame, beside that of the periodic scene it was cut from, which needs no border."""

import numpy as np
import pytest
from scipy import ndimage

from sure_cli.calibration.psf.given import build
from sure_cli.model.blur import Convolution
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.risk.spectral import Spectrum


def pilot_lambda(values, sigma, boundary):
    blur = Convolution(build("gaussian:2x2x2", values.shape), values.shape, boundary, np.float32)
    data = ((values - values.mean()) / sigma).astype(np.float32)
    return Spectrum(Problem(data, blur, Noise(values.shape, 1.0)), 1).pilot_lambda()


@pytest.mark.parametrize("sigma", [0.3, 0.03])
def test_the_border_of_a_very_clean_stack_does_not_pass_for_signal(sigma):
    random = np.random.default_rng(1)
    bodies = ndimage.gaussian_filter(random.normal(size=(40, 100, 100)), 4, mode="wrap")
    values = random.normal(ndimage.gaussian_filter(150.0 * (bodies > bodies.std()), 2, mode="wrap"), sigma)
    ratio = pilot_lambda(values[10:26, 20:76, 20:76], sigma, "unknown") / pilot_lambda(values, sigma, "periodic")
    assert 0.2 < ratio < 5
