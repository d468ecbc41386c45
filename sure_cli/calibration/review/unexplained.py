"""The last resort: raise the noise until it covers the detail that the blur cannot have passed."""

from dataclasses import replace

import numpy as np

from sure_cli.model.problem import Problem
from sure_cli.risk.spectral import Spectrum
from sure_cli.runtime.arrays import thinned

_STEADY = 3e-3  # λσ², at which a filling cannot swing however small the noise is said to be
_FAINT = 0.05  # of the mean of a spectrum
_LARGEST = 1 << 21  # samples. Costly methods choose on a sample of a larger input, and that is checked.


def unexplained_noise(problem: Problem) -> float:
    """The white noise, in that of the model, that would cover what no other cause explains; 0 if there is little."""
    blurred = problem.blur.convolution is not None and problem.convolution.taps.size > 1
    if not blurred or problem.needs_dense or not 0 < problem.count <= _LARGEST:
        return 0.0
    if problem.observed is None:
        return _unexplained(problem)
    # The filling of the holes is no detail of the data. A steady one cannot reach the top of a saturated star.
    share, least = np.inf, 10 * Spectrum(problem, 1).least_lambda
    for strength in (max(least, _STEADY * problem.blur.gain**2 / problem.noise.level), least):
        if share:
            spectrum = Spectrum(problem, 1)
            spectrum.complete(strength)
            whole = replace(problem, data=problem.convolution.visible(spectrum.padded), observed=None)
            share = min(share, _unexplained(whole))
    return share


def _unexplained(problem: Problem) -> float:
    spectrum, noise = Spectrum(problem, 1), problem.noise
    inflation, power = spectrum.variance_inflation(), problem.convolution.power
    silent = power <= np.quantile(thinned(power), 0.1)
    heard = float(np.mean(np.broadcast_to(spectrum.noise_spectrum, power.shape), where=silent))
    # The window favours the middle of the frame, where the noise may well be above its mean. Where the model leaves
    # next to no noise it is least sure, and a little more costs nothing.
    least = 1.0 if heard < _FAINT else 3 * np.max(noise.variance) / noise.level
    return (inflation - 1) * min(heard * (2 if heard < _FAINT else 1), 1) if inflation > least else 0.0
