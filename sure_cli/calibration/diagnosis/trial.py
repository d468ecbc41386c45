"""Try a blur on a section with a linear filter, and measure how far the result swings beyond the data.

A point that is rightly sharpened passes its surroundings on one side only, and an edge on neither. Ringing passes them
on both.
"""

from functools import cached_property

import numpy as np

from sure_cli.calibration.diagnosis.sections import Section
from sure_cli.model import fourier
from sure_cli.model.psf import Kernel, extents
from sure_cli.risk import search
from sure_cli.risk.spectral import Spectrum
from sure_cli.runtime.arrays import Array

_SMOOTHER = 3.0  # times the λ that suits the data, which is too little for the scene
_NOISE = 2.0  # standard deviations that are no swing
_RINGS, _PERIODIC = 12, 15.0  # rings to a radian, and by what factor one may pass those inside it
_FREQUENCIES = 6000  # at which the risk is summed
_STEPS, _RELAXATION = 30, 1.8  # of the one-sided fit


class Bench:
    """A section with its border completed under the stated blur, on which that blur and others are tried."""

    def __init__(self, section: Section) -> None:
        from scipy import ndimage

        self.section, self.blur = section, (blur := section.problem.convolution)
        spectrum = Spectrum(section.problem, 1)
        self.strength, self.share = spectrum.pilot_lambda(), spectrum.observed_share
        self.data, self.penalty = fourier.forward(spectrum.padded, blur.grid), spectrum.penalty
        self.colour, self.power = spectrum.noise_spectrum, spectrum.power / spectrum.noise_spectrum
        smooth = self.framed(self.data * (blur.power / spectrum.denominator(self.strength)))
        near = [round(2 * extent) + 3 | 1 for extent in extents(blur.taps)]
        self.low, self.high = ndimage.minimum_filter(smooth, near), ndimage.maximum_filter(smooth, near)
        self.span = max(self.energy(self.high - self.low), 1e-30)

    @property
    def is_periodic(self) -> bool:
        """Whether the data has far more power at some frequency than at a lower one, as a grating or a tone has."""
        rings = (np.sqrt(fourier.roughness(self.blur.grid, 1)) * _RINGS).astype(int).ravel()[1:]
        sums, counts = np.bincount(rings, self.power.ravel()[1:]), np.bincount(rings)
        means = sums[counts > 0] / counts[counts > 0]
        return bool(np.any(means > _PERIODIC * np.minimum.accumulate(means)))

    def framed(self, spectrum: Array) -> Array:
        return self.blur.visible(fourier.inverse(spectrum, self.blur.grid))

    def energy(self, values: Array) -> float:
        """Of what is positive and was observed."""
        return float(np.sum(self.section.problem.masked(values.clip(0) ** 2), dtype=np.float64))


class BlurTrial:
    """Tikhonov's filter of order 1 under one balanced blur, with its λ, ``risk`` and ``dof`` from data-space SURE."""

    def __init__(self, bench: Bench, kernel: Kernel) -> None:
        self._bench, grid = bench, bench.blur.grid
        self._blur = fourier.transfer(kernel.taps, kernel.origin, grid, bench.blur.dtype)
        self._passed = fourier.power(self._blur)
        step = max(self._passed.size // _FREQUENCIES, 1) | 1
        passed, penalty, power, counts = (
            np.broadcast_to(each, self._passed.shape).ravel()[1::step].astype(np.float64)
            for each in (self._passed, bench.penalty, bench.power, step * fourier.multiplicity(grid))
        )
        ratios = passed / penalty

        def risk(strength: float) -> float:
            left = strength / (ratios + strength)
            return float((counts * left) @ (left * power - 2 * bench.share))

        found = search.minimise(risk, bench.strength)
        self._strength, self.risk = found.value, float(found.curve.values.min())
        self.dof = float(counts @ (ratios / (ratios + found.value))) * bench.share
        self._gain = self._inverse(_SMOOTHER * found.value)
        self._sharp = bench.framed(bench.data * self._gain)
        noise = fourier.mean(fourier.power(self._gain) * bench.colour, grid) * bench.section.problem.noise.variance
        self._margin = _NOISE * np.sqrt(noise, dtype=self._sharp.dtype)

    def _inverse(self, strength: float) -> Array:
        return np.asarray(self._blur.conj() / (self._passed + strength * self._bench.penalty + 1e-30))

    @cached_property
    def _sides(self) -> tuple[float, float]:
        bench, sharp = self._bench, self._sharp
        return bench.energy(bench.low - self._margin - sharp), bench.energy(sharp - self._margin - bench.high)

    @property
    def plain_swing(self) -> float:
        """The energy by which the result passes the data nearby, on the side where it does less, over their span's."""
        return min(self._sides) / self._bench.span

    @cached_property
    def swing(self) -> float:
        """The part of that which the data demands. A linear filter also rings around a true point, but need not.

        It is what remains of a fit that is bounded on that side, by ADMM, once its residual is sharpened and added.
        """
        bench, (below, above) = self._bench, self._sides
        sign, limit, blur = (1, bench.low, bench.blur) if below < above else (-1, -bench.high, bench.blur)
        data, bound = sign * bench.data, np.full(blur.grid, -np.inf, limit.dtype)
        bound[blur.frame] = limit - self._margin / 2
        rho = _SMOOTHER * self._strength
        total = self._passed + (0.1 * self._strength) * bench.penalty + rho * bench.colour
        start, pull = data * self._blur.conj() / total, rho * bench.colour / total
        state = fourier.inverse(data * self._inverse(self._strength), blur.grid)
        for _ in range(_STEPS):
            scene = np.maximum(state, bound)
            free = fourier.inverse(start + pull * fourier.forward(2 * scene - state, blur.grid), blur.grid)
            state += _RELAXATION * (free - scene)
        scene = fourier.forward(np.maximum(state, bound), blur.grid)
        needed = bench.framed(scene + self._gain * (data - self._blur * scene))
        return bench.energy(limit - self._margin - needed) / bench.span

    def swings_over(self, least: float) -> bool:
        return self.plain_swing > least and self.swing > least

    @cached_property
    def kurtosis(self) -> float:
        """Of the result's slopes. Echoes of an edge lower it."""
        sharp = self._sharp.squeeze().astype(np.float64)
        squares = sum(np.gradient(sharp, axis=axis) ** 2 for axis in range(sharp.ndim))
        return float(np.mean(squares**2) / max(np.mean(squares) ** 2, 1e-300))
