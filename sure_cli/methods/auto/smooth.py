"""Candidates that penalise the gradient: Tikhonov's filter and total variation."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sure_cli.methods.auto.workspace import Trial
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array


@dataclass(frozen=True)
class Tikhonov:
    share: float = 1.0
    """λ, as a share of the pilot λ."""

    def __call__(self, trial: Trial) -> Array:
        return trial.sharpened(self.share, None)


@dataclass(frozen=True)
class TotalVariation:
    """A fixed number of ADMM steps on ½‖x − Hθ‖² + strength·√λ₀·TV(θ), with λ₀ the pilot λ and x whitened."""

    strength: float = 0.6
    steps: int = 16
    coupling: float = 2.0
    """ADMM's penalty, as a share of the pilot λ."""

    def __call__(self, trial: Trial) -> Array:
        space = trial.space
        grid, axes = space.blur.grid, range(len(space.blur.grid))
        total = space.denominator(self.coupling)
        start = fourier.forward(trial.whole, grid) * (space.blur.transfer.conj() / total)
        pull = self.coupling * space.pilot * space.colour / total
        threshold: Array | float = self.strength / (self.coupling * math.sqrt(space.pilot))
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
