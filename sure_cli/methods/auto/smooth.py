"""Candidates that penalise the gradient: Tikhonov's filter and total variation."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sure_cli.methods.auto.normalized import Pass
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array


@dataclass(frozen=True)
class GradientFilter:
    lambda_ratio: float = 1.0
    """λ, as a multiple of the pilot λ."""

    def __call__(self, current: Pass) -> Array:
        return current.sharpened(self.lambda_ratio, None)


@dataclass(frozen=True)
class TotalVariation:
    """A fixed number of ADMM steps on ½‖x − Hθ‖² + strength·√λ₀·TV(θ), with λ₀ the pilot λ and x whitened."""

    strength: float = 0.6
    steps: int = 16
    coupling: float = 2.0
    """ADMM's penalty, as a multiple of the pilot λ."""

    def __call__(self, current: Pass) -> Array:
        space = current.space
        grid, axes = space.blur.grid, range(len(space.blur.grid))
        total = space.denominator(self.coupling)
        start = fourier.forward(current.padded, grid) * (space.blur.transfer.conj() / total)
        pull = self.coupling * space.pilot_lambda * space.noise_spectrum / total
        threshold: Array | float = self.strength / (self.coupling * math.sqrt(space.pilot_lambda))
        if space.local is not None:
            threshold = threshold * np.sqrt(space.local)
        scene = fourier.inverse(start, grid)
        duals = [np.zeros_like(scene) for _ in axes]
        for _ in range(self.steps):
            slopes = [np.roll(scene, -1, axis) - scene + duals[axis] for axis in axes]
            kept = threshold / np.maximum(np.sqrt(sum(slope * slope for slope in slopes)), threshold)
            duals = [slope * kept for slope in slopes]
            targets = [slope - 2 * dual for slope, dual in zip(slopes, duals, strict=True)]
            divergence = reduce(np.add, (np.roll(target, 1, axis) - target for axis, target in enumerate(targets)))
            scene = fourier.inverse(start + pull * fourier.forward(divergence, grid), grid)
        return scene
